//! One client's NETCONF session, and the one with the device that stands behind it.
//!
//! ```text
//! client -> read_client  -> requests -> ask_device  -> device
//! client <- write_to     <- outbox   <- read_device <- device
//! ```
//!
//! The four run side by side, so that both peers are read even while a write to either waits. Replies
//! and notifications share the outbox, and so leave in the order in which the device sent them.

use std::net::IpAddr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::io::AsyncWriteExt;
use tokio::sync::{Notify, oneshot};
use tokio::time::timeout;

use super::Context;
use super::amend::{self, Resolution, Treatment};
use super::mailbox::Mailbox;
use super::outbox::{Outbox, Outgoing, does_not_read};
use super::peer::{Peer, Reader, Writer, greet};
use super::pending::{Handling, Pending};
use super::start_tag::{StartTag, is_cut_short};
use crate::document::Numberer;
use crate::gateway::counters::Loss;
use crate::sync::lock;
use crate::transport::client::promptly;
use crate::transport::client::ssh::SshClient;
use crate::transport::netconf::ssh::Stream;
use crate::transport::{io_error, protocol_error};
use crate::wire::netconf::Framing;
use crate::{ErrorKind, Result};

const LARGEST_REQUEST: usize = 64 << 20;
/// A reply may hold a whole routing table.
const LARGEST_FROM_DEVICE: usize = 256 << 20;
/// How long the gateway itself waits for a reply, which may be behind a slow request of the client's.
const REPLY_TIMEOUT: Duration = Duration::from_secs(300);
/// How long a client has for its last messages, once the device has ended the session.
const LAST_MESSAGES: Duration = Duration::from_secs(60);
const CLOSE_TIMEOUT: Duration = Duration::from_secs(10);

struct Session<'a> {
    context: &'a Context,
    client: IpAddr,
    requests: Mailbox<Vec<u8>>,
    outbox: Outbox,
    pending: Mutex<Pending>,
    has_reply: Notify,
    /// The client has asked for the end, or has no more to say.
    is_ending: AtomicBool,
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
            let client_end = Peer::new(from_client.make_reader(), to_client, LARGEST_REQUEST);
            let device_end =
                Peer::new(from_device.make_reader(), to_device.make_writer(), LARGEST_FROM_DEVICE);
            let outcome = tokio::select! {
                biased;
                _ = closed => Ok(()),
                outcome = converse(context, client, client_end, device_end) => outcome,
            };
            drop(from_device);
            // The device may have gone first.
            _ = timeout(CLOSE_TIMEOUT, to_device.close()).await;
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
    address: IpAddr,
    mut client: Peer<'_>,
    mut device: Peer<'_>,
) -> Result<()> {
    promptly(greet(&mut client, &mut device, context.offer())).await?;
    let session = Session {
        context,
        client: address,
        requests: Mailbox::new(),
        outbox: Outbox::new(),
        pending: Mutex::default(),
        has_reply: Notify::new(),
        is_ending: AtomicBool::new(false),
    };
    let mut writing = std::pin::pin!(session.outbox.write_to(client.to));
    let ending = tokio::select! {
        Err(error) = session.read_client(client.from) => return Err(error),
        error = session.ask_device(device.to) => Err(error),
        ending = session.read_device(device.from) => ending?,
        outcome = &mut writing => return outcome,
    };
    session.outbox.close();
    timeout(LAST_MESSAGES, writing).await.map_err(|_| does_not_read())??;
    ending
}

