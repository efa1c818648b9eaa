//! What waits to be written to one client, replies and notifications in one order.

use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use tokio::io::AsyncWriteExt;
use tokio::time::timeout;

use super::mailbox::Mailbox;
use super::peer::Writer;
use crate::canonical::xml::END_OF_MESSAGE;
use crate::gateway::counters::Loss;
use crate::gateway::shared::Shared;
use crate::transport::{io_error, protocol_error};
use crate::wire::netconf::Framing;
use crate::{Error, Result};

/// How long the device is left unread for a client that takes nothing from its full outbox.
const PATIENCE: Duration = Duration::from_secs(10);

pub(super) struct Outbox {
    messages: Mailbox<Outgoing>,
    /// Goes up whenever the client takes something.
    progress: AtomicUsize,
}

pub(super) struct Outgoing {
    bytes: Vec<u8>,
    /// Where it counts as unsent if it is dropped before it has left.
    account: Option<(Arc<Shared>, IpAddr)>,
}

impl Outgoing {
    pub fn reply(bytes: Vec<u8>) -> Self {
        Self { bytes, account: None }
    }

    pub fn notification(bytes: Vec<u8>, shared: Arc<Shared>, client: IpAddr) -> Self {
        Self { bytes, account: Some((shared, client)) }
    }
}

impl AsRef<[u8]> for Outgoing {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Drop for Outgoing {
    fn drop(&mut self) {
        if let Some((shared, client)) = self.account.take() {
            shared.lose(Loss::Unsent, client, "its session ended first");
        }
    }
}

pub(super) fn does_not_read() -> Error {
    io_error("the client does not read its messages")
}

impl Outbox {
    pub fn new() -> Self {
        Self { messages: Mailbox::new(), progress: AtomicUsize::new(0) }
    }

    /// Waits for room for as long as the client goes on reading.
    pub async fn put(&self, outgoing: Outgoing) -> Result<()> {
        let mut putting = std::pin::pin!(self.messages.put(outgoing));
        loop {
            let before = self.progress.load(Ordering::Relaxed);
            if timeout(PATIENCE, &mut putting).await.is_ok() {
                return Ok(());
            }
            if self.progress.load(Ordering::Relaxed) == before {
                return Err(does_not_read());
            }
        }
    }

    pub fn close(&self) {
        self.messages.close();
    }

    /// Completes once the outbox is closed and empty.
    pub async fn write_to(&self, mut client: Writer) -> Result<()> {
        while let Some(mut outgoing) = self.messages.take().await {
            let marker = END_OF_MESSAGE.as_bytes();
            if client.framing == Framing::EndOfMessage
                && memchr::memmem::find(&outgoing.bytes, marker).is_some()
            {
                return Err(protocol_error("a message holds the marker that NETCONF 1.0 ends at"));
            }
            for piece in client.framed(&outgoing.bytes).chunks(64 << 10) {
                client.stream.write_all(piece).await.map_err(io_error)?;
                self.progress.fetch_add(1, Ordering::Relaxed);
            }
            outgoing.account = None;
        }
        Ok(())
    }
}
