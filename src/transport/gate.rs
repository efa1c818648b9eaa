//! Decides who gets in, and limits what strangers can cost.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv6Addr};
use std::sync::{Arc, Mutex};

use russh::keys::PublicKey;
use tokio::time::Instant;

use super::service::Pool;
use super::user::{User, is_password};
use crate::PublisherLimits;
use crate::error::printable;
use crate::sync::lock;

/// The connections from one address that have not logged in yet.
const MOST_STRANGERS: usize = 64;
/// The addresses whose failures are remembered.
const MOST_ADDRESSES: usize = 4096;

pub(super) struct Gate {
    users: Vec<User>,
    limits: PublisherLimits,
    /// For each origin, the number of failures and the time of the last.
    failures: Mutex<HashMap<IpAddr, (u32, Instant)>>,
    strangers: Mutex<HashMap<IpAddr, usize>>,
    /// Each hash takes 19 MiB.
    hashing: Pool,
}

/// Counts a connection until it has logged in.
pub(super) struct Stranger(Arc<Gate>, IpAddr);

/// One IPv6 host commonly has a whole /64.
fn origin(address: IpAddr) -> IpAddr {
    match address {
        IpAddr::V6(v6) => Ipv6Addr::from_bits(v6.to_bits() >> 64 << 64).into(),
        v4 => v4,
    }
}

impl Gate {
    pub fn new(users: Vec<User>, limits: PublisherLimits) -> Arc<Self> {
        let (failures, strangers) = Default::default();
        Arc::new(Self { users, limits, failures, strangers, hashing: Pool::new(2) })
    }

    pub fn arrive(self: &Arc<Self>, address: IpAddr) -> Option<Stranger> {
        let mut strangers = lock(&self.strangers);
        let count = strangers.entry(origin(address)).or_default();
        (*count < MOST_STRANGERS).then(|| {
            *count += 1;
            Stranger(Arc::clone(self), origin(address))
        })
    }

    pub fn is_locked_out(&self, address: IpAddr) -> bool {
        lock(&self.failures).get(&origin(address)).is_some_and(|(count, last)| {
            *count >= self.limits.failed_logins && last.elapsed() < self.limits.lockout
        })
    }

    fn count_failure(&self, address: IpAddr) {
        let mut failures = lock(&self.failures);
        failures.retain(|_, (_, last)| last.elapsed() < self.limits.lockout);
        if failures.len() >= MOST_ADDRESSES
            && let Some((&least, _)) = failures.iter().min_by_key(|(_, failure)| **failure)
        {
            failures.remove(&least);
        }
        let failure = failures.entry(origin(address)).or_insert((0, Instant::now()));
        *failure = (failure.0.saturating_add(1), Instant::now());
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
            if gate.is_locked_out(address) {
                return false;
            }
            // An unknown name takes as long as a known one.
            let own = gate.named(&claimed).and_then(|user| user.password.as_ref());
            let hash = own.or(gate.users.iter().find_map(|user| user.password.as_ref()));
            let is_right = hash.is_some_and(|hash| is_password(&password, hash)) && own.is_some();
            if !is_right {
                tracing::warn!(%address, user = printable(&claimed), "a login failed");
                gate.count_failure(address);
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

impl Drop for Stranger {
    fn drop(&mut self) {
        let mut strangers = lock(&self.0.strangers);
        if let Some(count) = strangers.remove(&self.1).filter(|count| *count > 1) {
            strangers.insert(self.1, count - 1);
        }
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
        tokio::time::advance(gate.limits.lockout).await;
        assert!(gate.by_password(here, "ops", "right").await.is_some());
    }

    #[test]
    fn one_address_cannot_take_every_connection_without_logging_in() {
        let (gate, [here, far]) = (gate(), ["192.0.2.1", "192.0.2.2"].map(|a| a.parse().unwrap()));
        let mut waiting: Vec<_> = (0..1000).filter_map(|_| gate.arrive(here)).collect();
        assert_eq!(waiting.len(), MOST_STRANGERS);
        assert!(gate.arrive(far).is_some());
        waiting.pop();
        assert!(gate.arrive(here).is_some());
        waiting.clear();
        assert!(lock(&gate.strangers).is_empty());
    }
}
