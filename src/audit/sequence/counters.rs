//! The counters that a sender's claims name, such as one for each of its receivers.
//!
//! Such a counter begins with 1 and never starts again. So it is a single [`Run`], and a message's
//! number alone says whether it is new.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::numbers::{Place, on_the_wire};
use super::run::{Fit, Run};
use super::timeline::{Moment, Timeline};
use super::{Counts, Finding, Numbered, Origin, Room, Step};

/// How many messages of a counter the audit's first may have overtaken. A collector holds messages
/// back while it fetches their schema.
const MOST_OVERTAKEN: i64 = 1024;

#[derive(Debug, Default)]
pub(super) struct Counters {
    /// Boxed, since a map takes room for eleven entries at once and most hold one.
    all: BTreeMap<Origin, Box<Counter>>,
    messages: u64,
}

#[derive(Debug)]
struct Counter {
    run: Run,
    /// Its last message, by its place among all of the sender's, and by its time.
    last_heard: (u64, Option<Moment>),
}

impl Counters {
    pub fn has_that_of(&self, message: &Numbered) -> bool {
        self.all.contains_key(&message.origin())
    }

    pub fn gaps(&self) -> impl Iterator<Item = RangeInclusive<u32>> {
        self.all.values().flat_map(|counter| counter.run.numbers.gaps())
    }

    /// Gives the memory of all of them back.
    pub fn release(self, room: &mut Room) {
        for counter in self.all.values() {
            room.give_back(counter.size());
        }
    }

    /// Judges a message, and adds to `change` what that does to the counts. A new counter may take
    /// the place of the one that was silent for longest.
    pub fn take(
        &mut self,
        message: &Numbered,
        timeline: &mut Timeline,
        room: &mut Room,
        change: &mut Counts,
    ) -> Step {
        self.messages += 1;
        let last_heard = (self.messages, Moment::of(message));
        if let Some(counter) = self.all.get_mut(&message.origin()) {
            counter.last_heard = last_heard;
            room.give_back(counter.size());
            change.missing -= counter.run.numbers.missing();
            let step = counter.go_on(message, timeline, change);
            counter.account(room, change);
            return step;
        }
        if self.all.len() >= room.counters_of_a_sender() {
            self.forget_one(timeline, room);
        }
        let mut counter = Box::new(Counter { run: Run::first_seen(message, timeline), last_heard });
        let step = counter.begin(message, timeline, change);
        counter.account(room, change);
        self.all.insert(message.origin(), counter);
        step
    }

    fn forget_one(&mut self, timeline: &mut Timeline, room: &mut Room) {
        let silent = self.all.iter().min_by_key(|(_, counter)| counter.last_heard.0);
        let origin = silent.map(|(origin, _)| *origin);
        let Some(counter) = origin.and_then(|origin| self.all.remove(&origin)) else { return };
        room.give_back(counter.size());
        if let (_, Some(time)) = counter.last_heard {
            timeline.forget(time);
        }
    }
}

impl Counter {
    fn size(&self) -> Room {
        Room { runs: 1, gaps: self.run.numbers.gap_count() }
    }

    /// Charges its memory and its missing numbers, as they are after a message.
    fn account(&mut self, room: &mut Room, change: &mut Counts) {
        self.run.numbers.forget_gaps_beyond(room.gaps_in_a_run());
        room.take(self.size());
        change.missing += self.run.numbers.missing();
    }

    /// Judges the first message that the audit has of this counter.
    fn begin(&mut self, message: &Numbered, timeline: &Timeline, change: &mut Counts) -> Step {
        if self.run.is_from_the_past() {
            change.backdated += 1;
            Finding::Backdated.into()
        } else if timeline.saw_the_start_of(message) {
            self.count_restart(change)
        } else {
            Step::default()
        }
    }

    /// Judges any later one.
    fn go_on(&mut self, message: &Numbered, timeline: &Timeline, change: &mut Counts) -> Step {
        let fit = match self.run.numbers.place(message.number) {
            Place::Ahead { skipped } => Fit::ahead(skipped),
            Place::InGap { .. } => Fit::late(0),
            Place::Before { skipped } if skipped < MOST_OVERTAKEN => Fit::late(skipped),
            Place::Before { .. } | Place::Seen => {
                change.replays += 1;
                return Finding::Replay.into();
            }
        };
        let (finding, skipped) = self.run.extend(message, fit, timeline, change);
        let step = Step::showing(finding, on_the_wire(&skipped));
        let Some(proof) = self.run.prove_new(message, change) else { return step };
        // The counters of one run go on side by side, and so do line cards.
        if !proof.follows_another_run && !timeline.saw_the_start_of(message) {
            return step;
        }
        let restart = self.count_restart(change);
        if step.gap.is_some() { step } else { restart }
    }

    /// It began during the audit, so the numbers before its first are missing.
    fn count_restart(&mut self, change: &mut Counts) -> Step {
        change.restarts += 1;
        Step::showing(Some(Finding::Restart), on_the_wire(&self.run.expect_from(1)))
    }
}
