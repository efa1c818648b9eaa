//! Feeds a [`Framer`] from a stream, for both ends of a session.

use tokio::io::{AsyncRead, AsyncReadExt};

use crate::Result;
use crate::transport::io_error;
use crate::wire::netconf::Framer;

/// The next message, or `None` at the end of the stream. It is safe to cancel.
pub(crate) async fn read_message(
    framer: &mut Framer,
    stream: &mut (impl AsyncRead + Unpin),
) -> Result<Option<Vec<u8>>> {
    loop {
        if let Some(message) = framer.pop()? {
            return Ok(Some(message));
        }
        if stream.read_buf(framer.input()).await.map_err(io_error)? == 0 {
            return Ok(None);
        }
    }
}

/// Keeps what arrives for a later [`read_message`]. It returns only once the framer
/// [is full](Framer::is_full), and is safe to cancel.
pub(super) async fn read_ahead(framer: &mut Framer, stream: &mut (impl AsyncRead + Unpin)) {
    while !framer.is_full() {
        if let Ok(0) | Err(_) = stream.read_buf(framer.input()).await {
            // The next `read_message` finds the end of the stream.
            std::future::pending::<()>().await;
        }
    }
}
