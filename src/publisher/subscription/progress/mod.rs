//! How far a subscription has come, and so what it is sent next.
//!
//! | kind | its state, under the lock | its task, without the lock |
//! | --- | --- | --- |
//! | stream | `cursor.rs` | `sieve.rs` applies the filter |
//! | periodic | `periodic.rs` | the same file makes the update |
//! | on-change | `on_change.rs` | `look.rs` finds the changes, and `patch.rs` keeps and writes them |

mod cursor;
mod look;
mod on_change;
mod order;
mod patch;
mod periodic;
mod sieve;
mod task;

use std::collections::BTreeMap;

use jiff::Timestamp;

use self::cursor::Cursor;
use self::on_change::ChangeWatch;
use self::periodic::Schedule;
pub(crate) use self::task::Task;
use super::lifecycle::{State, Subscription};
use super::stream::Stream;
use super::terms::{Target, Terms};

/// The kind is that of the subscription's [`Target`], which never changes.
pub(crate) enum Progress {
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

    /// Starts from the beginning. Returns what it had, if that may be slow to free.
    pub fn start(&mut self, terms: &Terms, streams: &BTreeMap<String, Stream>) -> Option<Self> {
        match self {
            Self::Stream(cursor) => {
                let target = terms.stream()?;
                cursor.start(streams.get(&target.name)?, target.replay_start_time);
            }
            Self::Periodic(schedule) => schedule.restart(),
            Self::OnChange(watch) => return Some(Self::OnChange(watch.restart())),
        }
        None
    }

    /// Goes on under new terms. Returns what it had, if that may be slow to free.
    pub fn follow(&mut self, old: &Terms, new: &Terms) -> Option<Self> {
        let has_new_filter = old.filter() != new.filter();
        match (self, &new.target) {
            (Self::Stream(cursor), _) if has_new_filter => cursor.filter_changed(),
            (Self::Periodic(schedule), Target::Periodic(periodic)) => schedule.follow(periodic),
            (Self::OnChange(watch), Target::OnChange(on_change)) => {
                watch.follow(on_change);
                // What a new filter takes in or leaves out has not changed, so it is no patch.
                if has_new_filter {
                    return Some(Self::OnChange(watch.restart()));
                }
            }
            _ => {}
        }
        None
    }

    /// Sends a subscription to a stream the events that it has not had yet.
    pub fn send_events(
        &mut self,
        subscription: &mut Subscription,
        streams: &BTreeMap<String, Stream>,
        now: Timestamp,
    ) {
        if let Self::Stream(cursor) = self
            && let Some(target) = subscription.terms().stream()
            && let Some((name, stream)) = streams.get_key_value(&target.name)
        {
            cursor.send_events(subscription, name, stream, now);
        }
    }

    /// Whether earlier events are still to be sent, which the stop time must not cut short.
    pub fn is_behind(&self) -> bool {
        matches!(self, Self::Stream(cursor) if cursor.is_behind())
    }

    /// The live events that wait for the subscription's filter.
    pub fn unfiltered_events(&self) -> usize {
        match self {
            Self::Stream(cursor) => cursor.unfiltered(),
            Self::Periodic(_) | Self::OnChange(_) => 0,
        }
    }

    /// When the subscription next needs a task.
    pub fn due(&mut self, subscription: &Subscription, now: Timestamp) -> Option<Timestamp> {
        let state = subscription.state();
        if matches!(state, State::Connecting { .. } | State::Ended) {
            return None;
        }
        let is_over = subscription.terms().end().is_some_and(|stop| stop <= now);
        match self {
            Self::Stream(cursor) if cursor.has_work() => Some(now),
            Self::Periodic(schedule) if !is_over => Some(schedule.due(now)),
            Self::OnChange(watch) if !is_over => watch.due(state, now),
            _ => None,
        }
    }

    /// The task that is [due](Self::due).
    pub fn order(&mut self, subscription: &Subscription, now: Timestamp) -> Option<Task> {
        match self {
            Self::Stream(cursor) => Some(Task::Events(cursor.order(subscription))),
            Self::Periodic(schedule) => schedule.order(subscription, now).map(Task::Periodic),
            Self::OnChange(watch) => Some(Task::OnChange(Box::new(watch.order(subscription, now)))),
        }
    }

    /// Takes the result of a task that this has ordered.
    pub fn finish(&mut self, task: &mut Task, subscription: &mut Subscription, now: Timestamp) {
        match (self, task) {
            (Self::Stream(cursor), Task::Events(task)) => cursor.finish(task, subscription),
            (Self::Periodic(schedule), Task::Periodic(task)) => {
                schedule.finish(task, subscription, now)
            }
            (Self::OnChange(watch), Task::OnChange(task)) => watch.finish(task, subscription, now),
            _ => {}
        }
    }
}
