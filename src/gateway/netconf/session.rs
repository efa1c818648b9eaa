//! One client's NETCONF session, and the one with the device that stands behind it.
//!
//! ```text
//! client -> read_client  -> requests -> ask_device  -> device
//! client <- write_client <- outbox   <- read_device <- device
//! ```
//!
//! The four run side by side, so that both peers are read even while a write to either waits. Replies
//! and notifications share the outbox, and so leave in the order in which the device sent them.

use std::net::IpAddr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::sync::oneshot;
use tokio::time::timeout;

use super::Context;
use super::amend::{self, Resolution, Treatment};
use super::mailbox::Mailbox;
use super::opening::{Opening, is_cut_short};
use super::pending::{Handling, Pending};
use crate::document::Numberer;
use crate::gateway::counters::Loss;
use crate::gateway::shared::Shared;
use crate::sync::lock;
use crate::transport::client::promptly;
use crate::transport::client::ssh::SshClient;
use crate::transport::netconf::framing::{Framer, frame};
use crate::transport::netconf::hello;
use crate::transport::netconf::ssh::Stream;
use crate::transport::{io_error, protocol_error};
use crate::{ErrorKind, Result};

const LARGEST_REQUEST: usize = 64 << 20;
/// A reply may hold a whole routing table.
const LARGEST_FROM_DEVICE: usize = 256 << 20;
/// How long the device is left unread for a client that takes nothing from its full outbox.
const PATIENCE: Duration = Duration::from_secs(10);
/// A probe may wait behind a slow request of the client's.
const PROBE_TIMEOUT: Duration = Duration::from_secs(300);
/// How long a client has for its last messages, once the device has ended the session.
const LAST_MESSAGES: Duration = Duration::from_secs(60);

struct Session<'a> {
    context: &'a Context,
    client: IpAddr,
    /// The framing towards each peer.
    client_has_chunks: bool,
    device_has_chunks: bool,
    requests: Mailbox<Vec<u8>>,
    outbox: Mailbox<Outgoing>,
    pending: Mutex<Pending>,
    /// The client has asked for the end, or has no more to say.
    is_ending: AtomicBool,
    /// The client has taken something since this was last cleared.
    has_read: AtomicBool,
}

/// A message for the client. A notification that is dropped before it has left counts as unsent.
struct Outgoing {
    bytes: Vec<u8>,
    account: Option<(Arc<Shared>, IpAddr)>,
}

impl AsRef<[u8]> for Outgoing {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Drop for Outgoing {
    fn drop(&mut self) {
        if let Some((shared, client)) = self.account.take() {
            shared.lose(Loss::Unsent, client, "its client left or did not read");
        }
    }
}

/// The reading half of one peer.
struct Incoming<R> {
    stream: R,
    framer: Framer,
}

impl<R: AsyncRead + Unpin> Incoming<R> {
    async fn next(&mut self) -> Result<Option<Vec<u8>>> {
        self.framer.read(&mut self.stream).await
    }

