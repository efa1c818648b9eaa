//! A subscription's place in an event stream (RFC 8639 sections 2.4.2.1 and 2.6).

use std::sync::Arc;

use jiff::Timestamp;

use super::sieve::{EventTask, Sieve};
use crate::publisher::filter::Filter;
use crate::publisher::subscription::lifecycle::{Pacing, StateChange, Subscription};
use crate::publisher::subscription::stream::{EventRecord, Stream};

#[derive(Default)]
pub(crate) struct Cursor {
    /// The number of the next event to take from the log.
    next: u64,
    /// The number of the first event that is no replay, until `replay-completed` is sent.
    replay_end: Option<u64>,
    /// It reads from the log at the receiver's pace, so a full queue is no fault.
    is_catching_up: bool,
    /// The events before `next` that are not sent yet. Without a filter there are none.
    sieve: Sieve,
}

impl Cursor {
    pub fn start(&mut self, stream: &Stream, replay_start_time: Option<Timestamp>) {
        match replay_start_time {
            None => self.next = stream.end(),
            Some(time) => {
                *self = Self {
                    next: stream.first_since(time),
                    replay_end: Some(stream.end()),
                    is_catching_up: true,
                    sieve: Sieve::default(),
                };
            }
        }
    }

    pub fn filter_changed(&mut self) {
        self.sieve.start_over();
    }

    /// Whether events from before now are still to be sent.
    pub fn is_behind(&self) -> bool {
        self.is_catching_up || !self.sieve.is_empty()
    }

    /// The live events that wait for the filter.
    pub fn unfiltered(&self) -> usize {
        if self.is_catching_up { 0 } else { self.sieve.len() }
    }

    pub fn has_work(&self) -> bool {
        self.sieve.has_work()
    }

    pub fn order(&self, subscription: &Subscription) -> EventTask {
        self.sieve.order(subscription.terms())
    }

    pub fn finish(&mut self, task: &EventTask, subscription: &mut Subscription) {
        for _ in 0..self.sieve.finish(task, subscription.terms()) {
            subscription.count_excluded();
        }
    }

    /// Sends what the subscription has not had yet, as far as its filter and its receiver allow.
    pub fn send_events(
        &mut self,
        subscription: &mut Subscription,
        stream_name: &str,
        stream: &Stream,
        now: Timestamp,
    ) {
        if stream.is_produced() {
            // Its producer does the replay too.
            self.is_catching_up = false;
            return;
        }
        self.send_passed(subscription, now);
        if self.next < stream.first() && self.sieve.is_empty() && subscription.can_send() {
            // The log moved on under a slow replay. Suspending and resuming marks the gap.
            subscription.suspend_for_receiver(now);
            self.next = stream.first();
        }
        while subscription.can_send() {
            let Some(record) = self.next_record(subscription, stream, now) else { return };
            self.next += 1;
            self.take(subscription, stream_name, record, now);
        }
        // What happens during a suspension is not sent later (RFC 8639 section 2.4.1).
        if !self.is_catching_up {
            self.next = stream.end();
            self.give_up_sieve(
                subscription,
                "its subscription was suspended before the filter was applied",
            );
        }
    }

    /// The subscription is about to be terminated. An edit that terminates it has just raised an event,
    /// which it must still get. So one or two are filtered here, under the lock, if `has_time`. What is left
    /// is given up. A replay loses nothing, since its events stay in the log.
    pub fn wind_up(&mut self, subscription: &mut Subscription, has_time: bool, now: Timestamp) {
        if self.is_catching_up {
            return;
        }
        if has_time && self.sieve.len() <= 2 {
            let mut task = self.order(subscription);
            task.run();
            self.finish(&task, subscription);
            self.send_passed(subscription, now);
        }
        self.give_up_sieve(subscription, "its subscription ended before the filter was applied");
    }

    fn give_up_sieve(&mut self, subscription: &Subscription, why: &str) {
        if !self.sieve.is_empty() {
            subscription.receiver().count_losses(self.sieve.len(), why);
            self.sieve = Sieve::default();
        }
    }

    fn send_passed(&mut self, subscription: &mut Subscription, now: Timestamp) {
        while subscription.can_send()
            && let Some(record) = self.sieve.next_passed()
        {
            if self.is_catching_up && !subscription.receiver().has_room() {
                return;
            }
            self.send(subscription, record, now);
            self.sieve.pop_passed();
        }
    }

    /// The next event in the log, unless there is none or a replay must wait.
    fn next_record<'s>(
        &mut self,
        subscription: &Subscription,
        stream: &'s Stream,
        now: Timestamp,
    ) -> Option<&'s Arc<EventRecord>> {
        if self.replay_end.is_some_and(|end| self.next >= end) {
            if !self.sieve.is_empty() {
                return None;
            }
            self.replay_end = None;
            subscription.report(StateChange::ReplayCompleted, now);
        }
        if !self.is_catching_up {
            return stream.record(self.next);
        }
        // With its queue still full of the replay, the next live event would suspend it.
        if self.next == stream.end() && subscription.receiver().has_drained() {
            self.is_catching_up = false;
        }
        let record = stream.record(self.next)?;
        if self.sieve.has_a_batch() || !subscription.receiver().has_room() {
            return None;
        }
        Some(record)
    }

    fn take(
        &mut self,
        subscription: &mut Subscription,
        stream_name: &str,
        record: &Arc<EventRecord>,
        now: Timestamp,
    ) {
        if subscription.terms().end().is_some_and(|stop| record.time() > stop) {
            return;
        }
        if !record.is_allowed(&subscription.shared().access, subscription.reader(), stream_name) {
            subscription.count_excluded();
        } else if *subscription.terms().filter() == Filter::All && self.sieve.is_empty() {
            self.send(subscription, record, now);
        } else if self.sieve.is_full() {
            subscription.suspend_for_slow_filter(now);
            self.give_up_sieve(subscription, "its subscription's filter had fallen too far behind");
        } else {
            self.sieve.push(Arc::clone(record));
            subscription.shared().signals.wake();
        }
    }

    fn send(&self, subscription: &mut Subscription, record: &EventRecord, now: Timestamp) {
        let pacing = if self.is_catching_up { Pacing::Kept } else { Pacing::Live };
        match record.printed(&subscription.shared().printer, subscription.terms().encoding) {
            Ok(printed) => {
                subscription.send_record(printed, pacing, now);
            }
            Err(error) => subscription.receiver().lose(error),
        }
    }
}
