//! The messages that share one counter, across its restarts: to which run does each belong?
//!
//! The counter is the host's. A message whose claims name their counter never comes here.

use std::ops::{Range, RangeInclusive};

use super::numbers::{Numbers, Place, on_the_wire};
use super::run::{Fit, NEAR, Run, State};
use super::timeline::Timeline;
use super::{Counts, Finding, Micros, Numbered, Origin, Room, Step};

#[derive(Clone, Debug, Default)]
pub(super) struct Series {
    /// In the order in which they were first seen.
    runs: Vec<Run>,
    strays: Option<Box<Strays>>,
    /// Its `missing` is that of the runs that were forgotten.
    counts: Counts,
}

/// Recent messages that were taken for replays or late ones, and may yet turn out to be the start of
/// a run whose clock is wrong. They are kept so that a message that arrived is never missing.
#[derive(Clone, Debug)]
struct Strays {
    origin: Origin,
    numbers: Numbers,
    /// Those among them that were taken for late ones.
    late: Vec<u32>,
    latest: Option<Micros>,
}

/// What a message is to its series.
#[derive(Clone, Copy, Debug)]
enum Event {
    /// The first from its origin.
    Begins,
    /// A new message of the run with this index.
    Fits(usize, Fit),
    /// The first of a counter that has started again.
    Restarts,
    Repeats,
}

/// What a message showed, and how well it suited the series.
pub(super) struct Outcome {
    pub step: Step,
    /// It has the very next number, or is the first.
    pub is_next: bool,
    /// One counter gives this number at this time only by starting again.
    pub goes_back: bool,
}

impl Series {
    pub fn is_empty(&self) -> bool {
        self.runs.is_empty()
    }

    /// Whether the highest number so far is the message's, and had the very same time.
    pub fn has_just_had_number_and_time_of(&self, message: &Numbered) -> bool {
        self.runs.last().is_some_and(|run| {
            run.origin == message.origin()
                && run.numbers.widen(message.number) + 1 == run.numbers.span().end
                && run.numbers.last_time.is_some_and(|time| Some(time) == message.time())
        })
    }

    pub fn counts(&self) -> Counts {
        let missing: i64 = self.runs.iter().map(|run| run.numbers.missing()).sum();
        Counts { missing: self.counts.missing + missing, ..self.counts }
    }

    pub fn size(&self) -> Room {
        Room {
            runs: self.runs.len(),
            gaps: self.runs.iter().map(|run| run.numbers.gap_count()).sum(),
        }
    }

    pub fn gaps(&self) -> impl Iterator<Item = RangeInclusive<u32>> {
        self.runs.iter().flat_map(|run| run.numbers.gaps())
    }

    pub fn take(&mut self, message: &Numbered, timeline: &Timeline, room: &mut Room) -> Outcome {
        room.give_back(self.size());
        let event = self.classify(message);
        let step = match event {
            Event::Begins => self.begin(message, timeline),
            Event::Fits(index, fit) => self.extend(index, fit, message, timeline),
            Event::Restarts => self.restart(message),
            Event::Repeats => self.repeat(message),
        };
        self.forget_what_exceeds(room);
        room.take(self.size());
        let (is_next, goes_back) = match event {
            Event::Begins => (step.finding.is_none(), false),
            Event::Fits(_, fit) => {
                let is_next = fit.skipped == 0 && !fit.is_late && !fit.is_backdated;
                (is_next, fit.is_doubtful && !fit.is_within_slack)
            }
            Event::Restarts | Event::Repeats => (false, true),
        };
        Outcome { step, is_next, goes_back }
    }

