//! UDP-notif as a source for the pipeline.

use std::sync::Arc;
use std::time::{Duration, Instant};

use yang_provenance::{Error, ErrorKind, Message, Result, UdpListener};

use super::Book;
use crate::pipeline::Messages;

pub struct Socket {
    listener: UdpListener,
    runtime: tokio::runtime::Handle,
    book: Arc<Book>,
    idle: Duration,
    count: u64,
    /// Once the listening is over: the messages that still lacked segments then.
    abandoned: Option<std::vec::IntoIter<Error>>,
}

impl Socket {
    pub fn new(listener: UdpListener, idle: Option<Duration>, book: Arc<Book>) -> Self {
        Self {
            listener,
            runtime: tokio::runtime::Handle::current(),
            book,
            idle: idle.unwrap_or(Duration::MAX),
            count: 0,
            abandoned: None,
        }
    }

    /// `None` once it has been quiet for too long, or the audit is stopping.
    fn receive(&mut self) -> Option<Result<Vec<u8>>> {
        const LOOK_UP_AFTER: Duration = Duration::from_millis(100);
        let started = Instant::now();
        while !self.book.is_stopping() {
            let patience = self.idle.checked_sub(started.elapsed())?.min(LOOK_UP_AFTER);
            let next = async { tokio::time::timeout(patience, self.listener.receive()).await };
            if let Ok(received) = self.runtime.block_on(next) {
                return Some(received.map(|(bytes, _)| bytes));
            }
        }
        None
    }
}

impl Iterator for Socket {
    type Item = Result<Message>;

    fn next(&mut self) -> Option<Self::Item> {
        let received = match &mut self.abandoned {
            Some(abandoned) => Err(abandoned.next()?),
            None => match self.receive() {
                Some(received) => received,
                None => Err(self.abandoned.insert(self.listener.abandon().into_iter()).next()?),
            },
        };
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

impl Messages for Socket {
    fn has_more_at_hand(&self) -> bool {
        false
    }
}
