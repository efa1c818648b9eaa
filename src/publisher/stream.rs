//! Event streams and their replay logs.
//!
//! Replayed and live events both come from the log, by number, so none can fall between the two.

use std::collections::{HashMap, VecDeque};

use jiff::Timestamp;

use super::Setting;
use super::flow::Flow;
use super::notice::Encoded;
use super::terms::Target;
use crate::schema::Data;
use crate::{Encoding, Error, ErrorKind, Result};

pub(super) const NETCONF: &str = "NETCONF";

struct Record {
    time: Timestamp,
    event: Data,
    size: usize,
    printed: HashMap<Encoding, Encoded>,
}

pub(super) struct Stream {
    pub description: String,
    pub created: Timestamp,
    /// The time of the last event that has left the log.
    pub aged: Option<Timestamp>,
    records: VecDeque<Record>,
    /// The number of the oldest record.
    first: u64,
    bytes: usize,
}

impl Stream {
    pub fn new(description: String, created: Timestamp) -> Self {
        Self { description, created, aged: None, records: VecDeque::new(), first: 0, bytes: 0 }
    }

    /// The number that the next event will have.
    pub fn end(&self) -> u64 {
        self.first + self.records.len() as u64
    }

    /// Adds an event. The newest one always stays, for live subscriptions to read.
    pub fn append(&mut self, setting: &Setting, event: Data, time: Timestamp) -> Result<()> {
        let (json, limits) = (setting.encode(&event, Encoding::Json, time)?, &setting.limits);
        if json.size > limits.notification_bytes {
            let message = format!(
                "the event is larger than the limit of {} bytes",
                limits.notification_bytes
            );
            return Err(Error::new(ErrorKind::Limit, message));
        }
        self.bytes += json.size;
        while self.records.len() >= limits.replay_events || self.bytes > limits.replay_bytes {
            let Some(oldest) = self.records.pop_front() else { break };
            (self.first, self.bytes, self.aged) =
                (self.first + 1, self.bytes - oldest.size, Some(oldest.time));
        }
        let (size, printed) = (json.size, HashMap::from([(Encoding::Json, json)]));
        self.records.push_back(Record { time, event, size, printed });
        Ok(())
    }

    /// The earliest time that a replay can cover, if that is later than `wanted`.
    pub fn revised_start(&self, wanted: Timestamp) -> Option<Timestamp> {
        Some(self.aged.unwrap_or(self.created)).filter(|earliest| wanted < *earliest)
    }

    /// Points a new subscription at its first event.
    pub fn attach(&self, flow: &mut Flow) {
        flow.cursor = self.end();
        if let Target::Stream { replay_from: Some(from), .. } = flow.terms.target {
            let skipped = self.records.iter().take_while(|record| record.time < from).count();
            flow.cursor = self.first + skipped as u64;
            (flow.replay_end, flow.is_catching_up) = (Some(self.end()), true);
        }
    }

    /// Sends `flow` what it has not had yet, as far as its receiver has room.
    pub fn feed(&mut self, name: &str, flow: &mut Flow, setting: &Setting, now: Timestamp) {
        if setting.producer_of(name).is_some() {
            return flow.is_catching_up = false;
        } else if flow.cursor < self.first && flow.can_send() {
            // The log moved on under a slow replay. The pair of notices marks the gap.
            flow.suspend_for_receiver(setting, now);
            flow.cursor = self.first;
        }
        while flow.can_send() {
            if flow.replay_end.take_if(|end| flow.cursor >= *end).is_some() {
                flow.report(setting, "replay-completed", None, now);
            }
            let Some(record) = self.records.get_mut((flow.cursor - self.first) as usize) else {
                // With its queue still full of the replay, the next live event would suspend it.
                flow.is_catching_up = flow.is_catching_up && !flow.receiver.has_drained();
                return;
            };
            if flow.is_catching_up && !flow.receiver.has_room() {
                return;
            }
            flow.cursor += 1;
            if flow.terms.stop.is_some_and(|stop| record.time > stop) {
                continue;
            }
            if !flow.wants(setting, name, &mut record.event) {
                continue;
            }
            match record.encoded(setting, flow.terms.encoding) {
                Ok(encoded) => _ = flow.deliver(setting, encoded, now),
                Err(error) => flow.receiver.lose(error),
            }
        }
        // What happens during a suspension is not sent later (RFC 8639 section 2.4.1).
        if !flow.is_catching_up {
            flow.cursor = self.end();
        }
    }
}

impl Record {
    fn encoded(&mut self, setting: &Setting, encoding: Encoding) -> Result<Encoded> {
        if let Some(encoded) = self.printed.get(&encoding) {
            return Ok(encoded.clone());
        }
        let encoded = setting.encode(&self.event, encoding, self.time)?;
        self.printed.insert(encoding, encoded.clone());
        Ok(encoded)
    }
}
