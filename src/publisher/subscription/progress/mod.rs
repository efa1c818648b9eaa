//! How far a subscription has come, and so what it is sent next. There is a file for each kind.

mod cursor;
mod on_change;
mod patch;
mod periodic;
mod update;

use std::collections::BTreeMap;

use jiff::Timestamp;

use self::cursor::Cursor;
use self::on_change::ChangeWatch;
use self::periodic::Schedule;
use super::lifecycle::{State, Subscription};
use super::stream::Stream;
use super::terms::{Target, Terms};
use crate::publisher::datastore::Snapshot;

/// The kind is that of the subscription's [`Target`], which never changes.
pub(super) enum Progress {
    Stream(Cursor),
    Periodic(Schedule),
    OnChange(ChangeWatch),
}

impl Progress {
    pub fn new(target: &Target) -> Self {
        match target {
            Target::Stream(_) => Self::Stream(Cursor::default()),
            Target::Periodic(periodic) => Self::Periodic(Schedule::new(periodic)),
            Target::OnChange(on_change) => Self::OnChange(ChangeWatch::new(on_change)),
        }
    }

    /// Starts from the beginning.
    pub fn start(&mut self, terms: &Terms, streams: &BTreeMap<String, Stream>) {
        match self {
            Self::Stream(cursor) => {
                if let Some(target) = terms.stream()
                    && let Some(stream) = streams.get(&target.name)
                {
                    cursor.start(stream, target.replay_start_time);
                }
            }
            Self::Periodic(schedule) => schedule.restart(),
            Self::OnChange(watch) => watch.restart(),
        }
    }

    /// Goes on under new terms.
    pub fn follow(&mut self, old: &Terms, new: &Terms) {
        match (self, &new.target) {
            (Self::Periodic(schedule), Target::Periodic(periodic)) => schedule.follow(periodic),
            (Self::OnChange(watch), Target::OnChange(on_change)) => {
                watch.follow(on_change);
                // What a new filter takes in or leaves out has not changed, so it is no patch.
                if old.filter() != new.filter() {
                    watch.restart();
                }
            }
            _ => {}
        }
    }

    /// Sends a subscription to a stream the events that it has not had yet.
    pub fn send_events(
        &mut self,
        subscription: &mut Subscription,
        streams: &mut BTreeMap<String, Stream>,
        now: Timestamp,
    ) {
        if let Self::Stream(cursor) = self
            && let Some(target) = subscription.terms().stream()
            && let Some((name, stream)) =
                streams.range_mut::<String, _>(&target.name..=&target.name).next()
        {
            cursor.send_events(subscription, name, stream, now);
        }
    }

    /// Whether a replay is under way, which the stop time must not cut short.
    pub fn is_catching_up(&self) -> bool {
        matches!(self, Self::Stream(cursor) if cursor.is_catching_up())
    }

    /// When a subscription to a datastore next needs it read. `poll` is the next look for changes.
    pub fn wants_data_at(
        &mut self,
        state: State,
        poll: Timestamp,
        now: Timestamp,
    ) -> Option<Timestamp> {
        if matches!(state, State::Connecting { .. } | State::Ended) {
            return None;
        }
        match self {
            Self::Stream(_) => None,
            Self::Periodic(schedule) => Some(schedule.due(now)),
            Self::OnChange(watch) => Some(watch.due(state, poll, now)),
        }
    }

    /// Sends the update that is due, if there is anything to say.
    pub fn send_update(
        &mut self,
        subscription: &mut Subscription,
        snapshot: &mut Snapshot<'_>,
        now: Timestamp,
    ) {
        match self {
            Self::Stream(_) => {}
            Self::Periodic(schedule) => schedule.send_update(subscription, snapshot, now),
            Self::OnChange(watch) => watch.send_update(subscription, snapshot, now),
        }
    }
}
