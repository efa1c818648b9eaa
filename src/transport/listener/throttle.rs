//! Limits what strangers can cost: their connections, and their failed logins.
//!
//! A stranger is a peer that has not logged in. Both limits are for each [`origin`].

use std::collections::HashMap;
use std::net::{IpAddr, Ipv6Addr};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::time::Instant;

use crate::sync::lock;

/// The connections from one address that have not logged in yet.
const MOST_STRANGERS: usize = 64;
/// The addresses whose failures are remembered.
const MOST_ADDRESSES: usize = 4096;

pub(crate) struct Throttle {
    /// This many failed logins lock an origin out, until `lockout` after the last.
    failed_logins: u32,
    lockout: Duration,
    /// For each origin, the number of failures and the time of the last.
    failures: Mutex<HashMap<IpAddr, (u32, Instant)>>,
    strangers: Mutex<HashMap<IpAddr, usize>>,
}

/// Counts a connection until it has logged in.
pub(super) struct Stranger {
    throttle: Arc<Throttle>,
    origin: IpAddr,
}

/// What an address counts as. One IPv6 host commonly has a whole /64.
fn origin(address: IpAddr) -> IpAddr {
    match address {
        IpAddr::V6(v6) => Ipv6Addr::from_bits(v6.to_bits() >> 64 << 64).into(),
        v4 => v4,
    }
}

impl Throttle {
    pub fn new(failed_logins: u32, lockout: Duration) -> Arc<Self> {
        Arc::new(Self {
            failed_logins,
            lockout,
            failures: Mutex::default(),
            strangers: Mutex::default(),
        })
    }

    /// `None` if too many connections from there are waiting to log in.
    pub(super) fn arrive(self: &Arc<Self>, address: IpAddr) -> Option<Stranger> {
        let mut strangers = lock(&self.strangers);
        let count = strangers.entry(origin(address)).or_default();
        if *count >= MOST_STRANGERS {
            return None;
        }
        *count += 1;
        Some(Stranger { throttle: Arc::clone(self), origin: origin(address) })
    }

    pub fn is_locked_out(&self, address: IpAddr) -> bool {
        lock(&self.failures).get(&origin(address)).is_some_and(|(count, last)| {
            *count >= self.failed_logins && last.elapsed() < self.lockout
        })
    }

    pub fn count_failure(&self, address: IpAddr) {
        let mut failures = lock(&self.failures);
        failures.retain(|_, (_, last)| last.elapsed() < self.lockout);
        if failures.len() >= MOST_ADDRESSES
            && let Some((&least, _)) = failures.iter().min_by_key(|(_, failure)| **failure)
        {
            failures.remove(&least);
        }
        let (count, last) = failures.entry(origin(address)).or_insert((0, Instant::now()));
        *count = count.saturating_add(1);
        *last = Instant::now();
    }
}

impl Drop for Stranger {
    fn drop(&mut self) {
        let mut strangers = lock(&self.throttle.strangers);
        if let Some(count) = strangers.remove(&self.origin)
            && count > 1
        {
            strangers.insert(self.origin, count - 1);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_address_cannot_take_every_connection_without_logging_in() {
        let throttle = Throttle::new(2, Duration::from_secs(1));
        let [here, far] = ["192.0.2.1", "192.0.2.2"].map(|a| a.parse().unwrap());
        let mut waiting: Vec<_> = (0..1000).filter_map(|_| throttle.arrive(here)).collect();
        assert_eq!(waiting.len(), MOST_STRANGERS);
        assert!(throttle.arrive(far).is_some());
        waiting.pop();
        assert!(throttle.arrive(here).is_some());
        waiting.clear();
        assert!(lock(&throttle.strangers).is_empty());
    }
}
