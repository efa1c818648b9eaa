//! The body of a response that carries one subscription's notifications (RFC 8650).

use std::convert::Infallible;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;
use hyper::body::{Body, Frame};
use tokio::sync::mpsc;

use crate::publisher::{Caller, Marking, RpcError};
use crate::transport::service::Service;
use crate::wire::events;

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
    marking: Marking,
) -> Result<EventStream, RpcError> {
    /// A comment this often keeps proxies from closing a quiet stream, and finds a peer that is gone.
    const QUIET: Duration = Duration::from_secs(30);
    let service = Arc::clone(service);
    let token = token.to_owned();
    let (sender, stream) = mpsc::channel(1);
    let (report, opened) = tokio::sync::oneshot::channel();
    // The task opens the subscription itself, so that one that is opened is always closed.
    tokio::spawn(async move {
        let receiver = service
            .ask(move |publisher| publisher.open_stream(&caller, &token, &marking))
            .await
            .flatten();
        _ = report.send(receiver.clone().map(drop));
        let Ok(mut outlet) = receiver.map(|receiver| service.outlet(receiver)) else { return };
        loop {
            let mut wire = Vec::new();
            tokio::select! {
                () = sender.closed() => break,
                has_more = tokio::time::timeout(QUIET, outlet.ready()) => match has_more {
                    Ok(true) => {
                        for (_, message) in outlet.take().await.messages {
                            events::write(&message, &mut wire);
                        }
                    }
                    Ok(false) => break,
                    Err(_) => wire.extend_from_slice(events::KEEP_ALIVE),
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
