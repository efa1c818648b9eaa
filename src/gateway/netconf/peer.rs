//! The client and the device as streams of messages, and the exchange of their hellos.

use std::pin::Pin;

use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};

use super::amend::{self, Offer};
use crate::Result;
use crate::transport::netconf::framing::{Framer, frame};
use crate::transport::netconf::hello;
use crate::transport::{io_error, protocol_error};

pub(super) struct Peer<'a> {
    pub from: Reader<'a>,
    pub to: Writer,
}

pub(super) struct Reader<'a> {
    stream: Pin<Box<dyn AsyncRead + Send + 'a>>,
    pub framer: Framer,
}

pub(super) struct Writer {
    pub stream: Pin<Box<dyn AsyncWrite + Send>>,
    pub is_chunked: bool,
}

impl<'a> Peer<'a> {
    /// `largest` bounds the messages that it sends.
    pub fn new(
        from: impl AsyncRead + Send + 'a,
        to: impl AsyncWrite + Send + 'static,
        largest: usize,
    ) -> Self {
        Self {
            from: Reader { stream: Box::pin(from), framer: Framer::new(largest) },
            to: Writer { stream: Box::pin(to), is_chunked: false },
        }
    }

    fn set_chunked(&mut self, is_chunked: bool) {
        self.from.framer.is_chunked = is_chunked;
        self.to.is_chunked = is_chunked;
    }
}

impl Reader<'_> {
    /// The next message, or `None` at the end. It is safe to cancel.
    pub async fn next(&mut self) -> Result<Option<Vec<u8>>> {
        self.framer.read(&mut self.stream).await
    }
}

impl Writer {
    pub fn framed(&self, message: &[u8]) -> Vec<u8> {
        let mut wire = Vec::with_capacity(message.len() + 32);
        frame(self.is_chunked, message, &mut wire);
        wire
    }

    pub async fn write(&mut self, message: &[u8]) -> Result<()> {
        let wire = self.framed(message);
        self.stream.write_all(&wire).await.map_err(io_error)
    }
}

/// Passes each hello on as it comes, since either peer may wait for the other's, and sets the framings.
pub(super) async fn greet(
    client: &mut Peer<'_>,
    device: &mut Peer<'_>,
    offer: Offer,
) -> Result<()> {
    let lacking = |peer| protocol_error(format!("the {peer} sent no hello"));
    let upward = async {
        let hello = client.from.next().await?.ok_or_else(|| lacking("client"))?;
        device.to.write(&amend::client_hello(&hello)).await?;
        hello::read(&hello, false)
    };
    let downward = async {
        let hello = device.from.next().await?.ok_or_else(|| lacking("device"))?;
        client.to.write(&amend::device_hello(&hello, offer)).await?;
        hello::read(&hello, true)
    };
    let (client_knows_chunks, device_knows_chunks) = tokio::try_join!(upward, downward)?;
    client.set_chunked(client_knows_chunks && device_knows_chunks);
    device.set_chunked(device_knows_chunks);
    Ok(())
}
