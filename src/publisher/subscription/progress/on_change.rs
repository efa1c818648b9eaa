//! On-change updates (RFC 8641 sections 3.1 and 3.3): when to look, and when to send.

use std::sync::Arc;

use jiff::Timestamp;

use super::look::{Allowed, ChangeTask, Knowledge, Reasons, Record};
use super::order::{Order, panicked, send_incomplete};
use super::patch::PendingChanges;
use crate::publisher::common::{after, centiseconds, own_nodes};
use crate::publisher::datastore::Datastore;
use crate::publisher::filter::Wanted;
use crate::publisher::subscription::lifecycle::{Pacing, State, Subscription};
use crate::publisher::subscription::terms::OnChange;
use crate::schema::Data;

pub(crate) struct ChangeWatch {
    terms: OnChange,
    reasons: Reasons,
    /// Empty while a task has it.
    knowledge: Knowledge,
    generation: u64,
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
            reasons: Reasons::anything(),
            knowledge: Knowledge::default(),
            generation: 0,
            wants_sync: terms.sync_on_start,
            quiet_until: None,
            next_patch_id: 0,
            is_failing: false,
        }
    }

    /// Forgets what it has seen, and returns its old self. A failure is not reported again.
    pub fn restart(&mut self) -> Self {
        let new = Self {
            generation: self.generation + 1,
            is_failing: self.is_failing,
            ..Self::new(&self.terms)
        };
        std::mem::replace(self, new)
    }

    pub fn set_baseline(&mut self, baseline: Data) {
        self.knowledge.changes = PendingChanges::since(baseline);
    }

    pub fn follow(&mut self, terms: &OnChange) {
        self.terms = terms.clone();
    }

    pub fn resync(&mut self) {
        self.wants_sync = true;
        self.anything_changed();
    }

    pub fn anything_changed(&mut self) {
        self.reasons = Reasons::anything();
    }

    /// A live source has reported these nodes.
    pub fn nodes_changed(&mut self, nodes: &Arc<Wanted>, subscription: &Subscription) {
        if self.terms.datastore == Datastore::Running {
            return;
        }
        if self.can_look_at_parts(subscription) {
            self.reasons.add_pushed(nodes);
        } else {
            self.anything_changed();
        }
    }

    /// It is time to look for the changes that nobody reports, and to try again what has failed.
    pub fn poll(&mut self, subscription: &Subscription) {
        let has_unsent = self.wants_sync || !self.knowledge.changes.is_empty();
        let waits_to_fit =
            has_unsent && subscription.state() != State::Active && subscription.can_send();
        if self.is_failing || !self.can_look_at_parts(subscription) {
            self.anything_changed();
        } else if waits_to_fit || subscription.shared().sources.need_polling() {
            self.reasons.poll = true;
        }
    }

    /// Not if the publisher's own data is wanted, or if the access rules may depend on anything.
    fn can_look_at_parts(&self, subscription: &Subscription) -> bool {
        let shared = subscription.shared();
        let wanted = subscription.terms().selection.wanted(&shared.schema);
        self.terms.datastore == Datastore::Operational
            && shared.access.goes_by_path()
            && !own_nodes::ALL.iter().any(|path| wanted.includes(path))
    }

    /// When a task is next needed. There is no such time while nothing has changed.
    pub fn due(&mut self, state: State, now: Timestamp) -> Option<Timestamp> {
        // An end more than the whole period away means that the clock was set back.
        let latest = after(now, centiseconds(self.terms.dampening_period));
        if self.quiet_until.is_some_and(|end| end > latest) {
            self.quiet_until = None;
        }
        if self.is_failing {
            // It is tried again at each poll, and not for each node that is reported meanwhile.
            return self.reasons.is_anything().then_some(now);
        }
        if !self.reasons.are_none() {
            return Some(now);
        }
        if state != State::Active {
            return None;
        }
        if self.wants_sync {
            return Some(now);
        }
        if self.knowledge.changes.is_empty() {
            return None;
        }
        Some(self.quiet_until.unwrap_or(now))
    }

    pub fn order(&mut self, subscription: &Subscription, now: Timestamp) -> ChangeTask {
        let is_dampened = self.quiet_until.is_some_and(|end| now < end);
        let allowed = if !subscription.can_send() {
            Allowed::Nothing
        } else if self.wants_sync {
            Allowed::Sync
        } else if is_dampened {
            Allowed::Nothing
        } else {
            Allowed::Patch { id: self.next_patch_id, excluded: self.terms.excluded_changes.clone() }
        };
        // What was seen earlier may have become out of date, or forbidden, without any report.
        if !self.can_look_at_parts(subscription) {
            self.anything_changed();
        }
        ChangeTask {
            order: Order::new(subscription, now),
            reasons: std::mem::take(&mut self.reasons),
            allowed,
            generation: self.generation,
            knowledge: std::mem::take(&mut self.knowledge),
            has_overflowed: false,
            record: None,
        }
    }

    /// If the record cannot be queued, its changes stay and are sent after the suspension.
    pub fn finish(
        &mut self,
        task: &mut ChangeTask,
        subscription: &mut Subscription,
        now: Timestamp,
    ) {
        if task.generation != self.generation {
            return;
        }
        self.knowledge = std::mem::take(&mut task.knowledge);
        if task.has_overflowed {
            self.wants_sync = true;
        }
        let record = match task.record.take().unwrap_or_else(|| Err(panicked())) {
            Ok(record) => record,
            Err(error) => {
                // Saying so once is enough, because the whole selection follows when the failure ends.
                if !self.is_failing && subscription.can_send() {
                    send_incomplete(subscription, &error, now);
                }
                self.is_failing = true;
                self.wants_sync = true;
                return;
            }
        };
        self.is_failing = false;
        if !task.order.is_current(subscription) || !subscription.can_send() {
            return;
        }
        match record {
            Record::None => {}
            Record::AllExcluded => {
                subscription.count_excluded();
                self.knowledge.changes.clear();
            }
            Record::Sync(update) => {
                if subscription.send_record(update, Pacing::Kept, now) {
                    self.wants_sync = false;
                    self.next_patch_id = 0;
                    self.start_dampening(now);
                }
            }
            Record::Patch(update) => {
                if subscription.send_record(update, Pacing::Kept, now) {
                    self.next_patch_id = self.next_patch_id.wrapping_add(1);
                    self.start_dampening(now);
                }
            }
        }
    }

    /// The receiver is up to date.
    fn start_dampening(&mut self, now: Timestamp) {
        self.knowledge.changes.clear();
        self.quiet_until = Some(after(now, centiseconds(self.terms.dampening_period)));
    }
}
