//! A receiver: the bounded queue between subscriptions and one transport.
//!
//! Messages are numbered and signed only as they leave. So each receiver sees its own numbers
//! without gaps, and a failing signer loses nothing: the message waits at the head of the queue.

mod queue;
mod signing;

use std::fmt::Display;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio::sync::Notify;

use self::queue::Queue;
pub(super) use self::queue::{MessageKind, Outgoing};
use self::signing::{MessageSigner, is_fault_of_message};
use super::shared::{Shared, Signals};
use crate::Encoding;
use crate::sync::lock;

/// A NETCONF session, a RESTCONF event stream, or a UDP-notif collector.
///
/// Subscriptions call the methods that are private to the publisher, and transports the others.
pub(crate) struct Receiver {
    signer: MessageSigner,
    signals: Arc<Signals>,
    /// Never held while signing.
    state: Mutex<State>,
    has_news: Notify,
}

struct State {
    queue: Queue,
    is_closed: bool,
    signer_is_failing: bool,
    /// A subscription has found no room, and waits to hear that there is some.
    is_awaited: bool,
}

/// Wire bytes for a transport to frame and send.
#[derive(Default)]
pub(crate) struct Batch {
    pub messages: Vec<(Encoding, Vec<u8>)>,
    /// The signer failed on the next message. Try again after a pause.
    pub is_blocked: bool,
}

impl Receiver {
    pub(super) fn new(shared: &Shared) -> Arc<Self> {
        let state = State {
            queue: Queue::new(&shared.limits),
            is_closed: false,
            signer_is_failing: false,
            is_awaited: false,
        };
        Arc::new(Self {
            signer: MessageSigner::new(
                Arc::clone(&shared.plugin),
                Arc::clone(&shared.signature_leaves),
            ),
            signals: Arc::clone(&shared.signals),
            state: Mutex::new(state),
            has_news: Notify::new(),
        })
    }

    /// Whether another record may be queued. If not, the publisher is woken once it may.
    pub(super) fn has_room(&self) -> bool {
        self.check_or_await(Queue::has_room_for_record)
    }

    /// The same for a queue that is down to half, which keeps a subscription from flapping.
    pub(super) fn has_drained(&self) -> bool {
        self.check_or_await(Queue::is_below_half)
    }

    fn check_or_await(&self, has_room: fn(&Queue) -> bool) -> bool {
        let mut state = lock(&self.state);
        if state.signer_is_failing || !has_room(&state.queue) {
            state.is_awaited = true;
            return false;
        }
        true
    }

    pub(super) fn signer_is_failing(&self) -> bool {
        lock(&self.state).signer_is_failing
    }

    /// Queues a message. If the queue overflows, the oldest goes and leaves a gap.
    pub(super) fn push(&self, message: Outgoing) {
        let mut state = lock(&self.state);
        if state.queue.is_overflowing() {
            state.queue.pop();
            state.queue.skip_number();
            self.count_loss("its queue overflowed");
        }
        state.queue.push(message);
        self.has_news.notify_one();
    }

    /// Forgets what has not left yet of a subscription that its owner deleted.
    pub(super) fn purge(&self, subscription: u32) {
        let mut state = lock(&self.state);
        state.queue.remove_subscription(subscription);
        // With nothing left to sign, no success would ever clear this.
        if state.queue.is_empty() {
            state.signer_is_failing = false;
        }
    }

    /// Skips the number of a message that could not be made.
    pub(super) fn lose(&self, why: impl Display) {
        lock(&self.state).queue.skip_number();
        self.count_loss(why);
    }

    pub fn count_loss(&self, why: impl Display) {
        self.signals.count_loss();
        tracing::warn!("a message to a receiver was lost: {why}");
    }

    /// Ends the receiver once what is queued has left.
    pub fn close(&self) {
        lock(&self.state).is_closed = true;
        self.has_news.notify_one();
    }

    pub fn is_closed(&self) -> bool {
        lock(&self.state).is_closed
    }

    /// Gives up on what a closed receiver still holds, because the signer is failing.
    pub fn abandon(&self) {
        while lock(&self.state).queue.pop().is_some() {
            self.count_loss("it could not be signed before its receiver closed");
        }
    }

    /// Waits for a message. False once the receiver is closed and empty. It is safe to cancel.
    pub async fn ready(&self) -> bool {
        loop {
            {
                let state = lock(&self.state);
                if !state.queue.is_empty() {
                    return true;
                }
                if state.is_closed {
                    return false;
                }
            }
            self.has_news.notified().await;
        }
    }

    /// Signs the next few messages. This blocks for as long as the signer does, and one receiver
    /// has one caller at a time.
    pub fn take(&self) -> Batch {
        const MOST_BYTES: usize = 64 << 10;
        const LONGEST: Duration = Duration::from_millis(2);
        let started = Instant::now();
        let mut batch = Batch::default();
        let mut bytes = 0;
        while bytes == 0 || (bytes < MOST_BYTES && started.elapsed() < LONGEST) {
            let next = lock(&self.state).queue.pop_numbered();
            let Some((message, number)) = next else { break };
            match self.signer.wire_bytes(&message, number) {
                Ok(wire) => {
                    bytes += wire.len();
                    batch.messages.push((message.printed.notification.encoding(), wire));
                    if let MessageKind::Record(sent) = &message.kind {
                        sent.fetch_add(1, Ordering::Relaxed);
                    }
                }
                Err(error) if is_fault_of_message(&error) => self.count_loss(error),
                Err(_) => {
                    lock(&self.state).queue.put_back(message);
                    batch.is_blocked = true;
                    break;
                }
            }
        }
        self.wake_publisher_after(&batch);
        batch
    }

    /// Subscriptions are suspended and resumed in a tick, so one is asked for when either is due.
    fn wake_publisher_after(&self, batch: &Batch) {
        let mut state = lock(&self.state);
        if state.signer_is_failing != batch.is_blocked {
            state.signer_is_failing = batch.is_blocked;
            self.signals.wake();
        } else if state.is_awaited && !batch.is_blocked && state.queue.is_below_half() {
            state.is_awaited = false;
            self.signals.wake();
        }
    }
}
