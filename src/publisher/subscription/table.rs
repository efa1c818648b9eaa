//! All subscriptions and streams, and what happens to them as time passes.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::Timestamp;

use super::lane::Lane;
use super::lifecycle::{State, StateChange, Subscription};
use super::progress::{Progress, Task};
use super::stream::Stream;
use super::terms::Terms;
use crate::error::printable;
use crate::publisher::common::{Reason, after};
use crate::publisher::datastore::Changed;
use crate::publisher::shared::Shared;
use crate::schema::Data;
use crate::{Error, ErrorKind, Result};

/// Dynamic subscriptions take the upper half of the ids (RFC 8639 section 6).
pub(super) const FIRST_DYNAMIC_ID: u32 = 1 << 31;

/// The server waits a little longer than this when it stops.
const TIME_FOR_LAST_WORDS: Duration = Duration::from_secs(3);

/// How long the filters of terminated subscriptions may run under the lock, between two ticks.
const MOST_TIME_WINDING_UP: Duration = Duration::from_millis(10);

/// Names a subscription in the table. An id cannot, since the receivers of a configured subscription
/// share one. A key is never used twice, and a method that is given a stale one does nothing.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Key(u64);

pub(crate) struct Subscriptions {
    shared: Arc<Shared>,
    /// In the order in which they were made.
    entries: BTreeMap<Key, Entry>,
    streams: BTreeMap<String, Stream>,
    last_key: Key,
    last_dynamic_id: u32,
    /// The lanes that have a job.
    busy: BTreeSet<Lane>,
    /// What subscriptions no longer need, for a job to free.
    unused: Vec<Progress>,
    /// When sources that report no changes are next polled. None is at once.
    next_poll: Option<Timestamp>,
    time_winding_up: Duration,
    is_stopping: bool,
}

struct Entry {
    subscription: Subscription,
    progress: Progress,
    lane: Lane,
    /// A task was ordered, and is not finished.
    has_task: bool,
}

impl Entry {
    /// Says that its lane has been busy until now.
    fn note_held_up(&mut self, now: Timestamp) {
        if let Progress::Periodic(schedule) = &mut self.progress
            && self.subscription.can_send()
        {
            schedule.note_held_up(&mut self.subscription, now);
        }
    }
}

/// Looking things up, and adding, changing and removing subscriptions.
impl Subscriptions {
    pub fn new(shared: Arc<Shared>, streams: BTreeMap<String, Stream>) -> Self {
        Self {
            shared,
            entries: BTreeMap::new(),
            streams,
            last_key: Key(0),
            last_dynamic_id: FIRST_DYNAMIC_ID - 1,
            busy: BTreeSet::new(),
            unused: Vec::new(),
            next_poll: None,
            time_winding_up: Duration::ZERO,
            is_stopping: false,
        }
    }

    pub(super) fn shared(&self) -> &Arc<Shared> {
        &self.shared
    }

    pub fn streams(&self) -> &BTreeMap<String, Stream> {
        &self.streams
    }

    pub fn is_stopping(&self) -> bool {
        self.is_stopping
    }

    pub fn iter(&self) -> impl Iterator<Item = &Subscription> {
        self.entries.values().map(|entry| &entry.subscription)
    }

    pub(super) fn keys(&self) -> Vec<Key> {
        self.entries.keys().copied().collect()
    }

    pub fn get(&self, key: Key) -> Option<&Subscription> {
        self.entries.get(&key).map(|entry| &entry.subscription)
    }

    pub(super) fn get_mut(&mut self, key: Key) -> Option<&mut Subscription> {
        self.entries.get_mut(&key).map(|entry| &mut entry.subscription)
    }

    pub(super) fn find(
        &self,
        is_it: impl Fn(&Subscription) -> bool,
    ) -> Option<(Key, &Subscription)> {
        let (key, entry) = self.entries.iter().find(|(_, entry)| is_it(&entry.subscription))?;
        Some((*key, &entry.subscription))
    }

    pub fn next_dynamic_id(&mut self) -> u32 {
        loop {
            let id = self.last_dynamic_id.wrapping_add(1).max(FIRST_DYNAMIC_ID);
            self.last_dynamic_id = id;
            if self.iter().all(|subscription| subscription.id() != id) {
                return id;
            }
        }
    }

    /// It sends nothing until it is [started](Self::start).
    pub(super) fn add(&mut self, subscription: Subscription) -> Key {
        self.last_key.0 += 1;
        let progress = Progress::new(&subscription.terms().target);
        let lane = Lane::of(&subscription);
        self.entries.insert(self.last_key, Entry { subscription, progress, lane, has_task: false });
        self.last_key
    }

