//! The messages that wait for one receiver, and their sequence numbers.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use crate::Carrier;
use crate::publisher::common::{Printed, PublisherLimits};

/// State change notifications need no room. But even they end at a bound, far above the few that each
/// subscription can cause.
const MOST_STATE_CHANGES: usize = 8192;

/// A message that is not numbered or signed yet.
pub(crate) struct Outgoing {
    pub subscription: u32,
    pub printed: Printed,
    pub kind: MessageKind,
    /// `None` for the plain header with no signature.
    pub carrier: Option<Carrier>,
    /// The size that its subscription allows.
    pub largest: usize,
    pub dscp: u8,
}

pub(crate) enum MessageKind {
    /// An event or update record, with its subscription's count of those that were sent.
    Record {
        sent: Arc<AtomicU64>,
        pacing: Pacing,
    },
    StateChange,
    /// The state change that ends a subscription.
    LastWord,
}

/// What becomes of a record that has waited too long for the key.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Pacing {
    /// It is dropped, as what follows it is during the suspension.
    Live,
    /// It is sent, because a replay or a series of patches must be whole.
    Kept,
}

/// A message in the queue.
pub(super) struct Queued {
    pub message: Outgoing,
    /// On the clock of `Pace`.
    pub since: Duration,
}

pub(super) struct Queue {
    messages: VecDeque<Queued>,
    /// The number and size of the records among them, which are what needs room.
    records: usize,
    record_bytes: usize,
    last_words: usize,
    most_records: usize,
    most_bytes: usize,
    last_number: u32,
}

impl Queue {
    pub fn new(limits: &PublisherLimits) -> Self {
        Self {
            messages: VecDeque::new(),
            records: 0,
            record_bytes: 0,
            last_words: 0,
            most_records: limits.queue_messages.max(1),
            most_bytes: limits.queue_bytes.max(1),
            last_number: 0,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.messages.is_empty()
    }

    pub fn has_room_for_record(&self) -> bool {
        self.records < self.most_records && self.record_bytes < self.most_bytes
    }

    pub fn is_below_half(&self) -> bool {
        self.messages.len() < self.most_records.div_ceil(2)
            && self.record_bytes < self.most_bytes.div_ceil(2)
    }

    /// Whether not even a state change notification fits.
    pub fn is_overflowing(&self) -> bool {
        self.messages.len() >= self.most_records.saturating_add(MOST_STATE_CHANGES)
    }

    pub fn len(&self) -> usize {
        self.messages.len()
    }

    pub fn last_words(&self) -> usize {
        self.last_words
    }

    pub fn oldest(&self) -> Option<&Queued> {
        self.messages.front()
    }

    pub fn push(&mut self, queued: Queued) {
        self.count_in(&queued.message);
        self.messages.push_back(queued);
    }

    /// Takes the oldest message, without using up a number.
    pub fn pop(&mut self) -> Option<Queued> {
        let queued = self.messages.pop_front()?;
        match queued.message.kind {
            MessageKind::Record { .. } => {
                self.records -= 1;
                self.record_bytes -= queued.message.printed.size;
            }
            MessageKind::LastWord => self.last_words -= 1,
            MessageKind::StateChange => {}
        }
        Some(queued)
    }

    /// Takes the oldest message with its number. One that is not signed uses up none.
    pub fn pop_numbered(&mut self) -> Option<(Queued, u32)> {
        let queued = self.pop()?;
        if queued.message.carrier.is_some() {
            self.skip_number();
        }
        Some((queued, self.last_number))
    }

    /// Undoes [`pop_numbered`](Self::pop_numbered), for a message that could not be signed.
    pub fn put_back(&mut self, queued: Queued) {
        self.last_number = self.last_number.wrapping_sub(1);
        self.count_in(&queued.message);
        self.messages.push_front(queued);
    }

    /// Uses up a number. With no message for it, the receiver sees a gap.
    pub fn skip_number(&mut self) {
        self.last_number = self.last_number.wrapping_add(1);
    }

    pub fn remove_subscription(&mut self, id: u32) {
        for _ in 0..self.messages.len() {
            if let Some(queued) = self.pop()
                && queued.message.subscription != id
            {
                self.push(queued);
            }
        }
    }

    fn count_in(&mut self, message: &Outgoing) {
        match message.kind {
            MessageKind::Record { .. } => {
                self.records += 1;
                self.record_bytes += message.printed.size;
            }
            MessageKind::LastWord => self.last_words += 1,
            MessageKind::StateChange => {}
        }
    }
}
