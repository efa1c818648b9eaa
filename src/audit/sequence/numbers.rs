//! The set of numbers that one run has shown: a span, less its gaps.

use std::collections::VecDeque;
use std::ops::{Range, RangeInclusive};

use super::Micros;

/// Numbers are counted on past 32 bits, so a wrap is no special case here.
#[derive(Clone, Debug)]
pub(super) struct Numbers {
    span: Range<i64>,
    /// In order. The oldest are forgotten when there are too many, and stay missing.
    gaps: VecDeque<Gap>,
    missing: i64,
    /// The times of the lowest and the highest number.
    pub first_time: Option<Micros>,
    pub last_time: Option<Micros>,
}

#[derive(Clone, Debug)]
struct Gap {
    numbers: Range<i64>,
    /// The times of the messages on either side.
    time_below: Option<Micros>,
    time_above: Option<Micros>,
}

/// Where a number lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Place {
    /// Above the span, with this many numbers between.
    Ahead {
        skipped: i64,
    },
    InGap {
        time_below: Option<Micros>,
        time_above: Option<Micros>,
    },
    /// Below the span, with this many numbers between.
    Before {
        skipped: i64,
    },
    Seen,
}

/// The numbers as the messages have them.
pub(super) fn on_the_wire(numbers: &Range<i64>) -> Option<RangeInclusive<u32>> {
    (!numbers.is_empty()).then(|| numbers.start as u32..=(numbers.end - 1) as u32)
}

impl Numbers {
    pub fn new(number: u32, time: Option<Micros>) -> Self {
        let number = i64::from(number);
        let gaps = VecDeque::new();
        Self { span: number..number + 1, gaps, missing: 0, first_time: time, last_time: time }
    }

    pub fn span(&self) -> Range<i64> {
        self.span.clone()
    }

    pub fn missing(&self) -> i64 {
        self.missing
    }

    pub fn gap_count(&self) -> usize {
        self.gaps.len()
    }

    pub fn gaps(&self) -> impl Iterator<Item = RangeInclusive<u32>> {
        self.gaps.iter().filter_map(|gap| on_the_wire(&gap.numbers))
    }

    /// The nearest of the counts that end in these 32 bits.
    pub fn widen(&self, number: u32) -> i64 {
        self.span.end + i64::from(number.wrapping_sub(self.span.end as u32) as i32)
    }

    /// Whether going on to `number` passes 2³² − 1.
    pub fn wraps_at(&self, number: u32) -> bool {
        self.widen(number) >> 32 > (self.span.end - 1) >> 32
    }

    fn index_of_gap(&self, number: i64) -> Result<usize, usize> {
        let index = self.gaps.partition_point(|gap| gap.numbers.end <= number);
        match self.gaps.get(index) {
            Some(gap) if gap.numbers.contains(&number) => Ok(index),
            _ => Err(index),
        }
    }

    pub fn place(&self, number: u32) -> Place {
        let number = self.widen(number);
        if number >= self.span.end {
            return Place::Ahead { skipped: number - self.span.end };
        }
        if number < self.span.start {
            return Place::Before { skipped: self.span.start - number - 1 };
        }
        match self.index_of_gap(number).map(|index| &self.gaps[index]) {
            Ok(gap) => Place::InGap { time_below: gap.time_below, time_above: gap.time_above },
            Err(_) => Place::Seen,
        }
    }

    /// Adds a number, and returns those that this shows to be missing.
    pub fn add(&mut self, number: u32, time: Option<Micros>) -> Range<i64> {
        let number = self.widen(number);
        if number >= self.span.end {
            let skipped = self.span.end..number;
            self.open(self.gaps.len(), skipped.clone(), self.last_time, time);
            self.span.end = number + 1;
            self.last_time = time;
            return skipped;
        }
        if number < self.span.start {
            let skipped = number + 1..self.span.start;
            self.open(0, skipped.clone(), time, self.first_time);
            self.span.start = number;
            self.first_time = time;
            return skipped;
        }
        if let Ok(index) = self.index_of_gap(number)
            && let Some(gap) = self.gaps.remove(index)
        {
            self.missing -= gap.numbers.end - gap.numbers.start;
            self.open(index, number + 1..gap.numbers.end, time, gap.time_above);
            self.open(index, gap.numbers.start..number, gap.time_below, time);
        }
        number..number
    }

    /// Says that the run began no later than with `first`, and returns the numbers that this adds.
    pub fn expect_from(&mut self, first: i64) -> Range<i64> {
        let skipped = first.min(self.span.start)..self.span.start;
        self.open(0, skipped.clone(), None, self.first_time);
        self.span.start = skipped.start;
        skipped
    }

    /// Makes a number missing again, because its message turned out to be another run's.
    pub fn take_out(&mut self, number: u32) {
        let number = self.widen(number);
        if self.span.contains(&number)
            && let Err(index) = self.index_of_gap(number)
        {
            self.open(index, number..number + 1, None, None);
        }
    }

    /// Drops the numbers and the whole gaps below `first`.
    pub fn forget_below(&mut self, first: i64) {
        while let Some(gap) = self.gaps.pop_front_if(|gap| gap.numbers.end <= first) {
            self.missing -= gap.numbers.end - gap.numbers.start;
        }
        self.span.start = self.span.start.max(first);
    }

    pub fn forget_gaps_beyond(&mut self, most: usize) {
        self.gaps.drain(..self.gaps.len().saturating_sub(most));
    }

    fn open(
        &mut self,
        index: usize,
        numbers: Range<i64>,
        time_below: Option<Micros>,
        time_above: Option<Micros>,
    ) {
        if !numbers.is_empty() {
            self.missing += numbers.end - numbers.start;
            self.gaps.insert(index, Gap { numbers, time_below, time_above });
        }
    }
}
