//! One NETCONF session. A single task writes both replies and notifications, so a notification can
//! never overtake the reply that established its subscription.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::time::timeout;

use super::hello::{self, Role};
use super::receive::{read_ahead, read_message};
use super::rpc;
use crate::Publisher;
use crate::publisher::{Caller, Ending, Marking, RpcError, Tag};
use crate::transport::service::{Outlet, Service};
use crate::wire::netconf::Framer;
use crate::{Error, ErrorKind};

struct Session<'a, R, W> {
    service: &'a Service,
    caller: Caller,
    outlet: Outlet,
    framer: Framer,
    from: R,
    to: W,
}

pub(super) async fn run(
    service: &Service,
    mut caller: Caller,
    marking: Marking,
    from: impl AsyncRead,
    to: impl AsyncWrite,
) {
    let open =
        service.ask(|publisher| (publisher.open_session(&mut caller, Timestamp::now()), caller));
    let Ok(((id, receiver), caller)) = open.await else { return };
    receiver.attach(marking);
    tracing::info!(id, user = caller.user, address = %caller.address, "a session began");
    let from = std::pin::pin!(from);
    let to = std::pin::pin!(to);
    let framer = Framer::new(service.publisher.limits().request_bytes);
    let mut session =
        Session { service, caller, outlet: service.outlet(receiver), framer, from, to };
    let Err(ending) = session.converse(id).await;
    tracing::info!(id, ?ending, "a session ended");
    _ = service.ask(move |publisher| publisher.end_session(id, ending, Timestamp::now())).await;
}

impl<R: AsyncRead + Unpin, W: AsyncWrite + Unpin> Session<'_, R, W> {
    async fn converse(&mut self, id: u32) -> Result<std::convert::Infallible, Ending> {
        let publisher = &self.service.publisher;
        self.send([hello::write(&publisher.netconf_capabilities(), Some(id)).into_bytes()]).await?;
        let first = timeout(
            publisher.limits().login_timeout,
            read_message(&mut self.framer, &mut self.from),
        );
        let first = first.await.map_err(|_| Ending::Timeout)?.ok().flatten();
        let framing = hello::read(&first.ok_or(Ending::Dropped)?, Role::Client)
            .inspect_err(|error| tracing::warn!(id, %error, "a session was refused"))
            .map_err(|_| Ending::BadHello)?;
        self.framer.set_framing(framing);
        loop {
            // A session that was killed, or is being stopped, only takes its last notifications.
            let is_open = !self.outlet.receiver.is_closed();
            tokio::select! {
                request = read_message(&mut self.framer, &mut self.from), if is_open => match request {
                    Ok(Some(_)) if self.outlet.receiver.is_closed() => {}
                    Ok(Some(request)) => self.answer(request).await?,
                    Ok(None) => return Err(Ending::Dropped),
                    Err(error) => return Err(self.give_up(&error).await),
                },
                has_more = self.outlet.ready() => {
                    if !has_more {
                        return Err(Ending::Other);
                    }
                    let messages = self.outlet.take().await.messages;
                    self.send(messages.into_iter().map(|(_, message)| message)).await?;
                }
            }
        }
    }

    async fn answer(&mut self, request: Vec<u8>) -> Result<(), Ending> {
        let caller = self.caller.clone();
        let answer = move |publisher: &Publisher| rpc::answer(publisher, &caller, &request);
        let answer =
            self.service.ask_for(&self.caller.user, answer).await.map_err(|_| Ending::Other)?;
        self.send([answer.reply]).await?;
        if answer.is_last { Err(Ending::Closed) } else { Ok(()) }
    }

    /// After a fault in the framing there is no telling where the next message starts.
    async fn give_up(&mut self, error: &Error) -> Ending {
        let tag =
            if error.kind() == ErrorKind::Limit { Tag::TooBig } else { Tag::MalformedMessage };
        let schema = Arc::clone(self.service.publisher.schema());
        _ = self.send([rpc::refusal(&schema, "", &RpcError::new(tag, error))]).await;
        Ending::Other
    }

    async fn send(&mut self, messages: impl IntoIterator<Item = Vec<u8>>) -> Result<(), Ending> {
        let mut wire = Vec::new();
        for message in messages {
            self.framer.framing().frame(&message, &mut wire);
        }
        let patience = self.service.publisher.limits().suspension_timeout;
        let killed = async {
            const PAUSE: Duration = Duration::from_secs(2);
            while !self.outlet.receiver.is_closed() {
                tokio::time::sleep(PAUSE).await;
            }
            // Its last notifications get a moment to leave.
            tokio::time::sleep(PAUSE).await;
        };
        tokio::select! {
            biased;
            written = timeout(patience, self.to.write_all(&wire)) => {
                written.map_err(|_| Ending::Timeout)?.map_err(|_| Ending::Dropped)
            }
            // The room for this write is announced behind any requests that were sent ahead.
            () = read_ahead(&mut self.framer, &mut self.from) => Err(Ending::Other),
            () = killed => Err(Ending::Other),
        }
    }
}