    fn classify(&self, message: &Numbered) -> Event {
        let runs_of_origin = || {
            let newest_first = self.runs.iter().enumerate().rev();
            newest_first.filter(|(_, run)| run.origin == message.origin())
        };
        let Some((newest_index, newest)) = runs_of_origin().next() else { return Event::Begins };
        let newest_fit = newest.fit(message);
        let older_fits =
            runs_of_origin().skip(1).filter_map(|(index, run)| Some((index, run.fit(message)?)));
        // Of equally good fits the first wins, which is that of the newer run.
        let fits = newest_fit.map(|fit| (newest_index, fit)).into_iter().chain(older_fits);
        let best = fits.min_by_key(|(index, fit)| {
            (fit.skipped, !self.runs[*index].suits_in_time(message, *fit))
        });
        let is_old_copy = runs_of_origin().any(|(index, run)| {
            index != newest_index
                && run.may_have_had(message)
                && message.time() < newest.numbers.first_time
        });
        match best {
            // A message of an ended run must not take the place of one that was dropped.
            Some((_, fit)) if is_old_copy && !fit.is_late => Event::Repeats,
            // The strays have outlasted the run whose numbers they seemed to repeat.
            Some((_, fit)) if fit.is_backdated && self.strays_lead_from_the_start_to(message) => {
                Event::Restarts
            }
            // It may as well be the running one's, after a loss and a clock step.
            Some((index, fit)) if self.runs[index].has_ended() && !fit.is_late => {
                match newest_fit {
                    Some(rival) if rival.is_backdated && newest.has_gone_on() => {
                        if rival.skipped <= fit.skipped {
                            Event::Fits(newest_index, rival)
                        } else {
                            Event::Fits(index, Fit { is_backdated: true, ..fit })
                        }
                    }
                    _ => Event::Fits(index, fit),
                }
            }
            Some((index, fit)) => Event::Fits(index, fit),
            None if newest.was_impersonated(message) && !self.could_start_a_run(message) => {
                Event::Repeats
            }
            None if self.was_just_late(message) => Event::Repeats,
            // A restart and a replay both go back in number. Only a restart goes forward in time.
            None if newest.is_over_by(message.time()) => Event::Restarts,
            None => Event::Repeats,
        }
    }

    fn was_just_late(&self, message: &Numbered) -> bool {
        self.strays.as_ref().is_some_and(|strays| {
            strays.origin == message.origin()
                && strays.late.contains(&message.number)
                && message.time() <= strays.latest
        })
    }

    fn could_start_a_run(&self, message: &Numbered) -> bool {
        message.number <= 1 || self.strays_lead_from_the_start_to(message)
    }

    fn strays_lead_from_the_start_to(&self, message: &Numbered) -> bool {
        self.strays.as_ref().is_some_and(|strays| {
            strays.origin == message.origin()
                && strays.numbers.span().start <= 1
                && strays.numbers.place(message.number) == Place::Ahead { skipped: 0 }
        })
    }

    fn begin(&mut self, message: &Numbered, timeline: &Timeline) -> Step {
        // Most series never have a second run.
        self.runs.reserve_exact(1);
        let run = Run::first_seen(message, timeline);
        if run.is_from_the_past() {
            self.runs.push(run);
            self.counts.backdated += 1;
            return Finding::Backdated.into();
        }
        let is_first_in_series = self.runs.is_empty();
        // A run that takes up the numbers of the last follows it, whenever it was started.
        let takes_up = self.runs.last().is_some_and(|last| {
            matches!(last.numbers.place(message.number), Place::Ahead { skipped } if skipped <= NEAR)
        });
        self.runs.push(run);
        if is_first_in_series || !(takes_up || timeline.saw_the_start_of(message)) {
            return Step::default();
        }
        self.count_restart(self.runs.len() - 1)
    }

    /// The run with this index began during the audit, so the numbers before its first are missing.
    fn count_restart(&mut self, index: usize) -> Step {
        self.counts.restarts += 1;
        let end_before = index.checked_sub(1).map(|before| self.runs[before].numbers.span().end);
        let run = &mut self.runs[index];
        // A host's own counter may outlive the plugin. Otherwise a run starts with 0 or 1.
        let first = match end_before.map(|end| i64::from(end as u32)) {
            Some(end) if end <= run.numbers.span().start => end,
            _ => 1,
        };
        run.continues_with = (first > 1).then_some(run.numbers.span().start);
        Step { gap: on_the_wire(&run.expect_from(first)), ..Finding::Restart.into() }
    }

    fn extend(&mut self, index: usize, fit: Fit, message: &Numbered, timeline: &Timeline) -> Step {
        let run = &mut self.runs[index];
        let may_be_stray = fit.is_doubtful || run.is_before_the_audit(message.number);
        let (finding, skipped) = run.extend(message, fit, timeline, &mut self.counts);

        if let Some(next) = self.runs.get_mut(index + 1)
            && next.continues_with.is_some_and(|first| next.numbers.widen(message.number) < first)
            && matches!(next.numbers.place(message.number), Place::InGap { .. })
        {
            next.numbers.add(message.number, None);
        }
        let step = if fit.is_late {
            if may_be_stray {
                self.keep_stray(message, Finding::Reordered);
            }
            Step::showing(finding, on_the_wire(&skipped))
        } else {
            let filled = self.fill_from_strays(index, skipped);
            self.drop_strays_within(index);
            Step::showing(filled.finding.or(finding), filled.gap)
        };
        let is_proved_new = self.runs[index].prove_new(message, &mut self.counts).is_some();
        // Subscriptions and line cards go on side by side. A new run follows the old one.
        if !is_proved_new || index == 0 {
            return step;
        }
        let restart = self.count_restart(index);
        if step.gap.is_some() { step } else { restart }
    }

