//! The bounded queue of one receiver, and the signing that empties it.
//!
//! Messages are numbered and signed only as they leave. So each receiver sees its own numbers
//! without gaps, and a failing signer loses nothing: the message waits at the head of the queue.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use tokio::sync::Notify;

use super::notice::Encoded;
use super::{Setting, Signals};
use crate::ErrorKind::{AlreadySigned, Limit, Malformed, Placement};
use crate::document::Numberer;
use crate::sync::lock;
use crate::{Carrier, Encoding, Error, Plugin, Result, SignatureLeaves};

pub(super) struct Outgoing {
    pub subscription: u32,
    pub encoded: Encoded,
    /// `None` for the plain header with no signature.
    pub carrier: Option<Carrier>,
    /// The size that its subscription allows.
    pub largest: usize,
    /// Counts event records once they are sent. State notifications have none.
    pub counter: Option<Arc<AtomicU64>>,
}

/// A NETCONF session, a RESTCONF event stream, or a UDP-notif collector.
pub(crate) struct Receiver {
    plugin: Arc<Plugin>,
    leaves: Arc<SignatureLeaves>,
    signals: Arc<Signals>,
    most_messages: usize,
    most_bytes: usize,
    queue: Mutex<Queue>,
    ready: Notify,
    /// Tells this receiver's numbers from those of all others, from its first signed message on.
    counter: OnceLock<Numberer>,
}

#[derive(Default)]
struct Queue {
    messages: VecDeque<Outgoing>,
    /// The number and size of the event records among them, which are what needs room.
    records: usize,
    bytes: usize,
    last_number: u32,
    is_closed: bool,
    signer_is_failing: bool,
    /// The engine waits to hear that there is room.
    is_watched: bool,
}

/// Wire bytes for a transport to frame and send.
#[derive(Default)]
pub(crate) struct Batch {
    pub messages: Vec<(Encoding, Vec<u8>)>,
    /// The signer failed on the next message. Try again after a pause.
    pub is_blocked: bool,
}

/// Whether an error comes from the message, and not from the signer.
fn would_come_again(error: &Error) -> bool {
    matches!(error.kind(), Limit | Malformed | Placement | AlreadySigned)
}

impl Queue {
    fn pop(&mut self) -> Option<Outgoing> {
        self.messages.pop_front().inspect(|message| {
            if message.counter.is_some() {
                (self.records, self.bytes) = (self.records - 1, self.bytes - message.encoded.size);
            }
        })
    }

    fn put(&mut self, at: usize, message: Outgoing) {
        if message.counter.is_some() {
            (self.records, self.bytes) = (self.records + 1, self.bytes + message.encoded.size);
        }
        self.messages.insert(at, message);
    }

    fn push(&mut self, message: Outgoing) {
        self.put(self.messages.len(), message);
    }
}

impl Receiver {
    pub(super) fn new(setting: &Setting) -> Arc<Self> {
        Arc::new(Self {
            plugin: Arc::clone(&setting.plugin),
            leaves: Arc::clone(&setting.leaves),
            signals: Arc::clone(&setting.signals),
            most_messages: setting.limits.queue_messages.max(1),
            most_bytes: setting.limits.queue_bytes.max(1),
            queue: Mutex::default(),
            ready: Notify::new(),
            counter: OnceLock::new(),
        })
    }

    /// Whether another event record may be queued. If not, the engine is woken once it may.
    pub(super) fn has_room(&self) -> bool {
        self.has(|queue| queue.records < self.most_messages && queue.bytes < self.most_bytes)
    }

    /// Whether the queue is down to half, which keeps a subscription from flapping.
    pub(super) fn has_drained(&self) -> bool {
        self.has(|queue| self.is_low(queue))
    }

    fn is_low(&self, queue: &Queue) -> bool {
        queue.messages.len() < self.most_messages.div_ceil(2)
            && queue.bytes < self.most_bytes.div_ceil(2)
    }

    fn has(&self, room: impl FnOnce(&Queue) -> bool) -> bool {
        let mut queue = lock(&self.queue);
        let has_it = !queue.signer_is_failing && room(&queue);
        queue.is_watched |= !has_it;
        has_it
    }

    pub(super) fn signer_is_failing(&self) -> bool {
        lock(&self.queue).signer_is_failing
    }

