//! Follows sequence numbers, in bounded memory. It is three state machines, one inside the other.
//!
//! | machine | there is one for each | decides |
//! | --- | --- | --- |
//! | [`Sender`] | hostname and publisher id | whether its subscriptions share their numbers |
//! | [`Series`](series::Series) | set of messages that share their numbers | to which run a message belongs |
//! | [`Run`](run::Run) | stretch of a series between two restarts | whether a message fits, and what is missing |
//!
//! A message gives one of three kinds of evidence, and the rules guess only as much as they must:
//!
//! 1. Its [claims](Claims) name a run and a counter. The run is known, and only the number matters,
//!    so it needs no series: the sender's [`Counters`](counters::Counters) judge it.
//! 2. They name a run, and the host chose the number. A restart of the host's own counter is told
//!    from a replay by the uptime, which never steps.
//! 3. It has none. Only the event time is left, and where that goes back the audit says so, since an
//!    old message and a clock step look the same.

mod counters;
mod numbers;
mod run;
mod sender;
mod series;
mod timeline;

#[cfg(test)]
mod tests;

use std::ops::RangeInclusive;

pub(super) use sender::Sender;

use super::findings::{Finding, Tally};
use crate::cose::{Claims, RunId};

/// A time or a duration in microseconds.
type Micros = i64;

/// How far the times of two messages may be out of order for innocent reasons.
const SLACK: Micros = 5_000_000;
/// How long a message may be held up on its way.
const LONGEST_DELAY: Micros = 3_600_000_000;

/// Who gave a message its number: the run, and the counter if the plugin chose the number. It is
/// `None` for a message without claims.
type Origin = Option<(RunId, Option<i64>)>;

/// What a valid message says about its place in the stream.
#[derive(Clone, Copy, Debug)]
pub(super) struct Numbered {
    pub number: u32,
    pub event_time: Option<Micros>,
    pub claims: Option<Claims>,
    pub subscription: Option<u32>,
}

impl Numbered {
    fn origin(&self) -> Origin {
        self.claims.map(|claims| (claims.run, claims.counter))
    }

    /// Whether the number is from a counter that began with 1 and never starts again.
    pub fn is_counted(&self) -> bool {
        self.claims.is_some_and(|claims| claims.counter.is_some())
    }

    /// The time by which it is compared with messages of the same origin.
    fn time(&self) -> Option<Micros> {
        self.claims.map(|claims| claims.uptime).or(self.event_time)
    }

    /// The time by which it is compared with those of other origins.
    fn wall_time(&self) -> Option<Micros> {
        self.claims.map(|claims| claims.signed_at).or(self.event_time)
    }
}

/// What one message showed.
#[derive(Clone, Debug, Default)]
pub(super) struct Step {
    pub finding: Option<Finding>,
    /// The numbers that it showed to be missing.
    pub gap: Option<RangeInclusive<u32>>,
    /// The subscription whose own numbers it was judged by, if it has such.
    pub subscription: Option<u32>,
}

impl Step {
    /// A gap is the finding only if there is no other.
    fn showing(finding: Option<Finding>, gap: Option<RangeInclusive<u32>>) -> Self {
        let finding = if finding.is_none() && gap.is_some() { Some(Finding::Gap) } else { finding };
        Self { finding, gap, subscription: None }
    }
}

impl From<Finding> for Step {
    fn from(finding: Finding) -> Self {
        Self { finding: Some(finding), ..Self::default() }
    }
}

/// What has been found so far, or a change in that. Later messages can take a finding back.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Counts {
    pub missing: i64,
    pub replays: i64,
    pub backdated: i64,
    pub reordered: i64,
    pub wraps: i64,
    pub restarts: i64,
}

impl Counts {
    pub fn apply_to(self, tally: &mut Tally) {
        tally.missing = tally.missing.saturating_add_signed(self.missing);
        tally.replays = tally.replays.saturating_add_signed(self.replays);
        tally.backdated = tally.backdated.saturating_add_signed(self.backdated);
        tally.reordered = tally.reordered.saturating_add_signed(self.reordered);
        tally.wraps = tally.wraps.saturating_add_signed(self.wraps);
        tally.restarts = tally.restarts.saturating_add_signed(self.restarts);
    }

    /// A `sign` of -1 subtracts.
    fn add(&mut self, other: Self, sign: i64) {
        self.missing += sign * other.missing;
        self.replays += sign * other.replays;
        self.backdated += sign * other.backdated;
        self.reordered += sign * other.reordered;
        self.wraps += sign * other.wraps;
        self.restarts += sign * other.restarts;
    }
}

/// The memory that all series take together.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Room {
    runs: usize,
    gaps: usize,
}

impl Room {
    const MOST_RUNS: usize = 200_000;
    const MOST_GAPS: usize = 1_000_000;

    pub fn has_room_for_series(&self) -> bool {
        self.runs < Self::MOST_RUNS
    }

    /// Learning and memories of old runs take only the first half, so they crowd out no publisher.
    fn is_ample(&self) -> bool {
        self.runs < Self::MOST_RUNS / 2
    }

    fn runs_in_a_series(&self) -> usize {
        if self.is_ample() { 64 } else { 2 }
    }

    fn counters_of_a_sender(&self) -> usize {
        if self.is_ample() { 4096 } else { 2 }
    }

    fn gaps_in_a_run(&self) -> usize {
        if self.gaps < Self::MOST_GAPS { 4096 } else { 64 }
    }

    fn take(&mut self, other: Self) {
        self.runs += other.runs;
        self.gaps += other.gaps;
    }

    fn give_back(&mut self, other: Self) {
        self.runs -= other.runs;
        self.gaps -= other.gaps;
    }
}
