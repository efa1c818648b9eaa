//! All subscriptions, and what happens to them as time passes.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;

use super::config::Config;
use super::flow::{Flow, State};
use super::notice::after;
use super::sessions::Session;
use super::stream::Stream;
use super::terms::Target;
use super::updates::Snapshot;
use super::{Datastore, Publisher, Receiver, Setting, UdpTarget};
use crate::error::printable;
use crate::schema::Data;
use crate::{Error, ErrorKind, Result};

/// Dynamic subscriptions take the upper half of the ids (RFC 8639 section 6).
pub(super) const FIRST_DYNAMIC_ID: u32 = 1 << 31;

pub(super) struct Engine {
    pub flows: Vec<Flow>,
    pub streams: BTreeMap<String, Stream>,
    pub sessions: BTreeMap<u32, Session>,
    pub config: Config,
    /// The receiver instances that configured subscriptions use, by name and settings.
    pub collectors: HashMap<(String, UdpTarget), Arc<Receiver>>,
    /// Those that no transport has taken up yet.
    pub new_collectors: Vec<(UdpTarget, Arc<Receiver>)>,
    pub last_id: u32,
    pub last_session: u32,
    pub is_stopping: bool,
    /// The next look for changes. None is at once.
    next_poll: Option<Timestamp>,
}

impl Engine {
    pub fn new(config: Config, streams: BTreeMap<String, Stream>) -> Self {
        let (flows, sessions, collectors, new_collectors, last_session, is_stopping, next_poll) =
            Default::default();
        let last_id = u32::MAX;
        Self {
            flows,
            streams,
            sessions,
            config,
            collectors,
            new_collectors,
            last_id,
            last_session,
            is_stopping,
            next_poll,
        }
    }

    pub fn poll_now(&mut self) {
        self.next_poll = None;
    }

    pub fn publish(
        &mut self,
        setting: &Setting,
        name: &str,
        event: Data,
        now: Timestamp,
    ) -> Result<()> {
        let unknown =
            || Error::new(ErrorKind::Config, format!("no stream is named \"{}\"", printable(name)));
        let stream = self.streams.get_mut(name).filter(|_| setting.producer_of(name).is_none());
        let stream = stream.ok_or_else(unknown)?;
        stream.append(setting, event, now)?;
        let is_on_it = |flow: &&mut Flow| matches!(&flow.terms.target, Target::Stream { name: own, .. } if own == name);
        self.flows
            .iter_mut()
            .filter(is_on_it)
            .for_each(|flow| stream.feed(name, flow, setting, now));
        Ok(())
    }

    /// Starts a subscription, or starts it again under new terms.
    pub fn activate(&mut self, index: usize, setting: &Setting) {
        let flow = &mut self.flows[index];
        (flow.state, flow.due) = (State::Active, None);
        match &flow.terms.target {
            Target::Stream { name, .. } => {
                if let Some(stream) = self.streams.get(name) {
                    stream.attach(flow);
                }
            }
            Target::OnChange { sync_on_start, .. } => {
                flow.changes = Default::default();
                (flow.changes.wants_sync, self.next_poll) = (*sync_on_start, None);
            }
            Target::Periodic { .. } => {}
        }
        setting.signals.wake.notify_one();
    }

    /// Whether anything is due that needs the sources' data.
    pub fn wants_source(&mut self, now: Timestamp) -> bool {
        let poll = self.next_poll.unwrap_or(now);
        self.flows.iter_mut().any(|flow| {
            flow.terms.datastore() == Some(Datastore::Operational)
                && flow.wants_data_at(poll, now).is_some_and(|time| time <= now)
        })
    }

