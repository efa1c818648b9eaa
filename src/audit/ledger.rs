//! What each publisher has sent, and what was wrong with it.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::time::{Duration, SystemTime};

use jiff::Timestamp;

use super::findings::{Finding, Gap, Tally};
use super::sequence::{Counts, Numbered, Room, Sender, Step};
use crate::error::printable;
use crate::keys::show_kid;
use crate::{Numbering, Report, SignatureReport, Verdict};

/// The publishers that get a row. Names that no valid message has borne get a tenth as many.
const MOST_PUBLISHERS: usize = 200_000;
/// Among how many of a host's publisher ids a counter is looked for.
const MOST_CARDS: usize = 256;
/// The row of messages that name no publisher, or one that there is no room for. No host has this name.
const OTHERS: &str = "(others)";

#[derive(Debug, Default)]
struct Publisher {
    tally: Tally,
    /// By publisher id. Boxed, since a map takes room for eleven entries at once and most hold one.
    senders: BTreeMap<u32, Box<Sender>>,
    last_sender: u32,
    /// Its newest event time.
    latest: Option<Timestamp>,
    /// Where its last valid message came from, for [`Ledger::interrupt`].
    source: u32,
}

/// Follows the sequence numbers of each publisher, in bounded memory. A publisher is a hostname, or
/// without one a kid. Only valid messages move its numbers.
///
/// Each publisher id under a hostname has numbers of its own. So has each subscription, where the
/// [trust store says so](crate::TrustStore::set_numbering) or the messages prove it.
#[derive(Debug)]
pub struct Ledger {
    publishers: BTreeMap<String, Publisher>,
    total: Tally,
    room: Room,
    /// The rows that were opened by a message that was not valid.
    strangers: usize,
    per_subscription: bool,
    max_age: Duration,
    last_gap: Option<Gap>,
}

impl Default for Ledger {
    fn default() -> Self {
        Self {
            publishers: BTreeMap::new(),
            total: Tally::default(),
            room: Room::default(),
            strangers: 0,
            per_subscription: false,
            max_age: Duration::from_secs(300),
            last_gap: None,
        }
    }
}

impl Ledger {
    /// A ledger with nothing in it.
    pub fn new() -> Self {
        Self::default()
    }

    /// Takes each publisher to number each subscription by itself, unless the trust store says otherwise.
    #[must_use]
    pub fn per_subscription(mut self, per_subscription: bool) -> Self {
        self.per_subscription = per_subscription;
        self
    }

    /// How old an event may be when it arrives: 5 minutes by default.
    #[must_use]
    pub fn max_age(mut self, max_age: Duration) -> Self {
        self.max_age = max_age;
        self
    }

    /// Counts the next message, whose report is `None` if it could not be read. Without a time of
    /// `arrival` its age is taken from its publisher's newest event. `source` is for [`interrupt`](Self::interrupt).
    pub fn record(
        &mut self,
        report: Option<&Report>,
        arrival: Option<SystemTime>,
        source: u32,
    ) -> Option<Finding> {
        self.last_gap = None;
        let name = self.row_for(report);
        let is_others = name == OTHERS;
        if !self.publishers.contains_key(&name) {
            self.publishers.insert(name.clone(), Publisher::default());
        }
        let publisher = self.publishers.get_mut(&name)?;
        let Some(report) = report.filter(|report| report.is_valid()) else {
            publisher.tally.not_valid += 1;
            self.total.not_valid += 1;
            return None;
        };
        let header = report.envelope.as_ref();
        let time: Option<Timestamp> =
            header.and_then(|header| header.event_time.as_deref()?.parse().ok());
        // The row of the others mixes many clocks.
        let latest = if is_others { None } else { publisher.latest };
        let now = arrival.and_then(|arrival| Timestamp::try_from(arrival).ok()).or(latest);
        let age =
            now.zip(time).and_then(|(now, time)| Duration::try_from(now.duration_since(time)).ok());
        let is_stale = age.is_some_and(|age| age > self.max_age);
        publisher.latest = publisher.latest.max(time);
        publisher.source = source;

        let usual = self.per_subscription.then_some(Numbering::Subscription);
        let mut change = Counts::default();
        let followed = if is_others {
            None
        } else {
            publisher.follow(report, time, usual, &mut self.room, &mut change)
        };
        for tally in [&mut publisher.tally, &mut self.total] {
            tally.valid += 1;
            if !report.header_protected {
                tally.unbound += 1;
            }
            if followed.is_none() {
                tally.unfollowed += 1;
            }
            if is_stale {
                tally.stale += 1;
            }
            change.apply_to(tally);
        }
        let (publisher_id, step) = followed.unwrap_or_default();
        self.last_gap =
            step.gap.map(|numbers| gap(&name, publisher_id, step.subscription, numbers));
        step.finding.or(is_stale.then_some(Finding::Stale))
    }

    /// Counts something that arrived and never became a message, such as one that lacks a segment.
    pub fn record_unreadable(&mut self) {
        self.last_gap = None;
        self.publishers.entry(OTHERS.to_owned()).or_default().tally.unreadable += 1;
        self.total.unreadable += 1;
    }

