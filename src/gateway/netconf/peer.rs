//! The client and the device as streams of messages, and the exchange of their hellos.

use std::pin::Pin;

use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};

use super::amend::{self, Offer};
use crate::Result;
use crate::transport::netconf::hello::{self, Role};
use crate::transport::netconf::read_message;
use crate::transport::{io_error, protocol_error};
use crate::wire::netconf::{Framer, Framing};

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
    pub framing: Framing,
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
            to: Writer { stream: Box::pin(to), framing: Framing::EndOfMessage },
        }
    }

    fn set_framing(&mut self, framing: Framing) {
        self.from.framer.set_framing(framing);
        self.to.framing = framing;
    }
}

impl Reader<'_> {
    /// The next message, or `None` at the end. It is safe to cancel.
    pub async fn next(&mut self) -> Result<Option<Vec<u8>>> {
        read_message(&mut self.framer, &mut self.stream).await
    }
}

impl Writer {
    pub fn framed(&self, message: &[u8]) -> Vec<u8> {
        let mut wire = Vec::with_capacity(message.len() + 32);
        self.framing.frame(message, &mut wire);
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
        hello::read(&hello, Role::Client)
    };
    let downward = async {
        let hello = device.from.next().await?.ok_or_else(|| lacking("device"))?;
        client.to.write(&amend::device_hello(&hello, offer)).await?;
        hello::read(&hello, Role::Server)
    };
    let (client_offers, device_offers) = tokio::try_join!(upward, downward)?;
    // The device is always offered chunks, and the client is offered them only if the device has them.
    device.set_framing(device_offers);
    if device_offers == Framing::Chunked {
        client.set_framing(client_offers);
    }
    Ok(())
}
