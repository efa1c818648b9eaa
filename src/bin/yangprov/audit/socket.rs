//! UDP-notif as a source for the pipeline.

use std::time::Duration;

use yang_provenance::{ErrorKind, Message, Result, UdpListener};

use crate::pipeline::Messages;

pub struct Socket {
    listener: UdpListener,
    runtime: tokio::runtime::Handle,
    idle: Duration,
    count: u64,
}

impl Socket {
    pub fn new(listener: UdpListener, idle: Option<Duration>) -> Self {
        Self {
            listener,
            runtime: tokio::runtime::Handle::current(),
            idle: idle.unwrap_or(Duration::MAX),
            count: 0,
        }
    }
}

impl Iterator for Socket {
    type Item = Result<Message>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let next = async { tokio::time::timeout(self.idle, self.listener.receive()).await };
            match self.runtime.block_on(next).ok()? {
                Err(error) if error.kind() == ErrorKind::Protocol => crate::remark(error),
                received => {
                    self.count += 1;
                    return Some(received.map(|(bytes, _)| Message::new(bytes, self.count)));
                }
            }
        }
    }
}

impl Messages for Socket {
    fn has_more_at_hand(&self) -> bool {
        false
    }
}
