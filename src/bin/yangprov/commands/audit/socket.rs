//! UDP-notif as a source for the pipeline.

use std::sync::Arc;
use std::time::{Duration, Instant};

use yang_provenance::{Error, ErrorKind, Message, Result, UdpListener};

use super::state::AuditState;
use crate::stream::pipeline::Messages;

pub struct UdpMessages {
    listener: UdpListener,
    runtime: tokio::runtime::Handle,
    state: Arc<AuditState>,
    idle: Duration,
    count: u64,
    /// Once the listening is over: the messages that still lacked segments then.
    abandoned: Option<std::vec::IntoIter<Error>>,
}

impl UdpMessages {
    pub fn new(listener: UdpListener, idle: Option<Duration>, state: Arc<AuditState>) -> Self {
        Self {
            listener,
            runtime: tokio::runtime::Handle::current(),
            state,
            idle: idle.unwrap_or(Duration::MAX),
            count: 0,
            abandoned: None,
        }
    }

    /// `None` once it has been quiet for too long, or the audit is stopping.
    fn receive(&mut self) -> Option<Result<Vec<u8>>> {
        /// How soon a request to stop is noticed.
        const LOOK_UP_AFTER: Duration = Duration::from_millis(100);
        let started = Instant::now();
        while !self.state.is_stopping() {
            let patience = self.idle.checked_sub(started.elapsed())?.min(LOOK_UP_AFTER);
            let next = async { tokio::time::timeout(patience, self.listener.receive()).await };
            if let Ok(received) = self.runtime.block_on(next) {
                return Some(received.map(|(bytes, _)| bytes));
            }
        }
        None
    }

    /// What arrives, and after the last of that an error for each message that lacks a segment.
    fn receive_or_abandon(&mut self) -> Option<Result<Vec<u8>>> {
        if self.abandoned.is_none() {
            if let Some(received) = self.receive() {
                return Some(received);
            }
            self.abandoned = Some(self.listener.abandon().into_iter());
        }
        self.abandoned.as_mut()?.next().map(Err)
    }
}

impl Iterator for UdpMessages {
    type Item = Result<Message>;

    fn next(&mut self) -> Option<Self::Item> {
        let received = self.receive_or_abandon()?;
        self.count += 1;
        let mut message = Message::new(Vec::new(), self.count);
        match received {
            Ok(bytes) => message.bytes = bytes,
            Err(fault) if fault.kind() == ErrorKind::Protocol => message.fault = Some(fault),
            Err(error) => return Some(Err(error)),
        }
        Some(Ok(message))
    }
}

impl Messages for UdpMessages {
    fn has_more_at_hand(&self) -> bool {
        false
    }
}
