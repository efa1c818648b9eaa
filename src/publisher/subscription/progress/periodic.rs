//! Periodic updates (RFC 8641 section 3.1).

use std::time::Duration;

use jiff::Timestamp;

use super::order::{Order, PointInTime, panicked, send_incomplete};
use crate::Result;
use crate::publisher::common::{Printed, after, centiseconds};
use crate::publisher::datastore::{Selected, Snapshot, Volatile};
use crate::publisher::subscription::lifecycle::{Pacing, Subscription};
use crate::publisher::subscription::terms::Periodic;
use crate::schema::Time;

/// Periods that are skipped are always counted. A gap this long is also told to the receiver.
const LONGEST_SILENT_GAP: Duration = Duration::from_secs(1);

pub(crate) struct Schedule {
    terms: Periodic,
    /// When the next update is due, once that has been worked out.
    next: Option<Timestamp>,
    /// The first period that was skipped since the last update.
    skipped_since: Option<Timestamp>,
}

impl Schedule {
    pub fn new(terms: &Periodic) -> Self {
        Self { terms: terms.clone(), next: None, skipped_since: None }
    }

    pub fn restart(&mut self) {
        *self = Self::new(&self.terms);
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

    /// Skips the periods that have passed whole while the user's earlier updates were being made.
    pub fn note_held_up(&mut self, subscription: &mut Subscription, now: Timestamp) {
        let due = self.due(now);
        let late = Duration::try_from(now.duration_since(due)).unwrap_or_default();
        let periods = u32::try_from(late.as_nanos() / self.period().as_nanos()).unwrap_or(u32::MAX);
        if periods == 0 {
            return;
        }
        self.next = Some(after(due, self.period().saturating_mul(periods)));
        subscription.shared().signals.count_skipped(periods.into());
        let since = *self.skipped_since.get_or_insert(due);
        if now >= after(since, LONGEST_SILENT_GAP) {
            subscription.suspend_for_skipped_periods(now);
        }
    }

    /// Moves on to the next period. There is no task while the subscription is suspended.
    pub fn order(&mut self, subscription: &Subscription, now: Timestamp) -> Option<PeriodicTask> {
        // After a step of the clock too, periods that were missed are skipped, so that no burst follows.
        let just_after = after(now, Duration::from_nanos(1));
        self.next = Some(self.next_boundary(self.next.unwrap_or(now).into(), just_after));
        self.skipped_since = None;
        subscription
            .can_send()
            .then(|| PeriodicTask { order: Order::new(subscription, now), record: None })
    }

    pub fn finish(
        &mut self,
        task: &mut PeriodicTask,
        subscription: &mut Subscription,
        now: Timestamp,
    ) {
        if !task.order.is_current(subscription) {
            self.restart();
            return;
        }
        if !subscription.can_send() {
            return;
        }
        match task.record.take() {
            Some(Ok(record)) => {
                subscription.send_record(record, Pacing::Live, now);
            }
            // The receiver expects a message in each period, even if it can only say that one failed.
            Some(Err(error)) => send_incomplete(subscription, &error, now),
            None => send_incomplete(subscription, &panicked(), now),
        }
    }

    fn period(&self) -> Duration {
        centiseconds(self.terms.period.max(1))
    }

    /// The first time from `earliest` on that lies a whole number of periods from `anchor`.
    fn next_boundary(&self, anchor: Time, earliest: Timestamp) -> Timestamp {
        let period = self.period().as_nanos() as i128;
        let wait = (anchor.as_nanosecond() - earliest.as_nanosecond()).rem_euclid(period);
        after(earliest, Duration::from_nanos(wait as u64))
    }
}

/// Makes one `push-update`.
pub(crate) struct PeriodicTask {
    order: Order,
    record: Option<Result<Printed>>,
}

impl PeriodicTask {
    pub fn order(&self) -> &Order {
        &self.order
    }

    pub fn run(&mut self, snapshot: &mut Snapshot<'_>) {
        let selected = snapshot.select(self.order.question(Volatile::Included));
        let print = |selected: Selected| {
            self.order.print_whole(&selected.data, PointInTime::CurrentAccounting)
        };
        self.record = Some(selected.and_then(print));
    }
}
