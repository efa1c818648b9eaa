//! One run of a series, and the rules by which a message fits into it.

use std::ops::Range;

use super::numbers::{Numbers, Place};
use super::timeline::{Moment, Timeline};
use super::{Counts, Finding, LONGEST_DELAY, Micros, Numbered, Origin, SLACK};

/// How far from a run a number may lie and still be its own, if the time does not say so too.
pub(super) const NEAR: i64 = 64;
/// The most messages that a gap across the wrap may have lost. A wider one is a restart.
const WIDEST_WRAP: i64 = 1 << 16;

#[derive(Clone, Debug)]
pub(super) struct Run {
    pub origin: Origin,
    pub state: State,
    pub numbers: Numbers,
    /// The lowest number that the run is known to have had. Those below only seem to be its own.
    first_to_come: i64,
    /// If its numbers go on from those of the run before it, as when a gateway restarts: the lowest
    /// that it has shown. Those below may be either run's.
    pub continues_with: Option<i64>,
    /// The bounds of all its times.
    earliest: Option<Micros>,
    latest: Option<Micros>,
    /// The number at which its time last went back, and the time before that.
    step_back: Option<(i64, Micros)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum State {
    Running,
    /// Its counter started again at this time, so only older messages can be its own.
    Ended {
        at: Micros,
    },
    /// It was signed before what came earlier: an old run sent again, or a boot with a wrong clock.
    /// No old run can reach this moment, so a message that does proves it to be new.
    FromThePast {
        until: Moment,
        /// Its sender had messages before it, and not only other senders of its host.
        is_successor: bool,
    },
}

/// How a message fits into a run.
#[derive(Clone, Copy, Debug)]
pub(super) struct Fit {
    /// Its time is before that of a lower number.
    pub is_backdated: bool,
    /// The numbers that it would show to be missing.
    pub skipped: i64,
    /// A higher number came first.
    pub is_late: bool,
    /// Its number says that it is late, and its time that it is not.
    pub is_doubtful: bool,
    /// Its number and its time are out of order by so little that a carrier could have arranged it.
    pub is_within_slack: bool,
}

/// A run that seemed to be from the past has reached the present.
pub(super) struct ProvedNew {
    /// The present that it had to reach was another run's, of the same sender.
    pub follows_another_run: bool,
}

/// Whether `time` lies more than `margin` before `other`. An unknown time says nothing.
fn is_before(time: Option<Micros>, other: Option<Micros>, margin: Micros) -> bool {
    matches!((time, other), (Some(time), Some(other)) if time < other.saturating_sub(margin))
}

impl Fit {
    pub fn ahead(skipped: i64) -> Self {
        Self {
            is_backdated: false,
            skipped,
            is_late: false,
            is_doubtful: false,
            is_within_slack: false,
        }
    }

    pub fn late(skipped: i64) -> Self {
        Self { is_late: true, ..Self::ahead(skipped) }
    }
}

impl Run {
    pub fn new(message: &Numbered) -> Self {
        Self {
            origin: message.origin(),
            state: State::Running,
            numbers: Numbers::new(message.number, message.time()),
            first_to_come: message.number.into(),
            continues_with: None,
            earliest: message.time(),
            latest: message.time(),
            step_back: None,
        }
    }

    /// The run of a message whose origin is new to the audit. The timeline may put it in the past.
    pub fn first_seen(message: &Numbered, timeline: &Timeline) -> Self {
        let mut run = Self::new(message);
        if let Some(until) = timeline.is_past_until(message) {
            run.state = State::FromThePast { until, is_successor: timeline.present().is_some() };
        }
        run
    }

    pub fn is_from_the_past(&self) -> bool {
        matches!(self.state, State::FromThePast { .. })
    }

    /// Takes back the finding on a run from the past, if with `message` it has reached the present.
    pub fn prove_new(&mut self, message: &Numbered, counts: &mut Counts) -> Option<ProvedNew> {
        let State::FromThePast { until, is_successor } = self.state else { return None };
        let now = Moment::of(message)?;
        if now.is_before(until) {
            return None;
        }
        self.state = State::Running;
        counts.backdated -= 1;
        Some(ProvedNew { follows_another_run: is_successor && !now.is_of_the_run_of(until) })
    }

    /// How a message that names no counter fits. `None` if it cannot be a new one of this run.
    pub fn fit(&self, message: &Numbered) -> Option<Fit> {
        let place = self.numbers.place(message.number);
        let time = message.time();
        if matches!(self.state, State::Ended { at } if is_before(Some(at), time, 0)) {
            return None;
        }
        match place {
            Place::Ahead { skipped } => self.fit_ahead(message, skipped),
            // A new run must not make good the loss of an old one's first message.
            Place::InGap { .. }
                if self.numbers.widen(message.number) <= 1
                    && self.has_gone_on_and_ended_by(time) =>
            {
                None
            }
            Place::InGap { time_below, time_above } => Some(Fit {
                is_backdated: is_before(time, time_below, SLACK),
                is_doubtful: is_before(time_above, time, 0),
                is_within_slack: !is_before(time_above, time, SLACK)
                    && self.numbers.span().end - self.numbers.widen(message.number) <= NEAR,
                ..Fit::late(0)
            }),
            Place::Before { .. } if self.has_ended() => None,
            Place::Before { skipped } => self.fit_before(time, skipped),
            Place::Seen => None,
        }
    }