    /// Does what is due, and returns when something next is. `sourced` is the sources' data.
    pub fn advance(
        &mut self,
        setting: &Setting,
        sourced: Option<Result<Data>>,
        now: Timestamp,
    ) -> Timestamp {
        for flow in &mut self.flows {
            supervise(flow, setting, now);
            if let Target::Stream { name, .. } = flow.terms.target.clone()
                && let Some(stream) = self.streams.get_mut(&name)
            {
                stream.feed(&name, flow, setting, now);
            }
            if flow.state != State::Ended
                && flow.terms.stop.is_some_and(|stop| stop <= now)
                && !flow.is_catching_up
            {
                flow.complete(setting, now);
            }
        }
        self.flows.retain(|flow| flow.state != State::Ended);
        self.send_updates(setting, sourced, now);

        let (poll, limits) = (self.next_poll.unwrap_or(now), &setting.limits);
        let deadlines = self.flows.iter_mut().flat_map(|flow| {
            let timeout = match flow.state {
                State::Waiting { since } => Some(after(since, limits.login_timeout)),
                State::Suspended { since, .. } => Some(after(since, limits.suspension_timeout)),
                _ => None,
            };
            let ahead = |time: Option<Timestamp>| time.filter(|time| *time > now);
            [flow.wants_data_at(poll, now), ahead(flow.terms.stop), ahead(timeout)]
        });
        // Never later than this, so that a step of the wall clock is noticed.
        deadlines.flatten().fold(after(now, Duration::from_secs(1)), Timestamp::min)
    }

    fn send_updates(&mut self, setting: &Setting, sourced: Option<Result<Data>>, now: Timestamp) {
        let next_poll = after(now, setting.limits.poll.max(Duration::from_millis(10)));
        let poll = self.next_poll.filter(|poll| *poll <= next_poll).unwrap_or(now);
        let (mut due, mut is_whole) = (Vec::new(), true);
        for (index, flow) in self.flows.iter_mut().enumerate() {
            if flow.wants_data_at(poll, now).is_some_and(|time| time <= now) {
                // One that began while the sources were not being read waits for the next tick.
                match sourced.is_some() || flow.terms.datastore() == Some(Datastore::Running) {
                    true => due.push(index),
                    false => is_whole = false,
                }
            }
        }
        self.next_poll = Some(if poll <= now && is_whole { next_poll } else { poll });
        if due.is_empty() {
            return;
        }
        let wants =
            |name: &str| due.iter().any(|at| self.flows[*at].terms.selection.filter.may_read(name));
        let operational = match sourced {
            Some(sourced) => sourced.and_then(|data| self.operational(setting, data, &wants, now)),
            None => Ok(Data::new(&setting.schema)),
        };
        let mut snapshot = Snapshot::new(setting, &self.config.running, operational);
        due.into_iter().for_each(|index| self.flows[index].update(setting, &mut snapshot, now));
    }
}

/// Suspends, resumes and times out.
fn supervise(flow: &mut Flow, setting: &Setting, now: Timestamp) {
    let limits = &setting.limits;
    match flow.state {
        State::Waiting { since } if now >= after(since, limits.login_timeout) => flow.end(),
        State::Active if flow.carrier.is_some() && flow.receiver.signer_is_failing() => {
            flow.suspend_for_receiver(setting, now);
        }
        State::Suspended { for_size: false, .. } if flow.receiver.has_drained() => {
            flow.resume(setting, now)
        }
        State::Suspended { since, .. }
            if !flow.is_configured() && now >= after(since, limits.suspension_timeout) =>
        {
            flow.terminate(setting, "suspension-timeout", now);
        }
        _ => {}
    }
}

impl Publisher {
    /// Tells every subscriber that its subscription is over, and closes each receiver behind that.
    pub(crate) fn stop(&self, now: Timestamp) {
        let mut engine = self.engine();
        engine.is_stopping = true;
        for mut flow in std::mem::take(&mut engine.flows) {
            flow.terminate(&self.0.setting, "no-such-subscription", now);
        }
        engine.sessions.values().for_each(|session| session.receiver.close());
        engine.collectors.values().for_each(|receiver| receiver.close());
    }
}
