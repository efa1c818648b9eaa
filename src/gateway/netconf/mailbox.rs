//! A queue of one session's messages, bounded by their size.

use std::collections::VecDeque;
use std::sync::Mutex;

use tokio::sync::Notify;

use crate::sync::lock;

/// There is room for one more message, of any size, while less than this waits.
const MOST_BYTES: usize = 16 << 20;
/// What a message costs beside its bytes.
const OVERHEAD: usize = 128;

pub(super) struct Mailbox<T> {
    state: Mutex<State<T>>,
    changed: Notify,
}

struct State<T> {
    /// Each with its cost.
    messages: VecDeque<(T, usize)>,
    bytes: usize,
    is_closed: bool,
}

impl<T: AsRef<[u8]>> Mailbox<T> {
    pub fn new() -> Self {
        let state = State { messages: VecDeque::new(), bytes: 0, is_closed: false };
        Self { state: Mutex::new(state), changed: Notify::new() }
    }

    /// Waits for room.
    pub async fn put(&self, message: T) {
        loop {
            let changed = self.changed.notified();
            {
                let mut state = lock(&self.state);
                if state.bytes < MOST_BYTES {
                    let cost = message.as_ref().len() + OVERHEAD;
                    state.bytes += cost;
                    state.messages.push_back((message, cost));
                    self.changed.notify_waiters();
                    return;
                }
            }
            changed.await;
        }
    }

    /// Waits for a message. `None` once the mailbox is closed and empty.
    pub async fn take(&self) -> Option<T> {
        loop {
            let changed = self.changed.notified();
            {
                let mut state = lock(&self.state);
                if let Some((message, cost)) = state.messages.pop_front() {
                    state.bytes -= cost;
                    self.changed.notify_waiters();
                    return Some(message);
                }
                if state.is_closed {
                    return None;
                }
            }
            changed.await;
        }
    }

    pub fn close(&self) {
        lock(&self.state).is_closed = true;
        self.changed.notify_waiters();
    }
}