    fn fit_ahead(&self, message: &Numbered, skipped: i64) -> Option<Fit> {
        let is_backdated = is_before(message.time(), self.numbers.last_time, SLACK);
        let leaps_the_wrap = skipped > WIDEST_WRAP && self.numbers.wraps_at(message.number);
        if leaps_the_wrap || (is_backdated && skipped > NEAR) {
            return None;
        }
        Some(Fit { is_backdated, ..Fit::ahead(skipped) })
    }

    /// The audit began in the middle of this run, and its first message may have overtaken others.
    fn fit_before(&self, time: Option<Micros>, skipped: i64) -> Option<Fit> {
        let first_time = self.numbers.first_time;
        let span = self.numbers.span();
        let is_newer = is_before(first_time, time, 0);
        if !is_newer && !is_before(time, first_time, LONGEST_DELAY) {
            let is_young = span.end - self.first_to_come <= NEAR && self.step_back.is_none();
            let is_close = skipped == 0 || (is_young && skipped < NEAR);
            return is_close.then_some(Fit::late(skipped));
        }
        // The number just below leaves no gap, so it is taken even if its time is odd.
        let is_restart = self.has_gone_on_and_ended_by(time);
        if skipped != 0 || is_restart {
            return None;
        }
        let is_backdated = is_before(first_time, time, LONGEST_DELAY);
        Some(Fit { is_backdated, is_doubtful: true, ..Fit::late(0) })
    }

    /// Whether the run has had more than one message, and all of them well before `time`.
    fn has_gone_on_and_ended_by(&self, time: Option<Micros>) -> bool {
        self.has_gone_on() && is_before(self.latest, time, SLACK)
    }

    pub fn has_gone_on(&self) -> bool {
        let span = self.numbers.span();
        span.end - span.start - self.numbers.missing() > 1
    }

    /// Adds a message that fits, and counts what is unusual about it. Returns the gravest of that, and
    /// the numbers that it shows to be missing.
    pub fn extend(
        &mut self,
        message: &Numbered,
        fit: Fit,
        timeline: &Timeline,
        counts: &mut Counts,
    ) -> (Option<Finding>, Range<i64>) {
        let mut finding = None;
        if fit.is_late {
            counts.reordered += 1;
            finding = Some(Finding::Reordered);
        } else if self.numbers.wraps_at(message.number) {
            counts.wraps += 1;
            finding = Some(Finding::Wrap);
        }
        // A run that is known to be from the past has been counted once already.
        if fit.is_backdated || (!self.is_from_the_past() && timeline.is_long_past(message)) {
            counts.backdated += 1;
            finding = Some(Finding::Backdated);
        }
        (finding, self.add(message, fit))
    }

    fn add(&mut self, message: &Numbered, fit: Fit) -> Range<i64> {
        let time = message.time();
        if fit.is_backdated && !fit.is_late {
            let number = self.numbers.widen(message.number);
            self.step_back = self.numbers.last_time.map(|before| (number, before));
        }
        self.earliest = self.earliest.into_iter().chain(time).min();
        // A doubtful message may be the next run's, and must not make that run's others look old.
        if !fit.is_doubtful {
            self.latest = self.latest.max(time);
        }
        let number = self.numbers.widen(message.number);
        self.continues_with = self.continues_with.map(|lowest| lowest.min(number));
        self.numbers.add(message.number, time)
    }

    /// Says that the run began no later than with `first`, and returns the numbers that this adds.
    pub fn expect_from(&mut self, first: i64) -> Range<i64> {
        self.first_to_come = self.first_to_come.min(first);
        self.numbers.expect_from(first)
    }

    /// Whether `number` lies before the audit came upon this run.
    pub fn is_before_the_audit(&self, number: u32) -> bool {
        self.numbers.widen(number) < self.first_to_come
    }

    /// Gives up a late message that has turned out to be the next run's.
    pub fn give_up(&mut self, number: u32) {
        if self.is_before_the_audit(number) {
            self.numbers.forget_below(self.first_to_come);
        } else {
            self.numbers.take_out(number);
        }
    }

    /// Whether the message's time is just what its number calls for.
    pub fn suits_in_time(&self, message: &Numbered, fit: Fit) -> bool {
        let not_before = if self.has_ended() { self.latest } else { self.earliest };
        !fit.is_backdated && !fit.is_doubtful && (fit.is_late || message.time() >= not_before)
    }

    pub fn has_ended(&self) -> bool {
        matches!(self.state, State::Ended { .. })
    }

    /// Whether `time` is well before this run's latest.
    pub fn has_passed(&self, time: Option<Micros>) -> bool {
        is_before(time, self.latest, SLACK)
    }

    /// Whether `time` is later than all of this run's.
    pub fn is_over_by(&self, time: Option<Micros>) -> bool {
        time > self.latest
    }

    /// Whether `time` lies among this run's.
    pub fn was_running_at(&self, time: Option<Micros>) -> bool {
        time.is_some() && self.earliest <= time && time <= self.latest
    }

    /// Whether, by its number and its time, the message could be a copy of one that this run has had.
    pub fn may_have_had(&self, message: &Numbered) -> bool {
        self.numbers.place(message.number) == Place::Seen && self.was_running_at(message.time())
    }

    /// Whether the message is the true owner of a number that an old message has just taken.
    pub fn was_impersonated(&self, message: &Numbered) -> bool {
        let Some((number, time_before)) = self.step_back else { return false };
        self.numbers.widen(message.number) >= number
            && is_before(self.numbers.last_time, Some(time_before), SLACK)
    }
}
