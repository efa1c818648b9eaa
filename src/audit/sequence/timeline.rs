//! When a sender's runs took place, which tells a restart from an old run that is sent again.

use super::{Micros, Numbered, Origin, SLACK};

/// All times are wall times.
#[derive(Clone, Debug, Default)]
pub(super) struct Timeline {
    /// Of the first message that the audit saw.
    first: Option<Micros>,
    latest: Option<Micros>,
    /// The run that began last, and when.
    newest: Option<(Origin, Micros)>,
}

impl Timeline {
    /// Takes note of a message that has been judged.
    pub fn note(&mut self, message: &Numbered) {
        let Some(time) = message.wall_time() else { return };
        self.first = self.first.or(Some(time));
        self.latest = self.latest.max(Some(time));
        let start = message.start_time().unwrap_or(time);
        let is_newest = match self.newest {
            Some((origin, newest)) => origin != message.origin() && start > newest,
            None => true,
        };
        if is_newest {
            self.newest = Some((message.origin(), start));
        }
    }

    /// If the first message of a run is from the past: the time that the run must reach to be new.
    pub fn is_past_until(&self, message: &Numbered) -> Option<Micros> {
        let (origin, start) = self.newest?;
        let present = start.max(self.latest?.saturating_sub(SLACK));
        let is_past = message.wall_time().is_none_or(|time| time < present);
        (is_past && origin != message.origin()).then_some(present)
    }

    /// Whether the message's run began after the audit did, so that all of it should have come.
    pub fn saw_the_start_of(&self, message: &Numbered) -> bool {
        self.first.is_some() && message.start_time().or(message.wall_time()) > self.first
    }

    /// Whether the message is as new as any, within the slack.
    pub fn is_current(&self, message: &Numbered) -> bool {
        message.wall_time() >= self.latest.map(|latest| latest.saturating_sub(SLACK))
    }
}
