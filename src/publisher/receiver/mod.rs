//! A receiver: the bounded queue between subscriptions and one transport.
//!
//! Messages are numbered and signed only as they leave. So each receiver sees its own numbers
//! without gaps, and a failing signer loses nothing: the message waits at the head of the queue.
//! The queue is bounded by its size, and by the time that the key will take to sign it.

mod marking;
mod pace;
mod queue;
mod signing;

use std::fmt::Display;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use tokio::sync::Notify;

pub(crate) use self::marking::Marking;
use self::pace::Pace;
pub(super) use self::queue::{MessageKind, Outgoing, Pacing};
use self::queue::{Queue, Queued};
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
    /// That of a NETCONF session's connection, which other sessions may share.
    marking: OnceLock<Marking>,
}

struct State {
    queue: Queue,
    pace: Pace,
    /// How many records were dropped because they had waited too long for the key.
    expired: u64,
    is_closed: bool,
    /// When the publisher stops: the time by which each subscription's last word must be signed.
    deadline: Option<Instant>,
    signer_is_failing: bool,
    /// A subscription has found no room, and waits to hear that there is some.
    is_awaited: bool,
}

impl State {
    fn has_room(&self) -> bool {
        self.queue.has_room_for_record() && self.pace.is_in_time(self.queue.len())
    }

    fn has_drained(&self) -> bool {
        self.queue.is_below_half() && self.pace.is_in_time(self.queue.len().saturating_mul(2))
    }

    /// Why the oldest message must not be sent, if it must not.
    fn why_too_late(&self) -> Option<&'static str> {
        let Queued { message, since } = self.queue.oldest()?;
        let time_needed = self.pace.time_for(self.queue.last_words() + 1);
        let time_left =
            self.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
        match message.kind {
            MessageKind::LastWord => None,
            _ if time_left.is_some_and(|left| left < time_needed) => {
                Some("the key could not sign it before the publisher stopped")
            }
            MessageKind::Record { pacing: Pacing::Live, .. } if self.pace.has_expired(*since) => {
                Some("it waited too long for the key")
            }
            _ => None,
        }
    }
}

/// Wire bytes for a transport to frame and send.
#[derive(Default)]
pub(crate) struct Batch {
    pub messages: Vec<(Encoding, Vec<u8>)>,
    /// The DSCP of each of them, for a transport that can mark them one by one.
    pub dscps: Vec<u8>,
    /// The signer failed on the next message. Try again after a pause.
    pub is_blocked: bool,
}

