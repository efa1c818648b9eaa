//! Sends each message on: a valid one to one topic, and any other to quarantine with the reason.

use std::time::{Duration, Instant};

use rdkafka::Message;
use rdkafka::message::{Header, OwnedHeaders, OwnedMessage};

use super::options::TopicOptions;
use crate::commands::audit::state::AuditState;
use crate::failure::{Failure, Result};
use crate::kafka::{Outbox, Outgoing, check_topic};

/// A message that has been checked.
pub struct CheckedMessage<'a> {
    pub message: &'a OwnedMessage,
    /// Why it is not to be forwarded.
    pub reason: Option<String>,
    pub countersigned: Option<Vec<u8>>,
}

pub struct Forwarder {
    outbox: Outbox,
    forward: Option<String>,
    quarantine: String,
}

/// Where a message was read, as TOPIC/PARTITION/OFFSET.
pub fn place(message: &OwnedMessage) -> String {
    format!("{}/{}/{}", message.topic(), message.partition(), message.offset())
}

impl Forwarder {
    /// `None` if nothing is to be sent on.
    pub fn new(options: &TopicOptions, brokers: &str, source: &str) -> Result<Option<Self>> {
        let Some(quarantine) = options.quarantine.clone() else { return Ok(None) };
        let forward = options.forward.clone();
        if let Some(forward) = &forward {
            check_topic(forward)?;
        }
        check_topic(&quarantine)?;
        let forward_is_taken =
            forward.as_deref().is_some_and(|forward| forward == source || forward == quarantine);
        if quarantine == source || forward_is_taken {
            return Err(Failure::new(
                "the source, --forward and --quarantine must be three topics",
            ));
        }
        Ok(Some(Self { outbox: Outbox::new(&options.settings, brokers)?, forward, quarantine }))
    }

    /// Returns once the broker has all of `batch`.
    pub fn send(&mut self, batch: Vec<CheckedMessage<'_>>, state: &AuditState) -> Result<()> {
        /// How long the broker may still take once the audit is stopping.
        const GRACE: Duration = Duration::from_secs(5);
        let stopped = std::cell::OnceCell::new();
        let gives_up =
            || state.is_stopping() && stopped.get_or_init(Instant::now).elapsed() > GRACE;
        let messages: Vec<&OwnedMessage> = batch.iter().map(|checked| checked.message).collect();
        for (tag, CheckedMessage { message, reason, countersigned }) in
            batch.into_iter().enumerate()
        {
            let outgoing = match (reason, &self.forward) {
                (Some(reason), _) => self.quarantined(tag, message, &reason),
                (None, Some(topic)) => copy(tag, message, topic, countersigned),
                (None, None) => continue,
            };
            self.outbox.send(outgoing, &gives_up);
        }
        // A message that its topic cannot hold would stop the member for ever. It goes to quarantine
        // whole if it can, and else a note of its place does.
        let mut too_large = self.outbox.flush(&gives_up)?;
        for outgoing in &too_large {
            state.record_unsent(&place(messages[outgoing.tag]), &outgoing.topic);
        }
        while !too_large.is_empty() {
            for outgoing in too_large {
                let tag = outgoing.tag;
                let message = messages[tag];
                let smaller = if outgoing.topic != self.quarantine {
                    self.quarantined(tag, message, "error: valid, and too large to forward")
                } else if !outgoing.is_note {
                    self.note(tag, message)
                } else {
                    return Err(Failure::new(format!(
                        "the topic {} takes no message",
                        self.quarantine
                    )));
                };
                self.outbox.send(smaller, &gives_up);
            }
            too_large = self.outbox.flush(&gives_up)?;
        }
        Ok(())
    }

    fn quarantined(&self, tag: usize, message: &OwnedMessage, reason: &str) -> Outgoing {
        let outgoing = copy(tag, message, &self.quarantine, None);
        Outgoing { headers: Some(explained(message, reason, outgoing.headers)), ..outgoing }
    }

    fn note(&self, tag: usize, message: &OwnedMessage) -> Outgoing {
        let reason = "error: too large to send on; read it at its source";
        let headers = Some(explained(message, reason, None));
        Outgoing {
            tag,
            topic: self.quarantine.clone(),
            headers,
            is_note: true,
            ..Outgoing::default()
        }
    }
}

fn copy(tag: usize, message: &OwnedMessage, topic: &str, changed: Option<Vec<u8>>) -> Outgoing {
    Outgoing {
        tag,
        topic: topic.to_owned(),
        key: message.key().map(Vec::from),
        payload: changed.or_else(|| message.payload().map(Vec::from)),
        headers: message.headers().cloned(),
        timestamp: message.timestamp().to_millis(),
        is_note: false,
    }
}

/// Ours go after the message's own, which are never read: rdkafka panics on a name that is not UTF-8.
fn explained(message: &OwnedMessage, reason: &str, kept: Option<OwnedHeaders>) -> OwnedHeaders {
    kept.unwrap_or_default()
        .insert(Header { key: "yangprov-reason", value: Some(reason) })
        .insert(Header { key: "yangprov-source", value: Some(&place(message)) })
}
