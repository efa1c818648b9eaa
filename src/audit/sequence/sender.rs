//! One hostname and publisher id: do its subscriptions share one series, or has each its own?

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::counters::Counters;
use super::series::{Outcome, Series};
use super::timeline::Timeline;
use super::{Counts, Finding, Numbered, Room, Step};
use crate::keys::Numbering;

/// The most subscriptions for which the two numberings are compared.
const MOST_TRIED: usize = 1024;
/// How often other subscriptions must have filled the holes in one's numbers to prove one counter.
const PROOF_OF_ONE_COUNTER: u32 = 32;

type BySubscription = BTreeMap<Option<u32>, Series>;

#[derive(Debug)]
pub(in crate::audit) struct Sender {
    timeline: Timeline,
    /// The runs whose claims name their counter, and so need no numbering to be known.
    counters: Counters,
    state: State,
}

/// Until there is proof of the contrary, a sender is held to one series.
///
/// ```text
/// OneSubscription --> Learning --> ByHost
///                         `------> BySubscription
/// ```
#[derive(Debug)]
enum State {
    /// All messages so far were of this subscription, so the two numberings are the same.
    OneSubscription(Option<u32>, Series),
    Learning(Box<Learning>),
    ByHost(Series),
    BySubscription(BySubscription),
}

/// Both numberings side by side. The findings are those of `by_host`.
#[derive(Debug)]
struct Learning {
    by_host: Series,
    by_subscription: BySubscription,
    /// Messages that went back in the host's numbers, and were just right in their subscription's.
    against_one_counter: u32,
    /// Messages that were just right in the host's numbers, and skipped some of their subscription's.
    for_one_counter: u32,
}

impl Sender {
    /// `beside` is another sender of the same host, whose clock this one's should be near.
    pub fn new(numbering: Option<Numbering>, beside: Option<&Self>) -> Self {
        let state = match numbering {
            None => State::OneSubscription(None, Series::default()),
            Some(Numbering::Host) => State::ByHost(Series::default()),
            Some(Numbering::Subscription) => State::BySubscription(BTreeMap::new()),
        };
        let timeline = Timeline::beside(beside.and_then(|other| other.timeline.present()));
        Self { timeline, counters: Counters::default(), state }
    }

    /// Whether this sender has had messages from the counter that `message` names.
    pub fn has_counter_of(&self, message: &Numbered) -> bool {
        self.counters.has_that_of(message)
    }

    /// Judges a message, and adds to `change` what that does to the counts. `None` if there is no
    /// room for its series.
    pub fn take(
        &mut self,
        message: &Numbered,
        room: &mut Room,
        change: &mut Counts,
    ) -> Option<Step> {
        let step = if message.is_counted() {
            self.counters.take(message, &mut self.timeline, room, change)
        } else {
            self.state.prepare_for(message, room);
            self.state.take(message, &self.timeline, room, change)?
        };
        self.timeline.note(message);
        Some(step)
    }

    /// The numbers that are missing, each with its subscription if that has numbers of its own.
    pub fn gaps(&self) -> Vec<(Option<u32>, RangeInclusive<u32>)> {
        let mut all = Vec::new();
        match &self.state {
            State::OneSubscription(_, series) | State::ByHost(series) => all.push((None, series)),
            State::Learning(learning) => all.push((None, &learning.by_host)),
            State::BySubscription(each) => {
                all.extend(each.iter().map(|(id, series)| (*id, series)))
            }
        }
        let of_series =
            all.into_iter().flat_map(|(id, series)| series.gaps().map(move |gap| (id, gap)));
        self.counters.gaps().map(|gap| (None, gap)).chain(of_series).collect()
    }

    /// Ends the sender, and gives its memory back.
    pub fn release(self, room: &mut Room) {
        self.counters.release(room);
        match &self.state {
            State::OneSubscription(_, series) | State::ByHost(series) => release([series], room),
            State::BySubscription(each) => release(each.values(), room),
            State::Learning(learning) => {
                release(learning.by_subscription.values().chain([&learning.by_host]), room);
            }
        }
    }
}