    async fn hello(&mut self, peer: &str) -> Result<Vec<u8>> {
        self.next().await?.ok_or_else(|| protocol_error(format!("the {peer} sent no hello")))
    }
}

/// Whether the session ended in good order.
pub(super) async fn run(
    context: &Context,
    device: &SshClient,
    client: IpAddr,
    stream: Stream,
) -> bool {
    context.shared.count(|counters| counters.sessions += 1);
    let Stream { from: mut from_client, to: to_client, closed } = stream;
    let outcome = match promptly(device.open_netconf()).await {
        Ok(channel) => {
            let (mut from_device, to_device) = channel.split();
            let client_end = (Box::pin(from_client.make_reader()), to_client);
            let device_end =
                (Box::pin(from_device.make_reader()), Box::pin(to_device.make_writer()));
            let outcome = tokio::select! {
                biased;
                _ = closed => Ok(()),
                outcome = converse(context, client, client_end, device_end) => outcome,
            };
            drop(from_device);
            // The device may have gone first.
            _ = timeout(PATIENCE, to_device.close()).await;
            outcome
        }
        Err(error) => Err(error),
    };
    if let Err(error) = &outcome {
        tracing::warn!(%client, "a session was lost: {error}");
        context.shared.count(|counters| counters.sessions_lost += 1);
    }
    outcome.is_ok()
}

async fn converse(
    context: &Context,
    client: IpAddr,
    (from_client, mut to_client): (impl AsyncRead + Unpin, impl AsyncWrite + Unpin),
    (from_device, mut to_device): (impl AsyncRead + Unpin, impl AsyncWrite + Unpin),
) -> Result<()> {
    let mut from_client = Incoming { stream: from_client, framer: Framer::new(LARGEST_REQUEST) };
    let mut from_device =
        Incoming { stream: from_device, framer: Framer::new(LARGEST_FROM_DEVICE) };
    let upward = async {
        let hello = from_client.hello("client").await?;
        write(&mut to_device, false, &amend::client_hello(&hello)).await?;
        hello::read(&hello, false)
    };
    let downward = async {
        let hello = from_device.hello("device").await?;
        write(&mut to_client, false, &amend::device_hello(&hello, context.offer())).await?;
        hello::read(&hello, true)
    };
    let both = async { tokio::try_join!(upward, downward) };
    let (client_knows_chunks, device_has_chunks) = promptly(both).await?;
    let client_has_chunks = client_knows_chunks && device_has_chunks;
    from_client.framer.is_chunked = client_has_chunks;
    from_device.framer.is_chunked = device_has_chunks;

    let session = Session {
        context,
        client,
        client_has_chunks,
        device_has_chunks,
        requests: Mailbox::new(),
        outbox: Mailbox::new(),
        pending: Mutex::default(),
        is_ending: AtomicBool::new(false),
        has_read: AtomicBool::new(false),
    };
    let mut writing = std::pin::pin!(session.write_client(to_client));
    let ending = tokio::select! {
        Err(error) = session.read_client(from_client) => return Err(error),
        error = session.ask_device(to_device) => Err(error),
        ending = session.read_device(from_device) => ending?,
        outcome = &mut writing => return outcome,
    };
    session.outbox.close();
    timeout(LAST_MESSAGES, writing).await.map_err(|_| does_not_read())??;
    ending
}

async fn write(to: &mut (impl AsyncWrite + Unpin), is_chunked: bool, message: &[u8]) -> Result<()> {
    let mut wire = Vec::with_capacity(message.len() + 32);
    frame(is_chunked, message, &mut wire);
    to.write_all(&wire).await.map_err(io_error)
}

fn does_not_read() -> crate::Error {
    io_error("the client does not read its messages")
}

impl Session<'_> {
    async fn read_client(&self, mut from: Incoming<impl AsyncRead + Unpin>) -> Result<()> {
        while let Some(request) = from.next().await.map_err(|error| error.about("the client"))? {
            self.requests.put(request).await;
        }
        self.is_ending.store(true, Ordering::Relaxed);
        self.requests.close();
        Ok(())
    }

    /// Completes only if the device leaves a probe unanswered.
    async fn ask_device(&self, mut to: impl AsyncWrite + Unpin) -> crate::Error {
        while let Some(request) = self.requests.take().await {
            match self.pass_request(&mut to, request).await {
                Ok(()) => {}
                Err(error) if error.kind() == ErrorKind::Protocol => return error,
                // A device that takes no more may still have something to say.
                Err(_) => break,
            }
        }
        _ = to.shutdown().await;
        std::future::pending().await
    }

    async fn pass_request(
        &self,
        to: &mut (impl AsyncWrite + Unpin),
        request: Vec<u8>,
    ) -> Result<()> {
        let probes = match amend::treatment_of(&request) {
            Treatment::Untouched => return self.send(to, &request, Handling::Untouched).await,
            Treatment::Closing => {
                self.is_ending.store(true, Ordering::Relaxed);
                return self.send(to, &request, Handling::Untouched).await;
            }
            Treatment::Amended(own) => {
                return self.send(to, &request, Handling::Amended(own)).await;
            }
            Treatment::Probed(probes) => probes,
        };
        let mut answers = Vec::new();
        for (root, probe) in probes {
            let (withheld, answer) = oneshot::channel();
            self.send(to, &probe, Handling::Withheld(withheld)).await?;
            let answer = timeout(PROBE_TIMEOUT, answer).await.ok().and_then(|own| own.ok());
            answers
                .push((root, answer.ok_or_else(|| protocol_error("the device does not answer"))?));
        }
        let offer = self.context.offer();
        let (shared_request, filtering) = (Arc::new(request), &self.context.filtering);
        let request = Arc::clone(&shared_request);
        match filtering.run(move || amend::resolve(&request, &answers, offer)).await.flatten() {
            // All earlier replies are in the outbox, since the device has answered the probes.
            Some(Resolution::Answered(reply)) => self.deliver(reply).await,
            Some(Resolution::Forwarded(request, own)) => {
                self.send(to, &request, Handling::Amended(own)).await
            }
            None => self.send(to, &shared_request, Handling::Untouched).await,
        }
    }

    async fn send(
        &self,
        to: &mut (impl AsyncWrite + Unpin),
        request: &[u8],
        handling: Handling,
    ) -> Result<()> {
        lock(&self.pending).note(request, handling);
        write(to, self.device_has_chunks, request).await
    }

