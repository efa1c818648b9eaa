//! All the state under the publisher's lock, and the steps that concern more than one part of it.

use std::sync::Arc;

use jiff::Timestamp;

use super::common::{Caller, Reply, RpcError, Tag, number_in};
use super::datastore::{Edit, Reader, Running};
use super::operational::OwnState;
use super::producer::Producer;
use super::receiver::Receiver;
use super::session::{Ending, Sessions, events};
use super::shared::Shared;
use super::subscription::configured::{self, Collectors, ConfigReader};
use super::subscription::dynamic::{self, Request};
use super::subscription::{NETCONF_STREAM, Subscriptions, Terms, UdpTarget, checks};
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

    /// The operational datastore: the sources' data, and the publisher's own nodes that are wanted.
    pub fn operational(
        &self,
        from_sources: Data,
        is_wanted: &dyn Fn(&str) -> bool,
        now: Timestamp,
    ) -> Result<Data> {
        let state = OwnState {
            shared: &self.shared,
            running: &self.running,
            subscriptions: &self.subscriptions,
            sessions: &self.sessions,
        };
        state.add_to(from_sources, is_wanted, now)
    }

    /// Does what is due, and returns when something next is. `from_sources` is `None` if the sources
    /// were not read for this tick.
    pub fn tick(&mut self, from_sources: Option<Result<Data>>, now: Timestamp) -> Timestamp {
        self.subscriptions.supervise(now);
        let due = self.subscriptions.take_due(from_sources.is_some(), now);
        if !due.is_empty() {
            let is_wanted = |name: &str| {
                let mut due = due.iter().filter_map(|key| self.subscriptions.get(*key));
                due.any(|subscription| subscription.terms().filter().may_read(name))
            };
            let operational = match from_sources {
                Some(read) => read.and_then(|data| self.operational(data, &is_wanted, now)),
                None => Ok(Data::new(&self.shared.schema)),
            };
            let mut snapshot = self.shared.snapshot(self.running.data(), operational);
            self.subscriptions.send_updates(&due, &mut snapshot, now);
        }
        self.subscriptions.next_tick(now)
    }

    /// `establish-subscription`.
    pub fn establish(
        &mut self,
        request: &Request<'_>,
        from_sources: Result<Data>,
        producer: Option<&dyn Producer>,
    ) -> Result<Reply, RpcError> {
        let terms = dynamic::requested_terms(&self.subscriptions, request, &self.running)?;
        self.try_on_data(&terms, request, from_sources)?;
        let id = self.subscriptions.next_dynamic_id();
        if let Some(producer) = producer
            && let Some(stream) = terms.stream()
            && stream.name == producer.stream()
        {
            producer.admit(id, request.input, stream.replay_start_time, self.running.data())?;
        }
        let receiver = self.receiver_for(request.caller)?;
        dynamic::establish(&mut self.subscriptions, request, id, terms, receiver, &self.running)
    }

    /// `modify-subscription`.
    pub fn modify(
        &mut self,
        request: &Request<'_>,
        from_sources: Result<Data>,
    ) -> Result<Reply, RpcError> {
        let (key, terms) = dynamic::modified_terms(&self.subscriptions, request, &self.running)?;
        self.try_on_data(&terms, request, from_sources)?;
        dynamic::modify(&mut self.subscriptions, request, key, terms);
        Ok(Reply::Ok)
    }

    fn try_on_data(
        &self,
        terms: &Terms,
        request: &Request<'_>,
        from_sources: Result<Data>,
    ) -> Result<(), RpcError> {
        if terms.datastore().is_none() {
            return Ok(());
        }
        let is_wanted = |name: &str| terms.filter().may_read(name);
        let operational = self.operational(from_sources?, &is_wanted, request.now)?;
        let mut snapshot = self.shared.snapshot(self.running.data(), Ok(operational));
        let reader = Reader::User(&request.caller.user);
        checks::check_first_update(terms, reader, &mut snapshot, &self.shared)
    }

    /// A NETCONF session has one receiver, and each RESTCONF subscription its own.
    fn receiver_for(&self, caller: &Caller) -> Result<Arc<Receiver>, RpcError> {
        let Some(id) = caller.session() else { return Ok(Receiver::new(&self.shared)) };
        match self.sessions.get(id) {
            Some(session) => Ok(Arc::clone(&session.receiver)),
            None => Err(RpcError::new(Tag::OperationFailed, "the session was killed")),
        }
    }

    /// Edits the running datastore, wholly or not at all, if `accepts` its present entity tag.
    /// Returns it as it was before.
    pub fn edit(
        &mut self,
        caller: &Caller,
        edit: &Edit<'_>,
        accepts: &dyn Fn(&str) -> bool,
        now: Timestamp,
    ) -> Result<Data, RpcError> {
        self.running.check_unlocked_for(caller.session())?;
        if !accepts(&self.running.entity_tag()?) {
            let refusal = RpcError::new(Tag::OperationFailed, "the configuration has changed");
            return Err(refusal.status(412));
        }
        let candidate = self.running.prepare(edit)?;
        let reader = ConfigReader { subscriptions: &self.subscriptions, running: &self.running };
        reader.check_candidate(&candidate)?;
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