impl Session<'_> {
    async fn read_client(&self, mut from: Reader<'_>) -> Result<()> {
        while let Some(request) = from.next().await.map_err(|error| error.about("the client"))? {
            self.requests.put(request).await;
        }
        self.is_ending.store(true, Ordering::Relaxed);
        self.requests.close();
        Ok(())
    }

    /// Completes only if the device leaves a probe unanswered.
    async fn ask_device(&self, mut to: Writer) -> crate::Error {
        while let Some(request) = self.requests.take().await {
            match self.pass_request(&mut to, request).await {
                Ok(()) => {}
                Err(error) if error.kind() == ErrorKind::Protocol => return error,
                // A device that takes no more may still have something to say.
                Err(_) => break,
            }
        }
        // Some devices stop at the end of their input, and leave what they have read unanswered.
        let answered = async {
            while !lock(&self.pending).is_empty() {
                self.has_reply.notified().await;
            }
        };
        _ = timeout(REPLY_TIMEOUT, answered).await;
        _ = to.stream.shutdown().await;
        std::future::pending().await
    }

    async fn pass_request(&self, to: &mut Writer, request: Vec<u8>) -> Result<()> {
        let probes = match amend::treatment_of(&request) {
            Treatment::Untouched => return self.send(to, &request, Handling::Untouched).await,
            Treatment::Closing => {
                self.is_ending.store(true, Ordering::Relaxed);
                return self.send(to, &request, Handling::Untouched).await;
            }
            Treatment::Amended(amendment) => {
                return self.send(to, &request, Handling::Amended(amendment)).await;
            }
            Treatment::Probed(probes) => probes,
        };
        let mut answers = Vec::new();
        for (root, probe) in probes {
            let (withheld, answer) = oneshot::channel();
            self.send(to, &probe, Handling::Withheld(withheld)).await?;
            let Ok(Ok(answer)) = timeout(REPLY_TIMEOUT, answer).await else {
                return Err(protocol_error("the device does not answer"));
            };
            answers.push((root, answer));
        }
        let offer = self.context.offer();
        let filtering = &self.context.filtering;
        let shared_request = Arc::new(request);
        let request = Arc::clone(&shared_request);
        match filtering.run(move || amend::resolve(&request, &answers, offer)).await.flatten() {
            // All earlier replies are in the outbox, since the device has answered the probes.
            Some(Resolution::Answered(reply)) => self.deliver(reply).await,
            Some(Resolution::Forwarded(request, amendment)) => {
                self.send(to, &request, Handling::Amended(amendment)).await
            }
            None => self.send(to, &shared_request, Handling::Untouched).await,
        }
    }

    async fn send(&self, to: &mut Writer, request: &[u8], handling: Handling) -> Result<()> {
        lock(&self.pending).note(request, handling);
        to.write(request).await
    }

    /// The inner result says how the device ended. An outer error is the client's, and ends all at once.
    async fn read_device(&self, mut from: Reader<'_>) -> Result<Result<()>> {
        let counter = self.context.shared.new_counter();
        let mut last_number = 0_u32;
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
                Err(error) => {
                    self.count_unfinished(&from.framer.unfinished());
                    return Ok(Err(error.about("the device")));
                }
            };
            if from.framer.framing() == Framing::EndOfMessage && is_cut_short(&message) {
                return Ok(self.device_ended(&message));
            }
            let number = last_number.wrapping_add(1);
            match StartTag::of(&message).map(|tag| tag.name()) {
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
        // Some devices sign off with a comment.
        let trimmed = rest.trim_ascii();
        let is_comment = trimmed.starts_with(b"<!--")
            && memchr::memmem::find(trimmed, b"-->") == Some(trimmed.len() - 3);
        if !trimmed.is_empty() && !is_comment {
            self.count_unfinished(rest);
            return Err(protocol_error("a message of the device's is cut short"));
        }
        if !self.is_ending.load(Ordering::Relaxed) {
            return Err(protocol_error("the device ended it"));
        }
        Ok(())
    }

    fn count_unfinished(&self, rest: &[u8]) {
        // A reply may have secrets, and is the client's alone.
        let name = StartTag::of(rest).map(|tag| tag.name());
        let kept = if matches!(name, Some(b"notification" | b"envelope")) { rest } else { &[] };
        self.reject(Loss::Unreadable, "it is cut short", kept);
    }

    fn reject(&self, loss: Loss, reason: &str, message: &[u8]) {
        self.context.shared.reject(loss, self.context.upstream.authority(), reason, message);
    }

    async fn pass_reply(&self, reply: Vec<u8>) -> Result<()> {
        let handling = lock(&self.pending).settle(&reply);
        self.has_reply.notify_one();
        match handling {
            Handling::Untouched => self.deliver(reply).await,
            Handling::Withheld(to) => {
                _ = to.send(reply);
                Ok(())
            }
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
        let shared = Arc::clone(shared);
        let carrier = *carrier;
        let from = upstream.authority();
        let client = self.client;
        let sign = move || {
            let origin = &shared.roster().unlisted;
            let message = message.trim_ascii_start();
            let relayed = shared.sign(origin, from, message, carrier, Some((number, counter)))?;
            let bytes = relayed.bytes.into_owned();
            Some((Outgoing::notification(bytes, Arc::clone(&shared), client), relayed.used_number))
        };
        match signing.run(sign).await.flatten() {
            Some((outgoing, used_number)) => self.outbox.put(outgoing).await.map(|()| used_number),
            None => Ok(true),
        }
    }

    async fn deliver(&self, reply: Vec<u8>) -> Result<()> {
        self.outbox.put(Outgoing::reply(reply)).await
    }
}
