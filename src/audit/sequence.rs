//! Follows one series of sequence numbers, in bounded memory.

use std::collections::VecDeque;
use std::ops::Range;

use jiff::{SignedDuration, Timestamp};

use super::Finding;

/// The gaps that can still be filled. A message for an older one counts as a replay.
const MOST_GAPS: usize = 64;
/// How far before the first number a late message may lie.
const EARLY: i64 = 64;
/// The most messages that a gap across the wrap may have lost. A wider one is a restart.
const WIDEST_WRAP: i64 = 1 << 16;
/// How far a later message's time may lie before that of its run's first.
const CLOCK_SLACK: SignedDuration = SignedDuration::from_secs(5);

/// The numbers of one run of a publisher, counted on past 32 bits.
#[derive(Debug)]
struct Run {
    seen: Range<i64>,
    gaps: VecDeque<Range<i64>>,
    /// The number and time of the message that came first.
    first: (i64, Option<Timestamp>),
    latest: Option<Timestamp>,
}

#[derive(Debug, Default)]
pub(super) struct Sequence {
    current: Option<Run>,
    /// The run before a restart, whose messages may still arrive.
    previous: Option<Run>,
}

/// What a message showed, and by how many it changes the count of missing ones.
pub(super) type Step = (Option<Finding>, i64);

impl Run {
    fn new(number: i64, time: Option<Timestamp>) -> Self {
        let first = (number, time);
        Self { seen: number..number + 1, gaps: VecDeque::new(), first, latest: time }
    }

    /// The nearest of the counts that end in these 32 bits.
    fn widen(&self, number: u32) -> i64 {
        self.seen.end + i64::from(number.wrapping_sub(self.seen.end as u32) as i32)
    }

    fn gap_with(&self, number: i64) -> Option<usize> {
        self.gaps.iter().position(|gap| gap.contains(&number))
    }

    fn note(&mut self, at: usize, gap: Range<i64>) {
        if !gap.is_empty() {
            self.gaps.insert(at, gap);
        }
    }

    fn take(&mut self, number: i64, time: Option<Timestamp>) -> Step {
        // A genuine message of an older run must not take the place of one that was dropped.
        let lead = self.first.1.zip(time).map(|(first, own)| first.duration_since(own));
        let step = if number > self.first.0 && lead > Some(CLOCK_SLACK) {
            (Some(Finding::Replay), 0)
        } else if number >= self.seen.end {
            let (gap, wraps) = (self.seen.end..number, number >> 32 != (self.seen.end - 1) >> 32);
            let count = gap.end - gap.start;
            self.seen.end = number + 1;
            self.note(self.gaps.len(), gap);
            (if wraps { Some(Finding::Wrap) } else { (count > 0).then_some(Finding::Gap) }, count)
        } else if let Some(at) = self.gap_with(number) {
            let gap = self.gaps.remove(at).unwrap_or_default();
            self.note(at, number + 1..gap.end);
            self.note(at, gap.start..number);
            (Some(Finding::Reordered), -1)
        } else if (self.seen.start - EARLY..self.seen.start).contains(&number) {
            let gap = number + 1..std::mem::replace(&mut self.seen.start, number);
            self.note(0, gap.clone());
            (Some(Finding::Reordered), gap.end - gap.start)
        } else {
            (Some(Finding::Replay), 0)
        };
        self.gaps.drain(..self.gaps.len().saturating_sub(MOST_GAPS));
        step
    }
}