fn release<'a>(all: impl IntoIterator<Item = &'a Series>, room: &mut Room) {
    for series in all {
        room.give_back(series.size());
    }
}

fn take_into(
    series: &mut Series,
    message: &Numbered,
    timeline: &Timeline,
    room: &mut Room,
    change: &mut Counts,
) -> Outcome {
    change.add(series.counts(), -1);
    let outcome = series.take(message, timeline, room);
    change.add(series.counts(), 1);
    outcome
}

impl State {
    /// Starts to learn at the second subscription, and gives that up if there is no room for it.
    fn prepare_for(&mut self, message: &Numbered, room: &mut Room) {
        match self {
            Self::OneSubscription(id, series) if series.is_empty() => *id = message.subscription,
            Self::OneSubscription(id, series) if *id != message.subscription => {
                room.take(series.size());
                *self = Self::Learning(Box::new(Learning {
                    by_subscription: BTreeMap::from([(*id, series.clone())]),
                    by_host: std::mem::take(series),
                    against_one_counter: 0,
                    for_one_counter: 0,
                }));
            }
            _ => {}
        }
        if let Self::Learning(learning) = self {
            let each = &learning.by_subscription;
            let has_room = each.contains_key(&message.subscription)
                || (each.len() < MOST_TRIED && room.is_ample());
            if !has_room || learning.for_one_counter >= PROOF_OF_ONE_COUNTER {
                release(each.values(), room);
                *self = Self::ByHost(std::mem::take(&mut learning.by_host));
            }
        }
    }

    fn take(
        &mut self,
        message: &Numbered,
        timeline: &Timeline,
        room: &mut Room,
        change: &mut Counts,
    ) -> Option<Step> {
        let subscription = message.subscription;
        match self {
            Self::OneSubscription(_, series) | Self::ByHost(series) => {
                Some(take_into(series, message, timeline, room, change).step)
            }
            Self::BySubscription(each) => {
                if !each.contains_key(&subscription) && !room.has_room_for_series() {
                    return None;
                }
                let series = each.entry(subscription).or_default();
                Some(Step {
                    subscription,
                    ..take_into(series, message, timeline, room, change).step
                })
            }
            Self::Learning(learning) => {
                let shares_an_instant = learning.by_host.has_just_had_number_and_time_of(message);
                let by_host = take_into(&mut learning.by_host, message, timeline, room, change);
                let series = learning.by_subscription.entry(subscription).or_default();
                let is_first = series.is_empty();
                let apart = series.take(message, timeline, room);
                // An old message of another subscription proves nothing about the present.
                let is_evidence =
                    by_host.goes_back && apart.is_next && timeline.is_current(message);
                if is_evidence {
                    learning.against_one_counter += 1;
                    learning.for_one_counter = 0;
                } else if by_host.is_next && apart.step.finding == Some(Finding::Gap) {
                    learning.against_one_counter = 0;
                    learning.for_one_counter += 1;
                }
                // One restart explains one such message, and any that opens a subscription.
                let is_repeated = learning.against_one_counter >= 2 && !is_first;
                let is_proof = is_evidence && (shares_an_instant || is_repeated);
                if !is_proof || !learning.is_simpler_apart() {
                    return Some(by_host.step);
                }
                change.add(learning.by_host.counts(), -1);
                change.add(learning.counts_apart(), 1);
                room.give_back(learning.by_host.size());
                *self = Self::BySubscription(std::mem::take(&mut learning.by_subscription));
                Some(Step { subscription, ..apart.step })
            }
        }
    }
}

impl Learning {
    fn counts_apart(&self) -> Counts {
        let mut counts = Counts::default();
        for series in self.by_subscription.values() {
            counts.add(series.counts(), 1);
        }
        counts
    }

    /// Whether a series for each subscription leaves less to be explained than one for all.
    fn is_simpler_apart(&self) -> bool {
        let oddities = |counts: Counts| counts.missing + counts.replays + counts.restarts;
        oddities(self.counts_apart()) < oddities(self.by_host.counts())
    }
}