    /// Starts a subscription, or starts it afresh.
    pub(super) fn start(&mut self, key: Key) {
        let Some(entry) = self.entries.get_mut(&key) else { return };
        let is_new = matches!(entry.subscription.state(), State::Connecting { .. });
        entry.subscription.activate();
        // A new on-change subscription has nothing to forget, and keeps its baseline.
        if !is_new || !matches!(entry.progress, Progress::OnChange(_)) {
            self.unused.extend(entry.progress.start(entry.subscription.terms(), &self.streams));
        }
        self.shared.signals.wake();
    }

    /// Gives an on-change subscription that is new, or has a new filter, the data that its changes count from.
    pub(super) fn set_baseline(&mut self, key: Key, baseline: Data) {
        if let Some(Entry { progress: Progress::OnChange(watch), .. }) = self.entries.get_mut(&key)
        {
            watch.set_baseline(baseline);
        }
    }

    /// The new target must be one that the old [can become](super::terms::Target::can_become).
    pub(super) fn change_terms(&mut self, key: Key, terms: Terms) {
        let Some(entry) = self.entries.get_mut(&key) else { return };
        let old = entry.subscription.replace_terms(terms);
        self.unused.extend(entry.progress.follow(&old, entry.subscription.terms()));
        self.poll_now();
    }

    /// Has an on-change subscription sent its whole selection. False for any other kind.
    pub(super) fn resync(&mut self, key: Key) -> bool {
        let Some(Entry { progress: Progress::OnChange(watch), .. }) = self.entries.get_mut(&key)
        else {
            return false;
        };
        watch.resync();
        self.shared.signals.wake();
        true
    }

    pub(super) fn report(&self, key: Key, change: StateChange, now: Timestamp) {
        if let Some(subscription) = self.get(key) {
            subscription.report(change, now);
        }
    }

    /// Ends a subscription, and tells its receiver why.
    pub(super) fn terminate(&mut self, key: Key, reason: Reason, now: Timestamp) {
        let Some(Entry { mut subscription, mut progress, .. }) = self.entries.remove(&key) else {
            return;
        };
        if let Progress::Stream(cursor) = &mut progress {
            let started = Instant::now();
            let has_time = self.time_winding_up < MOST_TIME_WINDING_UP;
            cursor.wind_up(&mut subscription, has_time, now);
            self.time_winding_up += started.elapsed();
        }
        subscription.terminate(reason, now);
        self.discard(progress);
    }

    /// Ends a subscription at its owner's wish. Nothing more of it is sent, even if it is queued.
    pub(super) fn delete(&mut self, key: Key) {
        let Some(Entry { mut subscription, progress, .. }) = self.entries.remove(&key) else {
            return;
        };
        subscription.receiver().purge(subscription.id());
        subscription.end();
        self.discard(progress);
    }

    /// Drops subscriptions without a word, because their receiver is gone.
    pub fn forget(&mut self, is_gone: impl Fn(&Subscription) -> bool) {
        let gone: Vec<_> =
            self.entries.extract_if(.., |_, entry| is_gone(&entry.subscription)).collect();
        for (_, entry) in gone {
            self.discard(entry.progress);
        }
    }

    fn discard(&mut self, progress: Progress) {
        if let Progress::OnChange(_) = progress {
            self.unused.push(progress);
        }
    }

    pub fn take_unused(&mut self) -> Vec<Progress> {
        std::mem::take(&mut self.unused)
    }

    /// Whether any live event waits for a filter.
    pub fn has_unfiltered_events(&self) -> bool {
        self.entries.values().any(|entry| entry.progress.unfiltered_events() > 0)
    }

    pub(super) fn forget_ended(&mut self) {
        self.forget(|subscription| subscription.state() == State::Ended);
    }

    /// Terminates every subscription, and takes no more.
    pub fn stop(&mut self, now: Timestamp) {
        self.is_stopping = true;
        for subscription in self.iter() {
            subscription.receiver().hurry(TIME_FOR_LAST_WORDS);
        }
        for key in self.keys() {
            self.terminate(key, Reason::NoSuchSubscription, now);
        }
    }
}

/// Events, and the steps of a tick in their order.
impl Subscriptions {
    /// Logs an event, and queues it for the stream's subscriptions.
    pub fn publish(&mut self, stream_name: &str, event: Data, now: Timestamp) -> Result<()> {
        match self.streams.get_mut(stream_name) {
            Some(stream) if !stream.is_produced() => stream.append(&self.shared, event, now)?,
            _ => {
                let message = format!("no stream is named \"{}\"", printable(stream_name));
                return Err(Error::new(ErrorKind::Config, message));
            }
        }
        for Entry { subscription, progress, .. } in self.entries.values_mut() {
            if subscription.terms().stream().is_some_and(|target| target.name == stream_name) {
                progress.send_events(subscription, &self.streams, now);
            }
        }
        Ok(())
    }

