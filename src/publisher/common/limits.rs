//! Bounds on what clients can make a publisher do.

use std::time::Duration;

/// Bounds on a [`Publisher`](crate::Publisher) and its [`Server`](crate::Server). Start from the
/// default, and change fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PublisherLimits {
    /// Open NETCONF and RESTCONF connections together: 900.
    pub connections: usize,
    /// Dynamic subscriptions; and apart from those, the receivers of configured ones: 1,024.
    /// The last sixteenth is kept for administrators.
    pub subscriptions: usize,
    /// The filters of one user's dynamic subscriptions together, as `/subscriptions` shows them: 1 MiB.
    pub filter_bytes: usize,
    /// The size of one request: 1 MiB.
    pub request_bytes: usize,
    /// The size of one notification, without its envelope: 4 MiB.
    pub notification_bytes: usize,
    /// The shortest period of a periodic subscription: 100 ms.
    pub shortest_period: Duration,
    /// How often sources that do not report their changes are read for on-change subscriptions: 1 s.
    pub poll: Duration,
    /// The messages that wait for one receiver before its subscriptions are suspended: 1,024.
    pub queue_messages: usize,
    /// The bytes that wait for one receiver: 4 MiB. One message always fits.
    pub queue_bytes: usize,
    /// How long a message may wait for a slow key: 5 s. A subscription whose next message would wait
    /// longer is suspended. An event or periodic update that has waited twice as long is dropped.
    pub queue_age: Duration,
    /// The events that each stream keeps for replay: 10,000.
    pub replay_events: usize,
    /// The size of those events as JSON: 8 MiB.
    pub replay_bytes: usize,
    /// How long a dynamic subscription stays suspended, or a write blocked, before it ends: 10 min.
    pub suspension_timeout: Duration,
    /// The time for a client to log in, send a request's head, or open its event stream: 30 s.
    pub login_timeout: Duration,
    /// The failed logins from one address before it is refused for `lockout`: 10.
    pub failed_logins: u32,
    /// How long failed logins count against an address: 1 min.
    pub lockout: Duration,
}

impl Default for PublisherLimits {
    fn default() -> Self {
        Self {
            connections: 900,
            subscriptions: 1024,
            filter_bytes: 1 << 20,
            request_bytes: 1 << 20,
            notification_bytes: 4 << 20,
            shortest_period: Duration::from_millis(100),
            poll: Duration::from_secs(1),
            queue_messages: 1024,
            queue_bytes: 4 << 20,
            queue_age: Duration::from_secs(5),
            replay_events: 10_000,
            replay_bytes: 8 << 20,
            suspension_timeout: Duration::from_secs(600),
            login_timeout: Duration::from_secs(30),
            failed_logins: 10,
            lockout: Duration::from_secs(60),
        }
    }
}

impl PublisherLimits {
    /// The shortest period as YANG-Push counts it.
    pub(crate) fn shortest_centiseconds(&self) -> u32 {
        self.shortest_period.as_millis().div_ceil(10).clamp(1, u32::MAX.into()) as u32
    }
}