    fn row_for(&mut self, report: Option<&Report>) -> String {
        let Some((report, name)) = report.and_then(|report| Some((report, name_of(report)?)))
        else {
            return OTHERS.to_owned();
        };
        if self.publishers.contains_key(&name) {
            return name;
        }
        if report.is_valid() && self.publishers.len() - self.strangers < MOST_PUBLISHERS {
            return name;
        }
        if !report.is_valid() && self.strangers < MOST_PUBLISHERS / 10 {
            self.strangers += 1;
            return name;
        }
        OTHERS.to_owned()
    }

    /// Says that someone else has read part of `source`, such as a Kafka partition. The next message
    /// of each publisher that was on it starts a series, and is no gap.
    pub fn interrupt(&mut self, source: u32) {
        for publisher in self.publishers.values_mut().filter(|publisher| publisher.source == source)
        {
            for sender in std::mem::take(&mut publisher.senders).into_values() {
                sender.release(&mut self.room);
            }
        }
    }

    /// Each publisher by its name, which is safe to print. `(others)` stands for messages with none.
    pub fn publishers(&self) -> impl Iterator<Item = (&str, &Tally)> {
        self.publishers.iter().map(|(name, publisher)| (name.as_str(), &publisher.tally))
    }

    /// The sum over all publishers.
    pub fn total(&self) -> Tally {
        self.total
    }

    /// The numbers that the last recorded message showed to be missing. They may still come.
    pub fn last_gap(&self) -> Option<&Gap> {
        self.last_gap.as_ref()
    }

    /// The numbers that are missing now. Of a series with thousands of gaps, the oldest are left out.
    pub fn gaps(&self) -> impl Iterator<Item = Gap> {
        self.publishers.iter().flat_map(|(name, publisher)| {
            publisher.senders.iter().flat_map(move |(id, sender)| {
                let gaps = sender.gaps().into_iter();
                gaps.map(move |(subscription, numbers)| gap(name, *id, subscription, numbers))
            })
        })
    }
}

impl Publisher {
    /// Gives a valid message to its sender. `None` if it has no number, or there is no room.
    fn follow(
        &mut self,
        report: &Report,
        time: Option<Timestamp>,
        usual: Option<Numbering>,
        room: &mut Room,
        change: &mut Counts,
    ) -> Option<(u32, Step)> {
        let header = report.envelope.as_ref()?;
        let message = Numbered {
            number: header.sequence_number?,
            event_time: time.map(Timestamp::as_microsecond),
            claims: innermost_valid(report).and_then(|signature| signature.claims),
            subscription: header.subscription,
        };
        // A router with one publisher gives it the id 0, and leaves that out of some notifications.
        let mut id = header.publisher_id.unwrap_or(0);
        if message.is_counted() {
            let named = self.senders.get_key_value(&id);
            let mut candidates = named.into_iter().chain(self.senders.iter().take(MOST_CARDS));
            let known = candidates.find(|(_, sender)| sender.has_counter_of(&message));
            id = known.map_or(id, |(known, _)| *known);
        }
        if !self.senders.contains_key(&id) {
            if !room.has_room_for_series() {
                return None;
            }
            let beside = self.senders.get(&self.last_sender).map(Box::as_ref);
            let sender = Sender::new(report.numbering.or(usual), beside);
            self.senders.insert(id, Box::new(sender));
        }
        self.last_sender = id;
        let step = self.senders.get_mut(&id)?.take(&message, room, change)?;
        Some((id, step))
    }
}

/// The publisher's own signature. Anyone can paste a stranger's in front, or strip an outer one, so
/// it is the innermost of those that count, which is the last.
fn innermost_valid(report: &Report) -> Option<&SignatureReport> {
    let counts = |signature: &&SignatureReport| {
        signature.verdict == Verdict::Valid && (signature.covers_root || signature.on_contents)
    };
    report.signatures.iter().rfind(counts)
}

fn name_of(report: &Report) -> Option<String> {
    if let Some(hostname) = report.envelope.as_ref().and_then(|header| header.hostname.as_deref()) {
        return Some(printable(hostname));
    }
    let signature = match innermost_valid(report) {
        Some(signature) if signature.kid_is_free => return Some("(the key)".to_owned()),
        Some(signature) => signature,
        None => report.signatures.first()?,
    };
    Some(format!("kid {}", show_kid(signature.kid.as_ref()?)))
}

fn gap(
    name: &str,
    publisher_id: u32,
    subscription: Option<u32>,
    numbers: RangeInclusive<u32>,
) -> Gap {
    let (first, last) = numbers.into_inner();
    Gap { publisher: name.to_owned(), publisher_id, subscription, first, last }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Encoding, EnvelopeHeader, Verdict};

    #[test]
    fn forged_names_neither_fill_memory_nor_crowd_out_real_publishers() {
        let report = |verdict, host: usize| Report {
            verdict,
            reason: None,
            encoding: Encoding::Json,
            envelope: Some(EnvelopeHeader {
                hostname: Some(format!("r{host}")),
                sequence_number: Some(1),
                ..Default::default()
            }),
            header_protected: false,
            signatures: Vec::new(),
            numbering: None,
        };
        let mut ledger = Ledger::new();
        for host in 0..30_000 {
            ledger.record(Some(&report(Verdict::Failed, host)), None, 0);
        }
        assert_eq!(
            (ledger.publishers().count(), ledger.total().not_valid),
            (MOST_PUBLISHERS / 10 + 1, 30_000)
        );
        let findings =
            [(); 2].map(|()| ledger.record(Some(&report(Verdict::Valid, 99_999)), None, 0));
        assert_eq!(findings, [None, Some(Finding::Replay)]);
    }
}
