//! The extends of each PCR since the boot, and the values that they lead to.

use std::collections::VecDeque;
use std::ops::Range;

use jiff::Timestamp;
use serde_json::json;

use super::logs::Measurement;
use super::{PCRS, base64, extended};
use crate::receipt::merkle::Hash;

/// The events that one PCR keeps. Past this the oldest go, and a replay no longer rebuilds it.
const MOST_EVENTS: usize = 200_000;
/// One notification takes events until it has this much.
const BUNDLE_BYTES: usize = 32 << 10;

struct Event {
    time: Timestamp,
    /// The PCR's value before it.
    before: Hash,
    /// Its entry of `attested-event`.
    json: String,
}

/// One PCR. Events are numbered from the boot.
#[derive(Default)]
pub(super) struct Register {
    events: VecDeque<Event>,
    first: usize,
    /// What the PCR should hold after the last event.
    pub value: Hash,
}

pub(super) type History = [Register; PCRS as usize];

impl Register {
    pub fn add(&mut self, measurement: Measurement, time: Timestamp) {
        let Measurement { digest, details: (list, entry), .. } = measurement;
        if self.events.len() >= MOST_EVENTS {
            self.events.pop_front();
            self.first += 1;
        }
        let json = json!({"attested-event": {"extended-with": base64(&digest), list: [entry]}})
            .to_string();
        self.events.push_back(Event { time, before: self.value, json });
        self.value = extended(&self.value, &digest);
    }

    pub fn end(&self) -> usize {
        self.first + self.events.len()
    }

    /// The number of the first event from `time` on.
    pub fn since(&self, time: Timestamp) -> usize {
        self.first + self.events.iter().take_while(|event| event.time < time).count()
    }

    /// How many events the PCR had had when it held `value`, if that is at least `from`.
    pub fn position_of(&self, value: &Hash, from: usize) -> Option<usize> {
        if self.value == *value {
            return Some(self.end());
        }
        let mut later = (self.first..).zip(&self.events).skip(from.saturating_sub(self.first));
        later.find(|(_, event)| event.before == *value).map(|(number, _)| number)
    }

    /// The first few events of `range` as JSON, and the number after them.
    pub fn bundle(&self, range: &Range<usize>) -> (String, usize) {
        let mut next = range.start.max(self.first);
        let mut all = Vec::new();
        let mut bytes = 0;
        while next < range.end
            && bytes < BUNDLE_BYTES
            && let Some(event) = self.events.get(next - self.first)
        {
            all.push(event.json.as_str());
            next += 1;
            bytes += event.json.len();
        }
        (format!("[{}]", all.join(",")), if all.is_empty() { range.end } else { next })
    }
}