    /// Polls at the next tick, and asks for that at once.
    pub fn poll_now(&mut self) {
        self.next_poll = None;
        self.shared.signals.wake();
    }

    /// Does all that is quick: suspending and resuming, replays, and stop times.
    pub fn supervise(&mut self, now: Timestamp) {
        self.time_winding_up = Duration::ZERO;
        for Entry { subscription, progress, has_task, .. } in self.entries.values_mut() {
            subscription.supervise(now);
            progress.send_events(subscription, &self.streams, now);
            let is_over = subscription.terms().end().is_some_and(|stop| stop <= now);
            let has_more_to_send = *has_task || progress.is_behind();
            if is_over && !has_more_to_send && subscription.state() != State::Ended {
                subscription.complete(now);
            }
        }
        self.forget_ended();
    }

    /// Tells the on-change subscriptions what sources have reported, and when it is time to poll.
    pub fn spread_changes(&mut self, now: Timestamp) {
        let after_one_poll = after(now, self.shared.limits.poll.max(Duration::from_millis(10)));
        // Any later time than one poll from now means that the clock was set back.
        let is_poll_due = self.next_poll.is_none_or(|poll| poll <= now || poll > after_one_poll);
        if is_poll_due {
            self.next_poll = Some(after_one_poll);
        }
        let (anything_changed, nodes) = match self.shared.sources.take_changes() {
            Some(Changed::Anything) => (true, None),
            Some(Changed::Nodes(nodes)) => (false, Some(Arc::new(nodes))),
            None => (false, None),
        };
        for Entry { subscription, progress, .. } in self.entries.values_mut() {
            let Progress::OnChange(watch) = progress else { continue };
            if anything_changed {
                watch.anything_changed();
            }
            if let Some(nodes) = &nodes {
                watch.nodes_changed(nodes, subscription);
            }
            if is_poll_due {
                watch.poll(subscription);
            }
        }
    }

    /// The tasks that are due in each lane that is free. Those lanes are busy until they are
    /// [released](Self::release), and each task must be [finished](Self::finish) before that.
    pub fn order_tasks(&mut self, now: Timestamp) -> BTreeMap<Lane, Vec<(Key, Task)>> {
        let mut ordered: BTreeMap<Lane, Vec<(Key, Task)>> = BTreeMap::new();
        for (key, entry) in &mut self.entries {
            if self.busy.contains(&entry.lane) {
                entry.note_held_up(now);
            } else if entry.progress.due(&entry.subscription, now).is_some_and(|due| due <= now)
                && let Some(task) = entry.progress.order(&entry.subscription, now)
            {
                entry.has_task = true;
                ordered.entry(entry.lane.clone()).or_default().push((*key, task));
            }
        }
        self.busy.extend(ordered.keys().cloned());
        ordered
    }

    /// When something is next due. The end of a job asks for a tick by itself.
    pub fn next_tick(&mut self, now: Timestamp) -> Timestamp {
        // Never later than this, so that a step of the wall clock is noticed.
        let mut next = after(now, Duration::from_secs(1));
        for entry in self.entries.values_mut() {
            if !self.busy.contains(&entry.lane)
                && let Some(due) = entry.progress.due(&entry.subscription, now)
            {
                next = next.min(due);
            }
            if let Progress::OnChange(_) = entry.progress {
                next = next.min(self.next_poll.unwrap_or(now));
            }
            let deadlines = [entry.subscription.terms().end(), entry.subscription.timeout()];
            for time in deadlines.into_iter().flatten().filter(|time| *time > now) {
                next = next.min(time);
            }
        }
        next
    }

    /// Queues what a task has made.
    pub fn finish(&mut self, key: Key, task: &mut Task, now: Timestamp) {
        let Some(entry) = self.entries.get_mut(&key) else { return };
        entry.has_task = false;
        entry.progress.finish(task, &mut entry.subscription, now);
        entry.progress.send_events(&mut entry.subscription, &self.streams, now);
    }

    pub fn release(&mut self, lane: &Lane, now: Timestamp) {
        for entry in self.entries.values_mut().filter(|entry| entry.lane == *lane) {
            entry.note_held_up(now);
        }
        self.busy.remove(lane);
        self.shared.signals.wake();
    }
}
