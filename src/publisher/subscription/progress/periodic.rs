//! Periodic updates (RFC 8641 section 3.1).

use std::time::Duration;

use jiff::Timestamp;

use super::update::{self, PointInTime};
use crate::Result;
use crate::publisher::common::{after, centiseconds};
use crate::publisher::datastore::{Snapshot, Volatile};
use crate::publisher::subscription::lifecycle::Subscription;
use crate::publisher::subscription::terms::Periodic;

pub(crate) struct Schedule {
    terms: Periodic,
    /// When the next update is due, once that has been worked out.
    next: Option<Timestamp>,
}

impl Schedule {
    pub fn new(terms: &Periodic) -> Self {
        Self { terms: terms.clone(), next: None }
    }

    pub fn restart(&mut self) {
        self.next = None;
    }

    pub fn follow(&mut self, terms: &Periodic) {
        if self.terms != *terms {
            *self = Self::new(terms);
        }
    }

    pub fn due(&mut self, now: Timestamp) -> Timestamp {
        // A time more than a period away means that the clock was set back.
        let latest = after(now, centiseconds(self.terms.period));
        let due = match (self.next, self.terms.anchor_time) {
            (Some(next), _) if next <= latest => next,
            (_, Some(anchor)) => self.next_boundary(anchor, now),
            (_, None) => now,
        };
        self.next = Some(due);
        due
    }

    pub fn send_update(
        &mut self,
        subscription: &mut Subscription,
        snapshot: &mut Snapshot<'_>,
        now: Timestamp,
    ) {
        // Periods that were missed are skipped, so that no burst follows.
        let just_after = after(now, Duration::from_nanos(1));
        self.next = Some(self.next_boundary(self.next.unwrap_or(now), just_after));
        if !subscription.can_send() {
            return;
        }
        // The receiver expects a message in each period, even if it can only say that one failed.
        if let Err(error) = self.try_update(subscription, snapshot, now) {
            update::send_incomplete(subscription, &error, now);
        }
    }

    fn try_update(
        &self,
        subscription: &mut Subscription,
        snapshot: &mut Snapshot<'_>,
        now: Timestamp,
    ) -> Result<()> {
        let filter = subscription.terms().filter();
        let reader = subscription.reader();
        let selected = snapshot.select(self.terms.datastore, filter, reader, Volatile::Included)?;
        update::send_whole(subscription, &selected, PointInTime::CurrentAccounting, now)?;
        Ok(())
    }

    /// The first time from `earliest` on that lies a whole number of periods from `anchor`.
    fn next_boundary(&self, anchor: Timestamp, earliest: Timestamp) -> Timestamp {
        let period = centiseconds(self.terms.period.max(1)).as_nanos() as i128;
        let wait = (anchor.as_nanosecond() - earliest.as_nanosecond()).rem_euclid(period);
        after(earliest, Duration::from_nanos(wait as u64))
    }
}