impl Receiver {
    pub(super) fn new(shared: &Shared) -> Arc<Self> {
        let state = State {
            queue: Queue::new(&shared.limits),
            pace: Pace::new(shared.limits.queue_age),
            expired: 0,
            is_closed: false,
            deadline: None,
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
            marking: OnceLock::new(),
        })
    }

    /// Says which connection a NETCONF session is on, before its first request.
    pub fn attach(&self, marking: Marking) {
        _ = self.marking.set(marking);
    }

    pub(super) fn marking(&self) -> Option<&Marking> {
        self.marking.get()
    }

    /// Whether another record may be queued. If not, the publisher is woken once it may.
    pub(super) fn has_room(&self) -> bool {
        self.check_or_await(State::has_room)
    }

    /// The same for a queue that is down to half, which keeps a subscription from flapping.
    pub(super) fn has_drained(&self) -> bool {
        self.check_or_await(State::has_drained)
    }

    fn check_or_await(&self, has_room: fn(&State) -> bool) -> bool {
        let mut state = lock(&self.state);
        if state.signer_is_failing || !has_room(&state) {
            state.is_awaited = true;
            return false;
        }
        true
    }

    pub(super) fn signer_is_failing(&self) -> bool {
        lock(&self.state).signer_is_failing
    }

    /// Whether the key is what holds the queue up, and not the reader.
    pub(super) fn waits_for_key(&self) -> bool {
        let state = lock(&self.state);
        state.signer_is_failing || !state.pace.is_in_time(state.queue.len())
    }

    /// It grows whenever a record is dropped for its age.
    pub(super) fn expired(&self) -> u64 {
        lock(&self.state).expired
    }

    /// Queues a message. If the queue overflows, the oldest goes and leaves a gap.
    pub(super) fn push(&self, message: Outgoing) {
        let mut state = lock(&self.state);
        if state.queue.is_overflowing() {
            state.queue.pop();
            state.queue.skip_number();
            self.count_loss("its queue overflowed");
        }
        let since = state.pace.clock();
        state.queue.push(Queued { message, since });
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
        self.signals.count_losses(1);
        tracing::warn!("a message to a receiver was lost: {why}");
    }

    /// For events that never reached the queue, and so leave no gap in the numbers.
    pub(super) fn count_losses(&self, events: usize, why: &str) {
        self.signals.count_losses(events as u64);
        tracing::warn!(events, "events for a receiver were lost; for each, {why}");
    }

    /// Ends the receiver once what is queued has left.
    pub fn close(&self) {
        lock(&self.state).is_closed = true;
        self.has_news.notify_one();
    }

    /// Has the key leave out what would keep the subscriptions' last words from leaving within `time`.
    pub(super) fn hurry(&self, time: Duration) {
        lock(&self.state).deadline = Instant::now().checked_add(time);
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

    #[cfg(test)]
    pub fn take(&self) -> Batch {
        self.take_since(Instant::now())
    }

    /// Signs the next few messages. This blocks for as long as the signer does, and one receiver
    /// has one caller at a time. `asked` is when that began to wait for its turn at the key.
    pub fn take_since(&self, asked: Instant) -> Batch {
        const MOST_BYTES: usize = 64 << 10;
        const LONGEST: Duration = Duration::from_millis(2);
        let started = Instant::now();
        let mut batch = Batch::default();
        let mut bytes = 0;
        while bytes == 0 || (bytes < MOST_BYTES && started.elapsed() < LONGEST) {
            let Some((queued, number)) = self.next_in_time() else { break };
            match self.signer.wire_bytes(&queued.message, number) {
                Ok(wire) => {
                    bytes += wire.len();
                    batch.messages.push((queued.message.printed.notification.encoding(), wire));
                    batch.dscps.push(queued.message.dscp);
                    if let MessageKind::Record { sent, .. } = &queued.message.kind {
                        sent.fetch_add(1, Ordering::Relaxed);
                    }
                }
                Err(error) if is_fault_of_message(&error) => self.count_loss(error),
                Err(_) => {
                    lock(&self.state).queue.put_back(queued);
                    batch.is_blocked = true;
                    break;
                }
            }
        }
        if !batch.is_blocked {
            let mut state = lock(&self.state);
            // A batch that emptied the queue could have had more messages for the same wait.
            let since = if state.queue.is_empty() { started } else { asked };
            state.pace.note(since.elapsed(), batch.messages.len());
        }
        self.wake_publisher_after(&batch);
        batch
    }

    /// The next message with its number. Those that are too late are dropped, and leave a gap.
    fn next_in_time(&self) -> Option<(Queued, u32)> {
        let mut state = lock(&self.state);
        while let Some(why) = state.why_too_late() {
            state.queue.pop_numbered();
            state.expired += 1;
            self.count_loss(why);
            self.signals.wake();
        }
        state.queue.pop_numbered()
    }

    /// Subscriptions are suspended and resumed in a tick, so one is asked for when either is due.
    fn wake_publisher_after(&self, batch: &Batch) {
        let mut state = lock(&self.state);
        if state.signer_is_failing != batch.is_blocked {
            state.signer_is_failing = batch.is_blocked;
            self.signals.wake();
        } else if state.is_awaited && !batch.is_blocked && state.has_drained() {
            state.is_awaited = false;
            self.signals.wake();
        }
    }
}
