//! On-change updates (RFC 8641 sections 3.1 and 3.3): when to look, and when to send.

use jiff::Timestamp;

use super::patch::PendingChanges;
use super::update::{self, PointInTime};
use crate::Result;
use crate::publisher::common::{after, centiseconds};
use crate::publisher::datastore::{Snapshot, Volatile};
use crate::publisher::subscription::lifecycle::{State, Subscription};
use crate::publisher::subscription::terms::OnChange;
use crate::schema::Data;

/// With more changed nodes than this, the whole selection is sent instead of a patch.
const MOST_CHANGES: usize = 10_000;

pub(crate) struct ChangeWatch {
    terms: OnChange,
    changes: PendingChanges,
    /// The next update is the whole selection.
    wants_sync: bool,
    /// The end of the dampening period.
    quiet_until: Option<Timestamp>,
    next_patch_id: u32,
    /// The last attempt to read the data failed.
    is_failing: bool,
}

impl ChangeWatch {
    pub fn new(terms: &OnChange) -> Self {
        Self {
            terms: terms.clone(),
            changes: PendingChanges::default(),
            wants_sync: terms.sync_on_start,
            quiet_until: None,
            next_patch_id: 0,
            is_failing: false,
        }
    }

    /// Forgets what it has seen. A failure that was reported is not reported again.
    pub fn restart(&mut self) {
        *self = Self { is_failing: self.is_failing, ..Self::new(&self.terms) };
    }

    pub fn follow(&mut self, terms: &OnChange) {
        self.terms = terms.clone();
    }

    pub fn resync(&mut self) {
        self.wants_sync = true;
    }

    /// When to look next: at the next `poll`, or earlier if something waits to be sent.
    pub fn due(&mut self, state: State, poll: Timestamp, now: Timestamp) -> Timestamp {
        // An end more than the whole period away means that the clock was set back.
        let latest = after(now, centiseconds(self.terms.dampening_period));
        if self.quiet_until.is_some_and(|end| end > latest) {
            self.quiet_until = None;
        }
        if state != State::Active || self.is_failing {
            return poll;
        }
        if self.wants_sync {
            return poll.min(now);
        }
        if self.changes.is_empty() {
            return poll;
        }
        poll.min(self.quiet_until.unwrap_or(now))
    }

    pub fn send_update(
        &mut self,
        subscription: &mut Subscription,
        snapshot: &mut Snapshot<'_>,
        now: Timestamp,
    ) {
        let Err(error) = self.try_update(subscription, snapshot, now) else {
            self.is_failing = false;
            return;
        };
        // Saying so once is enough, because the whole selection follows when the failure ends.
        if !self.is_failing && subscription.can_send() {
            update::send_incomplete(subscription, &error, now);
        }
        self.is_failing = true;
        self.wants_sync = true;
    }

    fn try_update(
        &mut self,
        subscription: &mut Subscription,
        snapshot: &mut Snapshot<'_>,
        now: Timestamp,
    ) -> Result<()> {
        let filter = subscription.terms().filter();
        let reader = subscription.reader();
        let current = snapshot.select(self.terms.datastore, filter, reader, Volatile::LeftOut)?;
        self.changes.compare_with(&current, now)?;
        if self.changes.len() > MOST_CHANGES {
            self.changes.clear();
            self.wants_sync = true;
        }
        if !subscription.can_send() {
            return Ok(());
        }
        let is_dampened = self.quiet_until.is_some_and(|end| now < end);
        if self.wants_sync {
            self.send_sync(subscription, &current, now)
        } else if !self.changes.is_empty() && !is_dampened {
            self.send_patch(subscription, now)
        } else {
            Ok(())
        }
    }

    fn send_sync(
        &mut self,
        subscription: &mut Subscription,
        current: &Data,
        now: Timestamp,
    ) -> Result<()> {
        if update::send_whole(subscription, current, PointInTime::InitialState, now)? {
            self.wants_sync = false;
            self.next_patch_id = 0;
            self.start_dampening(now);
        }
        Ok(())
    }

    /// If the patch cannot be queued, its changes stay and are sent after the suspension.
    fn send_patch(&mut self, subscription: &mut Subscription, now: Timestamp) -> Result<()> {
        let observed = self.changes.observed().unwrap_or(now);
        let mut patch =
            update::start(subscription, "push-change-update", PointInTime::StateChanged, observed)?;
        let edits =
            self.changes.write(&mut patch, self.next_patch_id, &self.terms.excluded_changes)?;
        if edits == 0 {
            subscription.count_excluded();
            self.changes.clear();
        } else if update::send(subscription, patch, now)? {
            self.next_patch_id = self.next_patch_id.wrapping_add(1);
            self.start_dampening(now);
        }
        Ok(())
    }

    /// The receiver is up to date.
    fn start_dampening(&mut self, now: Timestamp) {
        self.changes.clear();
        self.quiet_until = Some(after(now, centiseconds(self.terms.dampening_period)));
    }
}
