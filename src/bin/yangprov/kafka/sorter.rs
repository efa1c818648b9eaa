//! Sends each message on: a valid one to one topic, and any other to quarantine with the reason.

use std::time::{Duration, Instant};

use rdkafka::Message;
use rdkafka::message::{Header, OwnedHeaders, OwnedMessage};

use super::Forwarding;
use super::connect::check_topic;
use super::outbox::{Outbox, Parcel};
use crate::audit::Book;
use crate::failure::{Failure, Result};

/// A message that has been checked.
pub struct Judged<'a> {
    pub message: &'a OwnedMessage,
    /// Why it is not to be forwarded.
    pub reason: Option<String>,
    pub countersigned: Option<Vec<u8>>,
}

pub struct Sorter {
    outbox: Outbox,
    forward: Option<String>,
    quarantine: String,
}

pub fn place(message: &OwnedMessage) -> String {
    format!("{}/{}/{}", message.topic(), message.partition(), message.offset())
}

impl Sorter {
    /// `None` if nothing is to be sent on.
    pub fn new(options: &Forwarding, brokers: &str, source: &str) -> Result<Option<Self>> {
        let Some(quarantine) = options.quarantine.clone() else { return Ok(None) };
        let forward = options.forward.clone();
        forward.iter().chain([&quarantine]).try_for_each(|topic| check_topic(topic))?;
        if quarantine == source || [source, &quarantine].map(Some).contains(&forward.as_deref()) {
            return Err(Failure::new(
                "the source, --forward and --quarantine must be three topics",
            ));
        }
        Ok(Some(Self { outbox: Outbox::new(&options.settings, brokers)?, forward, quarantine }))
    }

    /// Returns once the broker has all of `batch`.
    pub fn send(&mut self, batch: Vec<Judged<'_>>, book: &Book) -> Result<()> {
        const GRACE: Duration = Duration::from_secs(5);
        let stopped = std::cell::OnceCell::new();
        let gives_up = || book.is_stopping() && stopped.get_or_init(Instant::now).elapsed() > GRACE;
        let messages: Vec<&OwnedMessage> = batch.iter().map(|judged| judged.message).collect();
        for (tag, Judged { message, reason, countersigned }) in batch.into_iter().enumerate() {
            let parcel = match (reason, &self.forward) {
                (Some(reason), _) => self.quarantined(tag, message, &reason),
                (None, Some(topic)) => copy(tag, message, topic, countersigned),
                (None, None) => continue,
            };
            self.outbox.send(parcel, &gives_up);
        }
        // A message that its topic cannot hold would stop the member for ever. It goes to quarantine
        // whole if it can, and else a note of its place does.
        let mut too_large = self.outbox.flush(&gives_up)?;
        for parcel in &too_large {
            book.record_unsent(&place(messages[parcel.tag]), &parcel.topic);
        }
        while !too_large.is_empty() {
            for parcel in too_large {
                let (tag, message) = (parcel.tag, messages[parcel.tag]);
                let smaller = if parcel.topic != self.quarantine {
                    self.quarantined(tag, message, "error: valid, and too large to forward")
                } else if !parcel.is_note {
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

    fn quarantined(&self, tag: usize, message: &OwnedMessage, reason: &str) -> Parcel {
        let parcel = copy(tag, message, &self.quarantine, None);
        Parcel { headers: Some(explained(message, reason, parcel.headers)), ..parcel }
    }

    fn note(&self, tag: usize, message: &OwnedMessage) -> Parcel {
        let reason = "error: too large to send on; read it at its source";
        let headers = Some(explained(message, reason, None));
        Parcel { tag, topic: self.quarantine.clone(), headers, is_note: true, ..Parcel::default() }
    }
}

fn copy(tag: usize, message: &OwnedMessage, topic: &str, changed: Option<Vec<u8>>) -> Parcel {
    Parcel {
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