    /// The inner result says how the device ended. An outer error is the client's, and ends all at once.
    async fn read_device(&self, mut from: Incoming<impl AsyncRead + Unpin>) -> Result<Result<()>> {
        let (counter, mut last_number) = (self.context.shared.new_counter(), 0_u32);
        let mut stopping = self.context.stopping.subscribe();
        loop {
            let next = tokio::select! {
                biased;
                _ = stopping.wait_for(|is_stopping| *is_stopping) => return Ok(Ok(())),
                next = from.next() => next,
            };
            let message = match next {
                Ok(Some(message)) => message,
                Ok(None) => return Ok(self.device_ended(&from.framer.unfinished())),
                Err(error) => return Ok(Err(error.about("the device"))),
            };
            if !self.device_has_chunks && is_cut_short(&message) {
                return Ok(self.device_ended(&message));
            }
            let number = last_number.wrapping_add(1);
            match Opening::of(&message).map(|opening| opening.name()) {
                Some(b"rpc-reply") => self.pass_reply(message).await?,
                Some(b"notification" | b"envelope") => {
                    if self.pass_notification(message, number, counter).await? {
                        last_number = number;
                    }
                }
                _ => {
                    self.reject(
                        Loss::Unsignable,
                        "it is neither a reply nor a notification",
                        &message,
                    );
                    last_number = number;
                }
            }
        }
    }

    /// `rest` is what the device has sent of a message that it will not finish.
    fn device_ended(&self, rest: &[u8]) -> Result<()> {
        if !rest.trim_ascii().is_empty() {
            // A reply may have secrets, and is the client's alone.
            let is_reply = Opening::of(rest).is_some_and(|opening| opening.name() == b"rpc-reply");
            self.reject(Loss::Unreadable, "it is cut short", if is_reply { &[] } else { rest });
            return Err(protocol_error("a message of the device's is cut short"));
        } else if !self.is_ending.load(Ordering::Relaxed) {
            return Err(protocol_error("the device ended it"));
        }
        Ok(())
    }

    fn reject(&self, loss: Loss, reason: &str, message: &[u8]) {
        self.context.shared.reject(loss, self.context.upstream.authority(), reason, message);
    }

    async fn pass_reply(&self, reply: Vec<u8>) -> Result<()> {
        let handling = lock(&self.pending).settle(&reply);
        match handling {
            Handling::Untouched => self.deliver(reply).await,
            Handling::Withheld(to) => Ok(_ = to.send(reply)),
            Handling::Amended(amendment) => {
                let offer = self.context.offer();
                let amend = move || amendment.apply(&reply, offer).unwrap_or(reply);
                let amended = self.context.amending.run(amend).await;
                self.deliver(amended.ok_or_else(|| io_error("a reply was lost"))?).await
            }
        }
    }

    /// Whether it used `number`. One that is lost does, so that the client sees the gap.
    async fn pass_notification(
        &self,
        message: Vec<u8>,
        number: u32,
        counter: Numberer,
    ) -> Result<bool> {
        let Context { shared, carrier, upstream, signing, .. } = self.context;
        let (shared, carrier, from) = (Arc::clone(shared), *carrier, upstream.authority());
        let client = self.client;
        let sign = move || {
            let (origin, message) = (&shared.roster().unlisted, message.trim_ascii_start());
            let relayed = shared.sign(origin, from, message, carrier, Some((number, counter)))?;
            let account = Some((Arc::clone(&shared), client));
            Some((Outgoing { bytes: relayed.bytes.into_owned(), account }, relayed.used_number))
        };
        match signing.run(sign).await.flatten() {
            Some((outgoing, used_number)) => self.queue(outgoing).await.map(|()| used_number),
            None => Ok(true),
        }
    }

    async fn deliver(&self, reply: Vec<u8>) -> Result<()> {
        self.queue(Outgoing { bytes: reply, account: None }).await
    }

    async fn queue(&self, outgoing: Outgoing) -> Result<()> {
        let mut putting = std::pin::pin!(self.outbox.put(outgoing));
        loop {
            self.has_read.store(false, Ordering::Relaxed);
            if timeout(PATIENCE, &mut putting).await.is_ok() {
                return Ok(());
            } else if !self.has_read.load(Ordering::Relaxed) {
                return Err(does_not_read());
            }
        }
    }

    async fn write_client(&self, mut to: impl AsyncWrite + Unpin) -> Result<()> {
        while let Some(mut outgoing) = self.outbox.take().await {
            let mut wire = Vec::with_capacity(outgoing.bytes.len() + 32);
            frame(self.client_has_chunks, &outgoing.bytes, &mut wire);
            for piece in wire.chunks(64 << 10) {
                to.write_all(piece).await.map_err(io_error)?;
                self.has_read.store(true, Ordering::Relaxed);
            }
            outgoing.account = None;
        }
        Ok(())
    }
}