impl Sequence {
    /// A restart and a replay both go back in number. Only a restart goes forward in time.
    pub fn take(&mut self, number: u32, time: Option<Timestamp>) -> Step {
        let Some(run) = &mut self.current else {
            self.current = Some(Run::new(number.into(), time));
            return (None, 0);
        };
        let (wide, is_newest) = (run.widen(number), time > run.latest);
        if let Some(old) = self.previous.as_mut().filter(|old| time.is_some() && time <= old.latest)
        {
            return old.take(old.widen(number), time);
        }
        let goes_back = wide < run.seen.end && (number <= 1 || run.gap_with(wide).is_none());
        let leaps = wide >> 32 != (run.seen.end - 1) >> 32 && wide - run.seen.end > WIDEST_WRAP;
        if is_newest && (goes_back || leaps) {
            // A run starts at 0 or 1, so any before this one are missing.
            let mut new = Run::new(number.min(1).into(), time);
            new.seen.end -= i64::from(number > 1);
            let missing = if number > 1 { new.take(number.into(), time).1 } else { 0 };
            new.first.0 = number.into();
            self.previous = self.current.replace(new);
            return (Some(Finding::Restart), missing);
        } else if leaps {
            return (Some(Finding::Replay), 0);
        }
        run.latest = run.latest.max(time);
        run.take(wide, time)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use Finding::*;

    /// The findings for messages given as number and second, and how many are missing in the end.
    fn follow(messages: &[(u32, i64)]) -> (Vec<Finding>, i64) {
        let mut sequence = Sequence::default();
        let steps: Vec<_> = messages
            .iter()
            .map(|(n, t)| sequence.take(*n, Timestamp::from_second(*t).ok()))
            .collect();
        (steps.iter().filter_map(|step| step.0).collect(), steps.iter().map(|step| step.1).sum())
    }

    #[test]
    fn each_kind_of_irregularity_is_told_from_the_others() {
        const TOP: u32 = u32::MAX;
        assert_eq!(follow(&[(7, 1), (8, 2), (9, 2)]), (vec![], 0));
        assert_eq!(follow(&[(7, 1), (11, 2)]), (vec![Gap], 3));
        assert_eq!(follow(&[(7, 1), (11, 5), (9, 3), (9, 3)]), (vec![Gap, Reordered, Replay], 2));
        assert_eq!(follow(&[(8, 2), (7, 1), (9, 3)]), (vec![Reordered], 0));
        assert_eq!(follow(&[(1, 1), (2, 2), (1, 1), (2, 2)]), (vec![Replay, Replay], 0));
        assert_eq!(follow(&[(TOP, 1), (0, 2), (1, 3), (TOP, 1)]), (vec![Wrap, Replay], 0));
        assert_eq!(follow(&[(TOP - 1, 1), (1, 4), (TOP, 2)]), (vec![Wrap, Reordered], 1));
        assert_eq!(follow(&[(900, 1), (1, 2), (2, 3)]), (vec![Restart], 0));
        assert_eq!(follow(&[(900, 1), (0, 2), (1, 3)]), (vec![Restart], 0));
        assert_eq!(follow(&[(900, 1), (4, 5), (1, 2)]), (vec![Restart, Reordered], 2));
        assert_eq!(follow(&[(3_000_000_000, 1), (1, 2)]), (vec![Restart], 0));
        assert_eq!(follow(&[(3_000_000_000, 5), (1, 2)]), (vec![Replay], 0));
    }

    #[test]
    fn a_message_from_before_a_restart_is_judged_in_its_own_run() {
        let before = [(500, 1), (502, 3), (1, 10)];
        assert_eq!(
            follow(&[&before[..], &[(501, 2), (2, 11)]].concat()),
            (vec![Gap, Restart, Reordered], 0)
        );
        assert_eq!(
            follow(&[&before[..], &[(500, 1), (2, 11)]].concat()),
            (vec![Gap, Restart, Replay], 1)
        );
    }

    #[test]
    fn an_older_run_s_message_cannot_stand_in_for_a_dropped_one() {
        let old = [(1, 1), (2, 2), (3, 3)];
        assert_eq!(
            follow(&[&old[..], &[(1, 4), (2, 2), (3, 6)]].concat()),
            (vec![Restart, Replay, Gap], 1)
        );
        assert_eq!(
            follow(&[&old[..], &[(1, 20), (1, 30), (2, 2)]].concat()),
            (vec![Restart, Restart, Replay], 0)
        );
        assert_eq!(follow(&[(1, 20), (2, 2), (3, 22)]), (vec![Replay, Gap], 1));
        assert_eq!(follow(&[(1, 20), (2, 17), (3, 22)]), (vec![], 0));
    }

    #[test]
    fn a_shuffled_stream_gives_exactly_its_losses_and_replays() {
        let mut random = fastrand::Rng::with_seed(9);
        for _ in 0..200 {
            let first = u32::MAX - random.u32(..400);
            let mut all: Vec<_> =
                (0..300).map(|at| (first.wrapping_add(at), i64::from(at))).collect();
            let (lost, replayed) = (random.usize(..20), random.usize(..5));
            (0..lost).for_each(|_| _ = all.remove(random.usize(1..all.len() - 1)));
            all.chunks_mut(8).for_each(|near| random.shuffle(near));
            (0..replayed).for_each(|_| all.push(all[random.usize(..all.len())]));
            let (findings, missing) = follow(&all);
            assert_eq!(
                (findings.iter().filter(|own| **own == Replay).count(), missing),
                (replayed, lost as i64)
            );
            assert!(!findings.contains(&Restart));
        }
    }

    #[test]
    fn only_so_many_gaps_are_remembered() {
        let mut sequence = Sequence::default();
        (0..10_000).for_each(|number| _ = sequence.take(2 * number, None));
        assert_eq!(sequence.current.unwrap().gaps.len(), MOST_GAPS);
    }
}
