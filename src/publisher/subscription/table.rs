//! All subscriptions and streams, and what happens to them as time passes.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;

use super::lifecycle::{State, StateChange, Subscription};
use super::progress::Progress;
use super::stream::Stream;
use super::terms::Terms;
use crate::error::printable;
use crate::publisher::common::{Reason, after};
use crate::publisher::datastore::{Datastore, Snapshot};
use crate::publisher::shared::Shared;
use crate::schema::Data;
use crate::{Error, ErrorKind, Result};

/// Dynamic subscriptions take the upper half of the ids (RFC 8639 section 6).
pub(super) const FIRST_DYNAMIC_ID: u32 = 1 << 31;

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
    /// The next look for changes. None is at once.
    next_poll: Option<Timestamp>,
    is_stopping: bool,
}

struct Entry {
    subscription: Subscription,
    progress: Progress,
}

impl Entry {
    fn wants_data_at(&mut self, poll: Timestamp, now: Timestamp) -> Option<Timestamp> {
        self.progress.wants_data_at(self.subscription.state(), poll, now)
    }

    fn is_due(&mut self, poll: Timestamp, now: Timestamp) -> bool {
        self.wants_data_at(poll, now).is_some_and(|time| time <= now)
    }

    fn needs_sources(&self) -> bool {
        self.subscription.terms().datastore() == Some(Datastore::Operational)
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
            next_poll: None,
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
        self.entries.insert(self.last_key, Entry { subscription, progress });
        self.last_key
    }

    /// Starts a subscription, or starts it afresh.
    pub(super) fn start(&mut self, key: Key) {
        let Some(entry) = self.entries.get_mut(&key) else { return };
        entry.subscription.activate();
        entry.progress.start(entry.subscription.terms(), &self.streams);
        if let Progress::OnChange(_) = entry.progress {
            self.next_poll = None;
        }
        self.shared.signals.wake();
    }

    /// The new target must be one that the old [can become](super::terms::Target::can_become).
    pub(super) fn change_terms(&mut self, key: Key, terms: Terms) {
        let Some(entry) = self.entries.get_mut(&key) else { return };
        let old = entry.subscription.replace_terms(terms);
        entry.progress.follow(&old, entry.subscription.terms());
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
        if let Some(mut entry) = self.entries.remove(&key) {
            entry.subscription.terminate(reason, now);
        }
    }

    /// Ends a subscription at its owner's wish. Nothing more of it is sent, even if it is queued.
    pub(super) fn delete(&mut self, key: Key) {
        if let Some(Entry { mut subscription, .. }) = self.entries.remove(&key) {
            subscription.receiver().purge(subscription.id());
            subscription.end();
        }
    }

    /// Drops subscriptions without a word, because their receiver is gone.
    pub fn forget(&mut self, is_gone: impl Fn(&Subscription) -> bool) {
        self.entries.retain(|_, entry| !is_gone(&entry.subscription));
    }

    pub(super) fn forget_ended(&mut self) {
        self.forget(|subscription| subscription.state() == State::Ended);
    }

    /// Terminates every subscription, and takes no more.
    pub fn stop(&mut self, now: Timestamp) {
        self.is_stopping = true;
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
        for Entry { subscription, progress } in self.entries.values_mut() {
            if subscription.terms().stream().is_some_and(|target| target.name == stream_name) {
                progress.send_events(subscription, &mut self.streams, now);
            }
        }
        Ok(())
    }

    /// Has on-change subscriptions look at the data without waiting for the next poll.
    pub fn poll_now(&mut self) {
        self.next_poll = None;
        self.shared.signals.wake();
    }

    /// Whether anything is due that needs the sources' data.
    pub fn wants_sources(&mut self, now: Timestamp) -> bool {
        let poll = self.next_poll.unwrap_or(now);
        self.entries.values_mut().any(|entry| entry.needs_sources() && entry.is_due(poll, now))
    }

    /// Does all that needs no datastore: suspending and resuming, replays, and stop times.
    pub fn supervise(&mut self, now: Timestamp) {
        for Entry { subscription, progress } in self.entries.values_mut() {
            subscription.supervise(now);
            progress.send_events(subscription, &mut self.streams, now);
            let is_over = subscription.terms().stop_time.is_some_and(|stop| stop <= now);
            if is_over && subscription.state() != State::Ended && !progress.is_catching_up() {
                subscription.complete(now);
            }
        }
        self.forget_ended();
    }

    /// The subscriptions to update in this tick. It also sets the time of the next poll.
    pub fn take_due(&mut self, sources_were_read: bool, now: Timestamp) -> Vec<Key> {
        let after_one_poll = after(now, self.shared.limits.poll.max(Duration::from_millis(10)));
        let poll = match self.next_poll {
            // Any later time means that the clock was set back.
            Some(poll) if poll <= after_one_poll => poll,
            _ => now,
        };
        let mut due = Vec::new();
        let mut is_any_left_waiting = false;
        for (key, entry) in &mut self.entries {
            if !entry.is_due(poll, now) {
                continue;
            }
            if entry.needs_sources() && !sources_were_read {
                // It began after this tick had decided not to read them, so it takes the next.
                is_any_left_waiting = true;
            } else {
                due.push(*key);
            }
        }
        let is_poll_done = poll <= now && !is_any_left_waiting;
        self.next_poll = Some(if is_poll_done { after_one_poll } else { poll });
        due
    }

    pub fn send_updates(&mut self, due: &[Key], snapshot: &mut Snapshot<'_>, now: Timestamp) {
        for key in due {
            if let Some(Entry { subscription, progress }) = self.entries.get_mut(key) {
                progress.send_update(subscription, snapshot, now);
            }
        }
    }

    /// When something is next due.
    pub fn next_tick(&mut self, now: Timestamp) -> Timestamp {
        // Never later than this, so that a step of the wall clock is noticed.
        let mut next = after(now, Duration::from_secs(1));
        let poll = self.next_poll.unwrap_or(now);
        for entry in self.entries.values_mut() {
            if let Some(time) = entry.wants_data_at(poll, now) {
                next = next.min(time);
            }
            let deadlines = [entry.subscription.terms().stop_time, entry.subscription.timeout()];
            for time in deadlines.into_iter().flatten().filter(|time| *time > now) {
                next = next.min(time);
            }
        }
        next
    }
}
