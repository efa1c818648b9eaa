//! All the state under the publisher's lock, and the steps that concern more than one part of it.

use std::sync::Arc;

use jiff::Timestamp;

use super::common::{Caller, Reply, RpcError, Tag, number_in};
use super::datastore::{Edit, Round, Running};
use super::job::Job;
use super::operational::{Needs, OwnState, Parts};
use super::producer::Producer;
use super::receiver::Receiver;
use super::session::{Ending, Sessions, events};
use super::shared::Shared;
use super::subscription::configured::{self, Collectors, ConfigReader};
use super::subscription::dynamic::{self, Request};
use super::subscription::{NETCONF_STREAM, Subscriptions, Terms, UdpTarget};
use crate::Result;
use crate::schema::Data;

pub(super) struct Engine {
    shared: Arc<Shared>,
    running: Running,
    subscriptions: Subscriptions,
    collectors: Collectors,
    sessions: Sessions,
}

impl Engine {
    /// Starts the subscriptions that `running` has.
    pub fn start(
        shared: Arc<Shared>,
        running: Running,
        mut subscriptions: Subscriptions,
        now: Timestamp,
    ) -> Self {
        let mut collectors = Collectors::default();
        configured::reconcile(&mut subscriptions, &mut collectors, &running, now);
        Self { shared, running, subscriptions, collectors, sessions: Sessions::default() }
    }

    /// Tells every subscriber that its subscription is over, and closes each receiver behind that.
    pub fn stop(&mut self, now: Timestamp) {
        self.subscriptions.stop(now);
        for (_, session) in self.sessions.iter() {
            session.receiver.close();
        }
        self.collectors.close_all();
    }

    pub fn running(&mut self) -> &mut Running {
        &mut self.running
    }

    pub fn subscriptions(&mut self) -> &mut Subscriptions {
        &mut self.subscriptions
    }

    pub fn take_collectors(&mut self) -> Vec<(UdpTarget, Arc<Receiver>)> {
        self.collectors.take_unserved()
    }

    /// What is needed of the publisher's own data, to be read without the lock.
    pub fn own_state(&self, needs: Needs, now: Timestamp) -> OwnState {
        let parts = Parts {
            shared: &self.shared,
            running: &self.running,
            subscriptions: &self.subscriptions,
            sessions: &self.sessions,
        };
        OwnState::capture(&parts, needs, now)
    }

    /// Does what is due and quick. Returns when something next is due, and the jobs for the rest.
    pub fn tick(&mut self, now: Timestamp) -> (Timestamp, Vec<Job>) {
        self.subscriptions.supervise(now);
        self.subscriptions.spread_changes(now);
        let shared_round = Round::default();
        let mut jobs = Vec::new();
        for (lane, tasks) in self.subscriptions.order_tasks(now) {
            let mut needs = Needs::default();
            // A job that reads no datastore takes no share in the round.
            let mut round = Round::default();
            for order in tasks.iter().filter_map(|(_, task)| task.order()) {
                needs.add(order.datastore(), order.wanted());
                round = shared_round.clone();
            }
            let own_state = Box::new(self.own_state(needs, now));
            jobs.push(Job::Tasks { lane, tasks, own_state, round });
        }
        let unused = self.subscriptions.take_unused();
        if !unused.is_empty() {
            jobs.push(Job::Free(unused));
        }
        (self.subscriptions.next_tick(now), jobs)
    }

    /// The last step of `establish-subscription`, with terms that have been checked.
    pub fn establish(
        &mut self,
        request: &Request<'_>,
        terms: Terms,
        baseline: Option<Data>,
        producer: Option<&dyn Producer>,
    ) -> Result<Reply, RpcError> {
        dynamic::check_room(&self.subscriptions, request, &terms)?;
        let id = self.subscriptions.next_dynamic_id();
        if let Some(producer) = producer
            && let Some(stream) = terms.stream()
            && stream.name == producer.stream()
        {
            producer.admit(id, request.input, stream.replay_start_time, self.running.data())?;
        }
        let receiver = self.receiver_for(request.caller)?;
        dynamic::establish(
            &mut self.subscriptions,
            request,
            id,
            terms,
            baseline,
            receiver,
            &self.running,
        )
    }