    /// Queues a message. State notifications need no room, but even they end at a bound, far above
    /// the few that each subscription can cause. Past it the oldest goes, and leaves a gap.
    pub(super) fn push(&self, message: Outgoing) {
        const STATE_NOTIFICATIONS: usize = 8192;
        let mut queue = lock(&self.queue);
        if queue.messages.len() >= self.most_messages.saturating_add(STATE_NOTIFICATIONS) {
            queue.pop();
            queue.last_number = queue.last_number.wrapping_add(1);
            self.count_loss("its queue overflowed");
        }
        queue.push(message);
        self.ready.notify_one();
    }

    /// Forgets what has not left yet of a subscription that its owner deleted.
    pub(super) fn purge(&self, subscription: u32) {
        let mut queue = lock(&self.queue);
        let all: Vec<_> = std::iter::from_fn(|| queue.pop()).collect();
        all.into_iter()
            .filter(|own| own.subscription != subscription)
            .for_each(|own| queue.push(own));
        queue.signer_is_failing &= !queue.messages.is_empty();
    }

    /// Ends the receiver once what is queued has left.
    pub fn close(&self) {
        lock(&self.queue).is_closed = true;
        self.ready.notify_one();
    }

    pub fn is_closed(&self) -> bool {
        lock(&self.queue).is_closed
    }

    /// Gives up on what a closed receiver still holds, because the signer is failing.
    pub fn abandon(&self) {
        while lock(&self.queue).pop().is_some() {
            self.count_loss("it could not be signed before its receiver closed");
        }
    }

    /// Skips the number of a message that could not be made.
    pub(super) fn lose(&self, why: impl std::fmt::Display) {
        let mut queue = lock(&self.queue);
        queue.last_number = queue.last_number.wrapping_add(1);
        self.count_loss(why);
    }

    pub fn count_loss(&self, why: impl std::fmt::Display) {
        self.signals.lost.fetch_add(1, Ordering::Relaxed);
        tracing::warn!("a message to a receiver was lost: {why}");
    }

    /// Waits for a message. False once the receiver is closed and empty. It is safe to cancel.
    pub async fn ready(&self) -> bool {
        loop {
            let (is_empty, is_closed) = {
                let queue = lock(&self.queue);
                (queue.messages.is_empty(), queue.is_closed)
            };
            if !is_empty || is_closed {
                return !is_empty;
            }
            self.ready.notified().await;
        }
    }

    fn wire(&self, message: &Outgoing, number: u32) -> Result<Vec<u8>> {
        let shared = &*message.encoded.notification;
        let Some(carrier) = message.carrier else { return Ok(shared.without_envelope()) };
        // If its leaves cannot be filled, or do not fit then, the outer signature still covers all.
        let filled = match self.plugin.fill_notification(shared, &self.leaves) {
            Err(error) if would_come_again(&error) => None,
            filled => filled?.filter(|own| own.without_envelope().len() <= message.largest),
        };
        let counter = *self.counter.get_or_init(|| self.plugin.new_counter());
        self.plugin.emit_as(filled.as_ref().unwrap_or(shared), carrier, number, counter)
    }

    /// Signs the next few messages. This blocks for as long as the signer does, and one receiver
    /// has one caller at a time.
    pub fn take(&self) -> Batch {
        const MOST_BYTES: usize = 64 << 10;
        const LONGEST: Duration = Duration::from_millis(2);
        let (mut batch, mut bytes, started) = (Batch::default(), 0, Instant::now());
        while bytes < MOST_BYTES && (bytes == 0 || started.elapsed() < LONGEST) {
            let (message, number) = {
                let mut queue = lock(&self.queue);
                let Some(message) = queue.pop() else { break };
                queue.last_number =
                    queue.last_number.wrapping_add(message.carrier.is_some().into());
                (message, queue.last_number)
            };
            match self.wire(&message, number) {
                Ok(wire) => {
                    bytes += wire.len();
                    batch.messages.push((message.encoded.notification.encoding(), wire));
                    message.counter.inspect(|sent| _ = sent.fetch_add(1, Ordering::Relaxed));
                }
                Err(error) if would_come_again(&error) => self.count_loss(error),
                Err(_) => {
                    let mut queue = lock(&self.queue);
                    queue.last_number = queue.last_number.wrapping_sub(1);
                    queue.put(0, message);
                    batch.is_blocked = true;
                    break;
                }
            }
        }
        let mut queue = lock(&self.queue);
        let changed =
            std::mem::replace(&mut queue.signer_is_failing, batch.is_blocked) != batch.is_blocked;
        let is_low = self.is_low(&queue) && !batch.is_blocked;
        if changed || (is_low && std::mem::take(&mut queue.is_watched)) {
            self.signals.wake.notify_one();
        }
        batch
    }
}
