//! The counters that a sender's claims name, such as one for each of its receivers.

use std::collections::BTreeMap;

use super::series::Series;
use super::timeline::{Moment, Timeline};
use super::{Numbered, Origin, Room};

#[derive(Debug, Default)]
pub(super) struct Counters {
    /// Boxed, since a map takes room for eleven entries at once and most hold one.
    all: BTreeMap<Origin, Box<Counter>>,
    messages: u64,
}

#[derive(Debug, Default)]
struct Counter {
    series: Series,
    /// Its last message, by its place among all of the sender's, and by its time.
    last_heard: (u64, Option<Moment>),
}

impl Counters {
    pub fn has_that_of(&self, message: &Numbered) -> bool {
        self.all.contains_key(&message.origin())
    }

    pub fn each(&self) -> impl Iterator<Item = &Series> {
        self.all.values().map(|counter| &counter.series)
    }

    /// The message's series. A new one may take the place of the one that was silent for longest.
    pub fn series_for(
        &mut self,
        message: &Numbered,
        timeline: &mut Timeline,
        room: &mut Room,
    ) -> &mut Series {
        if !self.has_that_of(message) && self.all.len() >= room.counters_of_a_sender() {
            self.forget_one(timeline, room);
        }
        self.messages += 1;
        let counter = self.all.entry(message.origin()).or_default();
        counter.last_heard = (self.messages, Moment::of(message));
        &mut counter.series
    }

    fn forget_one(&mut self, timeline: &mut Timeline, room: &mut Room) {
        let silent = self.all.iter().min_by_key(|(_, counter)| counter.last_heard.0);
        let origin = silent.map(|(origin, _)| *origin);
        let Some(counter) = origin.and_then(|origin| self.all.remove(&origin)) else { return };
        room.give_back(counter.series.size());
        if let (_, Some(time)) = counter.last_heard {
            timeline.forget(time);
        }
    }
}