    /// The last step of `modify-subscription`, likewise.
    pub fn modify(
        &mut self,
        request: &Request<'_>,
        terms: Terms,
        baseline: Option<Data>,
    ) -> Result<Reply, RpcError> {
        dynamic::modify(&mut self.subscriptions, request, terms, baseline, &self.running)
    }

    /// A NETCONF session has one receiver, and each RESTCONF subscription its own.
    fn receiver_for(&self, caller: &Caller) -> Result<Arc<Receiver>, RpcError> {
        let Some(id) = caller.session() else { return Ok(Receiver::new(&self.shared)) };
        match self.sessions.get(id) {
            Some(session) => Ok(Arc::clone(&session.receiver)),
            None => Err(RpcError::new(Tag::OperationFailed, "the session was killed")),
        }
    }

    /// Edits the running datastore, wholly or not at all, if `accepts` its present data and entity tag.
    /// Returns it as it was before. `interfaces` has the names that a new `source-interface` may have.
    pub fn edit(
        &mut self,
        caller: &Caller,
        edit: &Edit<'_>,
        interfaces: &[String],
        accepts: &dyn Fn(&Data, &str) -> bool,
        now: Timestamp,
    ) -> Result<Data, RpcError> {
        self.running.check_unlocked_for(caller.session())?;
        if !accepts(self.running.data(), &self.running.entity_tag()?) {
            let refusal =
                RpcError::new(Tag::OperationFailed, "the request's precondition does not hold");
            return Err(refusal.status(412));
        }
        let candidate = self.running.prepare(edit)?;
        let reader = ConfigReader { subscriptions: &self.subscriptions, running: &self.running };
        configured::check_edit(&reader, &candidate, interfaces)?;
        let old_carrier = self.running.carrier();
        let old = self.running.commit(candidate)?;

        if let Some(event) = events::config_change(caller, &old, self.running.data()).transpose() {
            tracing::info!(user = caller.user, "the configuration was changed");
            self.raise(event, now);
        }
        if self.running.carrier() != old_carrier {
            if self.running.carrier().is_none() {
                tracing::warn!(
                    user = caller.user,
                    "the envelope was turned off, so notifications are unsigned"
                );
            }
            configured::terminate_for_new_header(&mut self.subscriptions, now);
        }
        configured::reconcile(&mut self.subscriptions, &mut self.collectors, &self.running, now);
        Ok(old)
    }

    /// Opens a NETCONF session, and gives `caller` its id.
    pub fn open_session(&mut self, caller: &mut Caller, now: Timestamp) -> (u32, Arc<Receiver>) {
        let receiver = Receiver::new(&self.shared);
        if self.subscriptions.is_stopping() {
            receiver.close();
        }
        let id = self.sessions.open(caller, Arc::clone(&receiver), now);
        self.raise(events::session_start(&self.shared.schema, caller), now);
        (id, receiver)
    }

    /// Its subscriptions and its lock go with it.
    pub fn end_session(&mut self, id: u32, ending: Ending, now: Timestamp) {
        let Some(session) = self.sessions.remove(id) else { return };
        self.subscriptions.forget(|subscription| subscription.session() == Some(id));
        // Most sessions hold no lock, which is no error here.
        _ = self.running.unlock(id);
        session.receiver.close();
        self.raise(events::session_end(&self.shared.schema, &session.caller, ending), now);
    }

    /// `kill-session` (RFC 6241 section 7.9).
    pub fn kill_session(&mut self, request: &Request<'_>) -> Result<(), RpcError> {
        let killer = request.caller.session().unwrap_or(0);
        match number_in(request.input, "session-id") {
            Some(id) if id != killer && self.sessions.get(id).is_some() => {
                self.end_session(id, Ending::KilledBy(killer), request.now);
                Ok(())
            }
            _ => Err(RpcError::invalid("no other session has this id")),
        }
    }

    /// Puts one of the publisher's own events on the NETCONF stream.
    fn raise(&mut self, event: Result<Data>, now: Timestamp) {
        let published =
            event.and_then(|event| self.subscriptions.publish(NETCONF_STREAM, event, now));
        if let Err(error) = published {
            tracing::warn!(%error, "an event of the NETCONF stream could not be made");
        }
    }
}
