//! Notifications as server-sent events (RFC 8040 section 6.4, RFC 8650), written and read.

use std::convert::Infallible;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;
use hyper::body::{Body, Frame};
use tokio::sync::mpsc;

use crate::publisher::{Caller, RpcError};
use crate::transport::service::Service;
use crate::{Error, ErrorKind, Result};

pub(super) struct EventStream(mpsc::Receiver<Bytes>);

impl Body for EventStream {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        self.0.poll_recv(context).map(|next| next.map(|bytes| Ok(Frame::data(bytes))))
    }
}

/// Starts the subscription that `token` names. It ends when the stream is dropped.
pub(super) async fn open(
    service: &Arc<Service>,
    caller: Caller,
    token: &str,
) -> Result<EventStream, RpcError> {
    /// A comment this often keeps proxies from closing a quiet stream, and finds a peer that is gone.
    const QUIET: Duration = Duration::from_secs(30);
    let (service, token) = (Arc::clone(service), token.to_owned());
    let ((sender, stream), (report, opened)) = (mpsc::channel(1), tokio::sync::oneshot::channel());
    // The task opens the subscription itself, so that one that is opened is always closed.
    tokio::spawn(async move {
        let receiver =
            service.ask(move |publisher| publisher.open_stream(&caller, &token)).await.flatten();
        _ = report.send(receiver.clone().map(drop));
        let Ok(mut outlet) = receiver.map(|receiver| service.outlet(receiver)) else { return };
        loop {
            let mut wire = Vec::new();
            tokio::select! {
                () = sender.closed() => break,
                has_more = tokio::time::timeout(QUIET, outlet.ready()) => match has_more {
                    Ok(true) => outlet.take().await.iter().for_each(|(_, own)| write(own, &mut wire)),
                    Ok(false) => break,
                    Err(_) => wire.extend_from_slice(b":\n\n"),
                },
            }
            if !wire.is_empty() && sender.send(wire.into()).await.is_err() {
                break;
            }
        }
        _ = service.ask(move |publisher| publisher.close_stream(&outlet.receiver)).await;
    });
    opened.await.map_err(RpcError::invalid)?.map(|()| EventStream(stream))
}

/// Every line gets its `data:`. A reader joins the lines with a line feed, as XML itself does with
/// each kind of line end, so the signature holds.
fn write(mut message: &[u8], out: &mut Vec<u8>) {
    loop {
        let end = memchr::memchr2(b'\r', b'\n', message);
        out.extend_from_slice(b"data: ");
        out.extend_from_slice(&message[..end.unwrap_or(message.len())]);
        out.push(b'\n');
        let Some(end) = end else { return out.push(b'\n') };
        message = message[end..].strip_prefix(b"\r\n").unwrap_or(&message[end + 1..]);
    }
}

/// Finds the events in a stream.
pub(crate) struct EventReader {
    largest: usize,
    line: Vec<u8>,
    data: Vec<u8>,
    /// The last byte was a carriage return, so a line feed belongs to it.
    is_after_return: bool,
}

impl EventReader {
    pub fn new(largest: usize) -> Self {
        Self { largest, line: Vec::new(), data: Vec::new(), is_after_return: false }
    }

    /// Takes from `input` up to the end of the next event, if that is in it.
    pub fn read(&mut self, input: &mut Bytes) -> Result<Option<Vec<u8>>> {
        while !input.is_empty() {
            let skipped =
                usize::from(std::mem::take(&mut self.is_after_return) && input[0] == b'\n');
            let end = memchr::memchr2(b'\r', b'\n', &input[skipped..]).map(|end| skipped + end);
            let taken = input.split_to(end.map_or(input.len(), |end| end + 1));
            self.line.extend_from_slice(&taken[skipped..end.unwrap_or(taken.len())]);
            if self.line.len() + self.data.len() > self.largest {
                let message =
                    format!("an event is larger than the limit of {} bytes", self.largest);
                return Err(Error::new(ErrorKind::Limit, message));
            }
            let Some(end) = end else { break };
            self.is_after_return = taken[end] == b'\r';
            let line = std::mem::take(&mut self.line);
            if let Some(data) = line.strip_prefix(b"data:") {
                self.data.extend_from_slice(data.strip_prefix(b" ").unwrap_or(data));
                self.data.push(b'\n');
            } else if line.is_empty() && self.data.pop().is_some() {
                return Ok(Some(std::mem::take(&mut self.data)));
            }
        }
        Ok(None)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_continuation_line_starts_with_data() {
        let mut out = Vec::new();
        write(b"<a>one\n\n two\r\nthree\rdata: four</a>", &mut out);
        let expected = "data: <a>one\ndata: \ndata:  two\ndata: three\ndata: data: four</a>\n\n";
        assert_eq!(String::from_utf8(out).unwrap(), expected);
    }

    #[test]
    fn events_are_found_however_the_stream_is_cut() {
        let stream =
            b":\n\nid: 1\r\ndata: a\r\ndata:\r\ndata:  b\r\n\r\ndata:c\r\rdata: unfinished\n";
        for step in 1..stream.len() {
            let (mut reader, mut events) = (EventReader::new(100), Vec::new());
            for mut piece in stream.chunks(step).map(Bytes::copy_from_slice) {
                events.extend(std::iter::from_fn(|| reader.read(&mut piece).unwrap()));
            }
            assert_eq!(events, [&b"a\n\n b"[..], b"c"]);
        }
        assert!(EventReader::new(8).read(&mut Bytes::from_static(b"data: long")).is_err());
    }
}
