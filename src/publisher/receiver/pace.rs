//! How fast the key signs for one receiver, and so how old a queued message will get.

use std::time::Duration;

pub(super) struct Pace {
    /// The limit `queue_age`.
    longest_wait: Duration,
    /// What a message took in each of the last two batches.
    samples: [Duration; 2],
    /// A clock that runs only while messages are being signed. Time that the receiver takes to read is
    /// not on it, because the size of the queue bounds that.
    spent: Duration,
}

impl Pace {
    pub fn new(longest_wait: Duration) -> Self {
        Self { longest_wait, samples: [Duration::ZERO; 2], spent: Duration::ZERO }
    }

    /// Notes that signing `count` messages took `time`.
    pub fn note(&mut self, time: Duration, count: usize) {
        let Some(each) = u32::try_from(count).ok().and_then(|count| time.checked_div(count)) else {
            return;
        };
        self.samples = [each, self.samples[0]];
        // A key that hangs once and then recovers expires nothing.
        self.spent = self.spent.saturating_add(time.min(self.longest_wait / 2));
    }

    pub fn clock(&self) -> Duration {
        self.spent
    }

    /// Whether a message behind `waiting` others would be signed in time. One slow batch may be the
    /// machine's doing, so the quicker of the last two counts.
    pub fn is_in_time(&self, waiting: usize) -> bool {
        times(self.samples[0].min(self.samples[1]), waiting) <= self.longest_wait
    }

    /// How long `waiting` messages may take, by the slower of the last two batches.
    pub fn time_for(&self, waiting: usize) -> Duration {
        times(self.samples[0].max(self.samples[1]), waiting)
    }

    /// Whether a message that was queued at this time on the [clock](Self::clock) is too old to send.
    /// That happens only to a burst that came before the key's pace was known.
    pub fn has_expired(&self, queued_at: Duration) -> bool {
        self.spent.saturating_sub(queued_at) > self.longest_wait.saturating_mul(2)
    }
}

fn times(each: Duration, count: usize) -> Duration {
    each.saturating_mul(u32::try_from(count).unwrap_or(u32::MAX))
}