    fn restart(&mut self, message: &Numbered) -> Step {
        for run in &mut self.runs {
            if let (State::Running, Some(at)) = (run.state, message.time())
                && run.origin == message.origin()
                && run.is_over_by(Some(at))
            {
                run.state = State::Ended { at };
            }
        }
        self.counts.restarts += 1;
        let mut run = Run::new(message);
        // Strays with higher numbers and earlier times are not this run's.
        self.strays.take_if(|strays| {
            strays.numbers.span().start > message.number.into() && run.has_passed(strays.latest)
        });
        let skipped = run.expect_from(1);
        self.runs.push(run);
        let step = self.fill_from_strays(self.runs.len() - 1, skipped);
        Step { finding: step.finding.or(Some(Finding::Restart)), ..step }
    }

    fn repeat(&mut self, message: &Numbered) -> Step {
        self.counts.replays += 1;
        self.keep_stray(message, Finding::Replay);
        Finding::Replay.into()
    }

    fn keep_stray(&mut self, message: &Numbered, taken_for: Finding) {
        let is_near = |strays: &Strays| match strays.numbers.place(message.number) {
            _ if strays.origin != message.origin() || strays.late.len() as i64 >= NEAR => false,
            Place::Ahead { skipped } | Place::Before { skipped } => skipped < NEAR,
            Place::InGap { .. } | Place::Seen => true,
        };
        let mut strays = match self.strays.take() {
            Some(strays) if is_near(&strays) => strays,
            _ => Box::new(Strays {
                origin: message.origin(),
                numbers: Numbers::new(message.number, message.time()),
                late: Vec::new(),
                latest: None,
            }),
        };
        strays.numbers.add(message.number, message.time());
        strays.latest = strays.latest.max(message.time());
        if taken_for == Finding::Reordered {
            strays.late.push(message.number);
        }
        if strays.numbers.gap_count() as i64 <= NEAR {
            self.strays = Some(strays);
        }
    }

    /// The run has gone on, so strays from its own time were what they seemed.
    fn drop_strays_within(&mut self, index: usize) {
        let run = &self.runs[index];
        self.strays.take_if(|strays| run.was_running_at(strays.latest));
    }

    /// Gives the run with this index those of its `skipped` numbers that have come as strays.
    fn fill_from_strays(&mut self, index: usize, mut skipped: Range<i64>) -> Step {
        let origin = self.runs[index].origin;
        let Some(mut strays) =
            self.strays.take_if(|strays| strays.origin == origin && !skipped.is_empty())
        else {
            return Step { gap: on_the_wire(&skipped), ..Step::default() };
        };
        let mut went_back = false;
        let span = strays.numbers.span();
        let first = strays.numbers.widen(skipped.start as u32);
        let shared = span.start.max(first)..span.end.min(first + (skipped.end - skipped.start));
        for number in shared.map(|number| number as u32) {
            let numbers = &mut self.runs[index].numbers;
            let has_come = strays.numbers.place(number) == Place::Seen;
            // A restart may skip more than 2³¹ numbers. The run takes the lowest of those for numbers
            // after a wrap.
            let is_skipped = skipped.contains(&numbers.widen(number));
            if !has_come || !is_skipped {
                continue;
            }
            numbers.add(number, strays.latest);
            if numbers.widen(number) == skipped.start {
                skipped.start += 1;
            }
            if !strays.late.contains(&number) {
                self.counts.replays -= 1;
                went_back = true;
            } else if let Some(before) =
                self.runs[..index].iter_mut().rfind(|run| run.origin == origin)
            {
                self.counts.reordered -= 1;
                if before.has_passed(strays.latest) {
                    went_back = true;
                }
                before.give_up(number);
            }
        }
        let next = strays.numbers.widen(skipped.end as u32);
        if next < strays.numbers.span().end {
            strays.numbers.forget_below(next);
            self.strays = Some(strays);
        }
        let mut finding = None;
        if went_back {
            // Nothing is missing, but their times went back: they may still be old messages.
            self.counts.backdated += 1;
            finding = Some(Finding::Backdated);
        }
        Step { finding, gap: on_the_wire(&skipped), ..Step::default() }
    }

    fn forget_what_exceeds(&mut self, room: &Room) {
        let excess = self.runs.len().saturating_sub(room.runs_in_a_series());
        for run in self.runs.drain(..excess) {
            self.counts.missing += run.numbers.missing();
        }
        for run in &mut self.runs {
            run.numbers.forget_gaps_beyond(room.gaps_in_a_run());
        }
    }
}
