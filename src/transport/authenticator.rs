//! Decides which of the publisher's users gets in.

use std::net::IpAddr;
use std::sync::Arc;

use russh::keys::PublicKey;

use super::listener::Throttle;
use super::pool::BlockingPool;
use super::user::{User, is_password};
use crate::PublisherLimits;
use crate::error::printable;

pub(super) struct Authenticator {
    users: Vec<User>,
    pub throttle: Arc<Throttle>,
    /// Each hash takes 19 MiB.
    hashing: BlockingPool,
}

impl Authenticator {
    pub fn new(users: Vec<User>, limits: PublisherLimits) -> Arc<Self> {
        let throttle = Throttle::new(limits.failed_logins, limits.lockout);
        Arc::new(Self { users, throttle, hashing: BlockingPool::new(2) })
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
        let authenticator = Arc::clone(self);
        let claimed = name.to_owned();
        let password = password.to_owned();
        // The lockout is read and written in the pool, so that guessing in parallel gains nothing.
        let check = move || authenticator.check_password(address, &claimed, &password);
        let is_right = self.hashing.run(check).await?;
        if is_right { self.named(name) } else { None }
    }

    /// This blocks while it hashes.
    fn check_password(&self, address: IpAddr, name: &str, password: &str) -> bool {
        if self.throttle.is_locked_out(address) {
            return false;
        }
        // An unknown name takes as long as a known one, because another user's hash is tried.
        let users_hash = self.named(name).and_then(|user| user.password.as_ref());
        let any_hash = self.users.iter().find_map(|user| user.password.as_ref());
        let matches = users_hash.or(any_hash).is_some_and(|hash| is_password(password, hash));
        let is_right = matches && users_hash.is_some();
        if !is_right {
            tracing::warn!(%address, user = printable(name), "a login failed");
            self.throttle.count_failure(address);
        }
        is_right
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

    fn authenticator() -> Arc<Authenticator> {
        let limits = PublisherLimits { failed_logins: 2, ..Default::default() };
        Authenticator::new(vec![User::new("ops").unwrap().password("right").unwrap()], limits)
    }

    #[tokio::test(start_paused = true)]
    async fn failed_logins_lock_one_origin_out_for_a_while() {
        let authenticator = authenticator();
        let [here, neighbour, far] =
            ["2001:db8::1", "2001:db8::2", "192.0.2.1"].map(|a| a.parse().unwrap());
        assert!(authenticator.by_password(here, "ops", "wrong").await.is_none());
        assert!(authenticator.by_password(here, "ops", "right").await.is_some());
        assert!(authenticator.by_password(here, "nobody", "right").await.is_none());
        assert!(authenticator.by_password(neighbour, "ops", "right").await.is_none());
        assert!(authenticator.by_password(far, "ops", "right").await.is_some());
        tokio::time::advance(PublisherLimits::default().lockout).await;
        assert!(authenticator.by_password(here, "ops", "right").await.is_some());
    }
}
