//! What each publisher has sent, and what was wrong with it.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime};

use jiff::Timestamp;

use super::sequence::Sequence;
use crate::error::printable;
use crate::keys::show_kid;
use crate::{Report, SignatureReport, Verdict};

/// The series that are followed. Names that no valid message has borne get a tenth as many rows.
const MOST_SERIES: usize = 200_000;
/// The row of messages that name no publisher, or one that there is no room for. No host has this name.
const OTHERS: &str = "(others)";

/// What is unusual about one valid message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Finding {
    /// Numbers before it are missing, for now.
    Gap,
    /// Its number has been seen already or is too old to tell, or its time is of an earlier run.
    Replay,
    /// It came after a later one.
    Reordered,
    /// The numbers went past 2³² − 1.
    Wrap,
    /// Its number went back and its time forward.
    Restart,
    /// It is in order, but its event time is old.
    Stale,
}

/// The counts for one publisher, or for all.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tally {
    /// Messages with a valid signature. The counts after the next are of these.
    pub valid: u64,
    /// Messages that are forged, unsigned, by an untrusted key, or unreadable.
    pub not_valid: u64,
    /// Those whose header is unsigned, so that their time, hostname and number could be false.
    pub unbound: u64,
    /// Those that have no sequence number, or whose series there was no room to follow.
    pub unfollowed: u64,
    /// Numbers that were passed over and have not come since.
    pub missing: u64,
    /// See [`Finding::Replay`].
    pub replays: u64,
    /// See [`Finding::Reordered`].
    pub reordered: u64,
    /// Those whose event time is old, in order or not.
    pub stale: u64,
    /// See [`Finding::Wrap`].
    pub wraps: u64,
    /// See [`Finding::Restart`].
    pub restarts: u64,
}

#[derive(Debug, Default)]
struct Publisher {
    tally: Tally,
    /// Boxed, since a map takes room for eleven entries at once and most hold one.
    series: BTreeMap<Option<u32>, Box<Sequence>>,
    latest: Option<Timestamp>,
    source: u32,
}

/// Follows the sequence numbers of each publisher, in bounded memory. A publisher is a hostname, or
/// without one a kid. Only valid messages move its numbers.
#[derive(Debug)]
pub struct Ledger {
    publishers: BTreeMap<String, Publisher>,
    total: Tally,
    series: usize,
    strangers: usize,
    per_subscription: bool,
    max_age: Duration,
}

impl Default for Ledger {
    fn default() -> Self {
        let (publishers, total, series, strangers, per_subscription) = Default::default();
        Self {
            publishers,
            total,
            series,
            strangers,
            per_subscription,
            max_age: Duration::from_secs(300),
        }
    }
}

impl Ledger {
    /// For publishers that each have one series of numbers.
    pub fn new() -> Self {
        Self::default()
    }

    /// For publishers that number each subscription by itself.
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
        let (name, valid) = (self.row_for(report), report.filter(|report| report.is_valid()));
        let has_room = self.series < MOST_SERIES && name != OTHERS;
        let is_others = name == OTHERS;
        let publisher = self.publishers.entry(name).or_default();
        let Some(report) = valid else {
            (publisher.tally.not_valid, self.total.not_valid) =
                (publisher.tally.not_valid + 1, self.total.not_valid + 1);
            return None;
        };
        let header = report.envelope.as_ref();
        let time: Option<Timestamp> =
            header.and_then(|header| header.event_time.as_deref()?.parse().ok());
        let now = arrival
            .and_then(|arrival| Timestamp::try_from(arrival).ok())
            .or(publisher.latest.filter(|_| !is_others));
        let age =
            now.zip(time).and_then(|(now, time)| Duration::try_from(now.duration_since(time)).ok());
        let is_stale = age.is_some_and(|age| age > self.max_age);
        (publisher.latest, publisher.source) = (publisher.latest.max(time), source);

        let key = header.and_then(|header| header.subscription).filter(|_| self.per_subscription);
        let is_known = publisher.series.contains_key(&key);
        let step = header
            .and_then(|header| header.sequence_number)
            .filter(|_| is_known || has_room)
            .map(|number| {
                self.series += usize::from(!is_known);
                publisher.series.entry(key).or_default().take(number, time)
            });
        let (finding, missing) = step.unwrap_or_default();
        for tally in [&mut publisher.tally, &mut self.total] {
            tally.valid += 1;
            tally.unbound += u64::from(!report.header_protected);
            tally.unfollowed += u64::from(step.is_none());
            tally.missing = tally.missing.saturating_add_signed(missing);
            tally.stale += u64::from(is_stale);
            tally.replays += u64::from(finding == Some(Finding::Replay));
            tally.reordered += u64::from(finding == Some(Finding::Reordered));
            tally.wraps += u64::from(finding == Some(Finding::Wrap));
            tally.restarts += u64::from(finding == Some(Finding::Restart));
        }
        finding.or(is_stale.then_some(Finding::Stale))
    }

    fn row_for(&mut self, report: Option<&Report>) -> String {
        let hostname =
            report.and_then(|report| report.envelope.as_ref()?.hostname.as_deref()).map(printable);
        let kid = || {
            // Anyone can paste a stranger's signature in front, or strip an outer one. So the
            // innermost of those that count is taken, which is the last.
            let all = &report?.signatures;
            let counts = |own: &&SignatureReport| {
                own.verdict == Verdict::Valid && (own.covers_root || own.on_contents)
            };
            match all.iter().rfind(counts) {
                Some(own) if own.kid_is_free => Some("(the key)".to_owned()),
                own => Some(format!("kid {}", show_kid(own.or(all.first())?.kid.as_ref()?))),
            }
        };
        let has_room = |name: &String| match report.is_some_and(Report::is_valid) {
            true => {
                self.publishers.len() - self.strangers < MOST_SERIES
                    || self.publishers.contains_key(name)
            }
            false if self.publishers.contains_key(name) => true,
            false => (self.strangers < MOST_SERIES / 10).then(|| self.strangers += 1).is_some(),
        };
        hostname.or_else(kid).filter(has_room).unwrap_or_else(|| OTHERS.to_owned())
    }

    /// Says that someone else has read part of `source`, such as a Kafka partition. The next message
    /// of each publisher that was on it starts a series, and is no gap.
    pub fn interrupt(&mut self, source: u32) {
        for publisher in self.publishers.values_mut().filter(|publisher| publisher.source == source)
        {
            self.series -= std::mem::take(&mut publisher.series).len();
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
        };
        let mut ledger = Ledger::new();
        (0..30_000)
            .for_each(|host| _ = ledger.record(Some(&report(Verdict::Failed, host)), None, 0));
        assert_eq!(
            (ledger.publishers().count(), ledger.total().not_valid),
            (MOST_SERIES / 10 + 1, 30_000)
        );
        let findings =
            [(); 2].map(|()| ledger.record(Some(&report(Verdict::Valid, 99_999)), None, 0));
        assert_eq!(findings, [None, Some(Finding::Replay)]);
    }
}
