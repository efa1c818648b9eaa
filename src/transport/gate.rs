//! Decides which of the publisher's users gets in.

use std::net::IpAddr;
use std::sync::Arc;

use russh::keys::PublicKey;

use super::door::Door;
use super::service::Pool;
use super::user::{User, is_password};
use crate::PublisherLimits;
use crate::error::printable;

pub(super) struct Gate {
    users: Vec<User>,
    pub door: Arc<Door>,
    /// Each hash takes 19 MiB.
    hashing: Pool,
}

impl Gate {
    pub fn new(users: Vec<User>, limits: PublisherLimits) -> Arc<Self> {
        let door = Door::new(limits.failed_logins, limits.lockout);
        Arc::new(Self { users, door, hashing: Pool::new(2) })
    }

    fn named(&self, name: &str) -> Option<&User> {
        self.users.iter().find(|user| user.name == name)
    }

    pub async fn by_password(
        self: &Arc<Self>,
        address: IpAddr,
        name: &str,
        password: &str,
    ) -> Option<&User> {
        let (gate, claimed, password) = (Arc::clone(self), name.to_owned(), password.to_owned());
        // The lockout is read and written in the pool, so that guessing in parallel gains nothing.
        let check = self.hashing.run(move || {
            if gate.door.is_locked_out(address) {
                return false;
            }
            // An unknown name takes as long as a known one.
            let own = gate.named(&claimed).and_then(|user| user.password.as_ref());
            let hash = own.or(gate.users.iter().find_map(|user| user.password.as_ref()));
            let is_right = hash.is_some_and(|hash| is_password(&password, hash)) && own.is_some();
            if !is_right {
                tracing::warn!(%address, user = printable(&claimed), "a login failed");
                gate.door.count_failure(address);
            }
            is_right
        });
        check.await.unwrap_or(false).then(|| self.named(name))?
    }

    /// A key that is refused is no failed login: clients offer every key that they have.
    pub fn by_ssh_key(&self, name: &str, key: &PublicKey) -> Option<&User> {
        self.named(name).filter(|user| user.ssh_keys.iter().any(|k| k.key_data() == key.key_data()))
    }

    /// `names` are those of a certificate whose chain has been checked.
    pub fn by_certificate(&self, names: &[String]) -> Option<&User> {
        let owner = |name| self.users.iter().find(|user| user.certificate_names.contains(name));
        names.iter().find_map(owner)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn gate() -> Arc<Gate> {
        let limits = PublisherLimits { failed_logins: 2, ..Default::default() };
        Gate::new(vec![User::new("ops").unwrap().password("right").unwrap()], limits)
    }

    #[tokio::test(start_paused = true)]
    async fn failed_logins_lock_one_origin_out_for_a_while() {
        let gate = gate();
        let [here, neighbour, far] =
            ["2001:db8::1", "2001:db8::2", "192.0.2.1"].map(|a| a.parse().unwrap());
        assert!(gate.by_password(here, "ops", "wrong").await.is_none());
        assert!(gate.by_password(here, "ops", "right").await.is_some());
        assert!(gate.by_password(here, "nobody", "right").await.is_none());
        assert!(gate.by_password(neighbour, "ops", "right").await.is_none());
        assert!(gate.by_password(far, "ops", "right").await.is_some());
        tokio::time::advance(PublisherLimits::default().lockout).await;
        assert!(gate.by_password(here, "ops", "right").await.is_some());
    }
}
