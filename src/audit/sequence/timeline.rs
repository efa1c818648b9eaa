//! When a sender's runs took place, which tells a restart from an old run that is sent again.

use super::{LONGEST_DELAY, Micros, Numbered, Origin, SLACK};
use crate::cose::RunId;

/// How far one subscription's event times may lag behind another's.
const LONGEST_LAG: Micros = 300_000_000;

/// A time on a publisher's clocks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Moment {
    wall: Micros,
    /// The run and its uptime, if the message has claims.
    run: Option<(RunId, Micros)>,
}

impl Moment {
    /// When the message was signed, or else when its event took place.
    pub fn of(message: &Numbered) -> Option<Self> {
        let run = message.claims.map(|claims| (claims.run, claims.uptime));
        Some(Self { wall: message.wall_time()?, run })
    }

    /// When the message's counter or run began, as far as it tells.
    fn start_of(message: &Numbered) -> Option<Self> {
        let age = message
            .claims
            .map_or(0, |claims| claims.uptime.saturating_sub(claims.counter.unwrap_or(0)));
        Some(Self::of(message)?.earlier_by(age))
    }

    fn earlier_by(self, duration: Micros) -> Self {
        let run = self.run.map(|(id, uptime)| (id, uptime.saturating_sub(duration)));
        Self { wall: self.wall.saturating_sub(duration), run }
    }

    /// The uptimes of the two, if they are of one run.
    fn uptimes(self, other: Self) -> Option<(Micros, Micros)> {
        let ((id, uptime), (other_id, other_uptime)) = self.run.zip(other.run)?;
        (id == other_id).then_some((uptime, other_uptime))
    }

    pub fn is_of_the_run_of(self, other: Self) -> bool {
        self.uptimes(other).is_some()
    }

    /// Within one run the uptime decides, since it never steps.
    pub fn is_before(self, other: Self) -> bool {
        match self.uptimes(other) {
            Some((uptime, other_uptime)) => uptime < other_uptime,
            None => self.wall < other.wall,
        }
    }

    fn or_later(self, other: Self) -> Self {
        if self.is_before(other) { other } else { self }
    }

    /// Restates the wall time by what its run's clock reads `now`, in case that has stepped.
    fn follow_clock(&mut self, now: Self) {
        if let Some((uptime, uptime_now)) = self.uptimes(now) {
            self.wall = now.wall.saturating_sub(uptime_now.saturating_sub(uptime));
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Timeline {
    /// Whatever began after this should have come whole. It starts as the audit's first message.
    watched_since: Option<Moment>,
    present: Option<Moment>,
    /// The run or counter that began last, and when.
    newest: Option<(Origin, Moment)>,
    /// The present of the host's other senders, when this one was first seen.
    present_of_host: Option<Moment>,
}

impl Timeline {
    pub fn beside(present_of_host: Option<Moment>) -> Self {
        Self { present_of_host, ..Self::default() }
    }

    pub fn present(&self) -> Option<Moment> {
        self.present
    }

    /// Takes note of a message that has been judged.
    pub fn note(&mut self, message: &Numbered) {
        let Some((now, start)) = Moment::of(message).zip(Moment::start_of(message)) else { return };
        let watched_since = self.watched_since.get_or_insert(now);
        let (origin, newest) = self.newest.get_or_insert((message.origin(), start));
        if self.present.is_none_or(|present| !now.is_before(present)) {
            self.present = Some(now);
            watched_since.follow_clock(now);
            newest.follow_clock(now);
        }
        if *origin != message.origin() && newest.is_before(start) {
            self.newest = Some((message.origin(), start));
        }
    }

    /// Says that a counter is forgotten, so that it does not seem to begin if it goes on.
    pub fn forget(&mut self, last_heard: Moment) {
        self.watched_since = self.watched_since.map(|since| since.or_later(last_heard));
    }

    /// If the first message of a run is from the past: the moment that the run must reach to be new.
    pub fn is_past_until(&self, message: &Numbered) -> Option<Moment> {
        let until = match self.newest {
            Some((origin, start)) if origin != message.origin() => {
                start.or_later(self.present?.earlier_by(SLACK))
            }
            // Another subscription or line card has its own queue, and perhaps its own clock.
            _ => self.present.or(self.present_of_host)?.earlier_by(LONGEST_DELAY),
        };
        Moment::of(message).is_none_or(|now| now.is_before(until)).then_some(until)
    }

    /// Whether the message's claims show that it was signed too long ago to be merely late.
    pub fn is_long_past(&self, message: &Numbered) -> bool {
        let times = Moment::of(message).zip(self.present);
        message.claims.is_some()
            && times.is_some_and(|(now, present)| {
                !now.is_of_the_run_of(present) && now.is_before(present.earlier_by(LONGEST_DELAY))
            })
    }

    /// Whether the message's run began after the audit did, so that all of it should have come.
    pub fn saw_the_start_of(&self, message: &Numbered) -> bool {
        let times = self.watched_since.zip(Moment::start_of(message));
        times.is_some_and(|(since, start)| since.is_before(start))
    }

    /// Whether the message is nearly as new as any, and so says something about the present.
    pub fn is_current(&self, message: &Numbered) -> bool {
        let Some((present, since)) = self.present.zip(self.watched_since) else { return true };
        let earliest = since.earlier_by(SLACK).or_later(present.earlier_by(LONGEST_LAG));
        Moment::of(message).is_some_and(|now| !now.is_before(earliest))
    }
}
