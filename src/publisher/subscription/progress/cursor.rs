//! A subscription's place in an event stream (RFC 8639 sections 2.4.2.1 and 2.6).

use jiff::Timestamp;

use crate::publisher::subscription::lifecycle::{StateChange, Subscription};
use crate::publisher::subscription::stream::{EventRecord, Stream};

#[derive(Default)]
pub(crate) struct Cursor {
    /// The number of the next event to send.
    next: u64,
    /// The number of the first event that is no replay, until `replay-completed` is sent.
    replay_end: Option<u64>,
    /// It reads from the log at the receiver's pace, so a full queue is no fault.
    is_catching_up: bool,
}

impl Cursor {
    pub fn start(&mut self, stream: &Stream, replay_start_time: Option<Timestamp>) {
        match replay_start_time {
            None => self.next = stream.end(),
            Some(time) => {
                self.next = stream.first_since(time);
                self.replay_end = Some(stream.end());
                self.is_catching_up = true;
            }
        }
    }

    pub fn is_catching_up(&self) -> bool {
        self.is_catching_up
    }

    /// Sends what the subscription has not had yet, as far as its receiver has room.
    pub fn send_events(
        &mut self,
        subscription: &mut Subscription,
        stream_name: &str,
        stream: &mut Stream,
        now: Timestamp,
    ) {
        if stream.is_produced() {
            // Its producer does the replay too.
            self.is_catching_up = false;
            return;
        }
        if self.next < stream.first() && subscription.can_send() {
            // The log moved on under a slow replay. Suspending and resuming marks the gap.
            subscription.suspend_for_receiver(now);
            self.next = stream.first();
        }
        while subscription.can_send() {
            if self.replay_end.is_some_and(|end| self.next >= end) {
                self.replay_end = None;
                subscription.report(StateChange::ReplayCompleted, now);
            }
            let Some(record) = stream.record(self.next) else {
                // With its queue still full of the replay, the next live event would suspend it.
                if self.is_catching_up && subscription.receiver().has_drained() {
                    self.is_catching_up = false;
                }
                return;
            };
            if self.is_catching_up && !subscription.receiver().has_room() {
                return;
            }
            self.next += 1;
            send_event(subscription, stream_name, record, now);
        }
        // What happens during a suspension is not sent later (RFC 8639 section 2.4.1).
        if !self.is_catching_up {
            self.next = stream.end();
        }
    }
}

fn send_event(
    subscription: &mut Subscription,
    stream_name: &str,
    record: &mut EventRecord,
    now: Timestamp,
) {
    let is_too_late = subscription.terms().stop_time.is_some_and(|stop| record.time() > stop);
    if is_too_late || !subscription.admits(stream_name, record.event()) {
        return;
    }
    match record.printed(&subscription.shared().printer, subscription.terms().encoding) {
        Ok(printed) => {
            subscription.send_record(printed, now);
        }
        Err(error) => subscription.receiver().lose(error),
    }
}
