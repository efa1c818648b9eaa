//! What one subscriber is sent, and in which order: its replay, then extends, each before the quote
//! that shows it.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

use jiff::{SignedDuration, Timestamp};

use super::device::{Device, KEY_NAME, Quote};
use super::{MODULE, Values};
use crate::publisher::{Item, Outcome};
use crate::schema::{Data, Parse};
use crate::{Encoding, Publisher, Result};

/// How often the TPM and the IMA log are looked at.
pub(super) const POLL: SignedDuration = SignedDuration::from_millis(500);
/// How long a quote waits for the event that would explain it. After that the verifier should see it.
const GRACE: SignedDuration = SignedDuration::from_secs(1);

#[derive(Clone, Copy)]
pub(super) struct Timing {
    pub heartbeat: SignedDuration,
    pub marshalling: SignedDuration,
}

/// Whether a feed's subscription is still there.
pub(super) enum Progress {
    Continues,
    Gone,
}

/// What waits for room in the subscriber's queue.
enum Pending {
    /// The events of one PCR, by their numbers.
    Extends(u8, Range<usize>),
    ReplayCompleted,
    Quote(serde_json::Value),
    End,
}

pub(super) struct Feed {
    id: u32,
    nonce: Vec<u8>,
    replay_from: Option<Timestamp>,
    /// For each PCR, the number of the first event that is not yet on its way.
    cursors: BTreeMap<u8, usize>,
    /// Nothing is added while something waits, so this holds at most one round.
    pending: VecDeque<Pending>,
    /// The TPM's counters when the subscription began.
    counters: Option<(u32, u32)>,
    last_quote: Option<(Timestamp, Values)>,
    /// When the PCRs were first seen to differ from the last quote.
    changed: Option<Timestamp>,
    /// When a quote first showed a value that no event leads to.
    unexplained: Option<Timestamp>,
}

/// A step back of the clock counts as a long time.
pub(super) fn has_passed(span: SignedDuration, since: Timestamp, now: Timestamp) -> bool {
    now < since || now.duration_since(since) >= span
}

impl Feed {
    pub fn new(id: u32, nonce: Vec<u8>, pcrs: &[u8], replay_from: Option<Timestamp>) -> Self {
        Self {
            id,
            nonce,
            replay_from,
            cursors: pcrs.iter().map(|pcr| (*pcr, 0)).collect(),
            pending: VecDeque::new(),
            counters: None,
            last_quote: None,
            changed: None,
            unexplained: None,
        }
    }

    /// Notes when the PCRs first differ from the last quote.
    pub fn look(&mut self, values: &Values, now: Timestamp) {
        let Some((_, quoted)) = &self.last_quote else { return };
        if quoted.iter().any(|(pcr, old)| values.get(pcr) != Some(old)) {
            self.changed.get_or_insert(now);
        }
    }

    /// Sends what is due.
    pub fn advance(
        &mut self,
        device: &mut Device,
        publisher: &Publisher,
        timing: Timing,
        now: Timestamp,
    ) -> Result<Progress> {
        let mut outcome = self.flush(device, publisher, now)?;
        if outcome == Outcome::Taken && self.counters.is_none() {
            self.begin(device)?;
            outcome = self.flush(device, publisher, now)?;
        }
        // Both come a poll early, since that is how late this may be in noticing.
        let is_heartbeat_due = self
            .last_quote
            .as_ref()
            .is_none_or(|(time, _)| has_passed(timing.heartbeat - POLL / 2, *time, now));
        let is_change_due =
            self.changed.is_some_and(|time| has_passed(timing.marshalling - POLL, time, now));
        if outcome == Outcome::Taken && (is_heartbeat_due || is_change_due) {
            let quote = device.quote(&self.nonce, &Vec::from_iter(self.cursors.keys().copied()))?;
            // The kernel logs an event before it extends, so the log now has all that the quote shows.
            device.follow_ima(now)?;
            self.account_for(quote, device, now);
            outcome = self.flush(device, publisher, now)?;
        }
        Ok(if outcome == Outcome::Gone { Progress::Gone } else { Progress::Continues })
    }

    fn begin(&mut self, device: &mut Device) -> Result<()> {
        // Only a quote tells whether the TPM was reset, and so whether the history still holds.
        self.counters = Some(device.quote(&self.nonce, &[0])?.counters);
        for (pcr, cursor) in &mut self.cursors {
            let register = &device.history[usize::from(*pcr)];
            *cursor = register.end();
            if let Some(time) = self.replay_from {
                self.pending.push_back(Pending::Extends(*pcr, register.since(time)..*cursor));
            }
        }
        if self.replay_from.is_some() {
            self.pending.push_back(Pending::ReplayCompleted);
        }
        Ok(())
    }

    /// Queues exactly the events that the quote shows, and then the quote. Later ones wait for the next.
    fn account_for(&mut self, quote: Quote, device: &mut Device, now: Timestamp) {
        if self.counters != Some(quote.counters) {
            self.pending.extend([Pending::Quote(quote.json), Pending::End]);
            return;
        }
        let position =
            |(pcr, value)| device.history[usize::from(pcr)].position_of(value, self.cursors[&pcr]);
        let positions: Vec<_> =
            quote.values.iter().map(|(pcr, value)| position((*pcr, value))).collect();
        if positions.contains(&None) {
            let since = *self.unexplained.get_or_insert(now);
            if !has_passed(GRACE, since, now) {
                return;
            }
        }
        for ((pcr, cursor), position) in self.cursors.iter_mut().zip(positions) {
            let register = &mut device.history[usize::from(*pcr)];
            if position.is_none() {
                tracing::warn!(pcr, "a PCR was extended by something that no log shows");
                register.value = quote.values[pcr];
            }
            let end = position.unwrap_or(register.end());
            self.pending.push_back(Pending::Extends(*pcr, *cursor..end));
            *cursor = end;
        }
        self.pending.push_back(Pending::Quote(quote.json));
        self.last_quote = Some((now, quote.values));
        self.changed = None;
        self.unexplained = None;
    }

    /// `Taken` if nothing is left, and there is room for more.
    fn flush(&mut self, device: &Device, publisher: &Publisher, now: Timestamp) -> Result<Outcome> {
        let event = |name: &str, body: &dyn std::fmt::Display| {
            let text = format!("{{\"{MODULE}:{name}\":{body}}}");
            Data::parse(publisher.schema(), text.as_bytes(), Encoding::Json, Parse::Notification)
                .map(Item::Event)
        };
        let mut outcome = publisher.offer(self.id, Item::Nothing, now);
        while outcome == Outcome::Taken
            && let Some(next) = self.pending.front_mut()
        {
            let (item, rest) = match next {
                Pending::Extends(_, range) if Range::is_empty(range) => (Item::Nothing, None),
                Pending::Extends(pcr, range) => {
                    let (events, after) = device.history[usize::from(*pcr)].bundle(range);
                    let body = format_args!(
                        "{{\"certificate-name\":\"{KEY_NAME}\",\"pcr-index-changed\":[{pcr}],\"attested-event\":{events}}}"
                    );
                    (event("pcr-extend", &body)?, Some(Pending::Extends(*pcr, after..range.end)))
                }
                Pending::ReplayCompleted => (Item::ReplayCompleted, None),
                Pending::Quote(json) => (event("tpm20-attestation", json)?, None),
                Pending::End => (Item::End, None),
            };
            outcome = publisher.offer(self.id, item, now);
            if outcome != Outcome::Taken {
                break;
            }
            match rest {
                Some(rest) => *next = rest,
                None => _ = self.pending.pop_front(),
            }
        }
        Ok(outcome)
    }
}
