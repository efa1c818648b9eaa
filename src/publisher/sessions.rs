//! Who is asking, NETCONF sessions and their lock, and the events of RFC 6470 about them.

use std::net::IpAddr;
use std::sync::Arc;

use jiff::Timestamp;

use super::engine::Engine;
use super::flow::State;
use super::notice::Notice;
use super::stream::NETCONF;
use super::{Publisher, Receiver, RpcError, Setting, Tag};
use crate::{Encoding, Result};

pub(super) const EVENTS: &str = "ietf-netconf-notifications";

/// A user who has logged in.
#[derive(Clone, Debug)]
pub(crate) struct Caller {
    pub user: String,
    pub is_admin: bool,
    pub address: IpAddr,
    pub channel: Channel,
}

#[derive(Clone, Debug)]
pub(crate) enum Channel {
    /// With the session's id, once it is open.
    Netconf(u32),
    /// With the URL that a stream's token is appended to, and the request's encoding.
    Restconf { streams: String, encoding: Encoding },
}

/// The `termination-reason` of a session.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    Closed,
    Dropped,
    Timeout,
    BadHello,
    Other,
    KilledBy(u32),
}

pub(super) struct Session {
    pub caller: Caller,
    pub since: Timestamp,
    pub receiver: Arc<Receiver>,
}

impl Caller {
    pub fn session(&self) -> Option<u32> {
        match self.channel {
            Channel::Netconf(id) => Some(id),
            Channel::Restconf { .. } => None,
        }
    }

    pub fn require_admin(&self) -> Result<(), RpcError> {
        let denied = || RpcError::new(Tag::AccessDenied, "only an administrator may do this");
        self.is_admin.then_some(()).ok_or_else(denied)
    }

    /// Writes RFC 6470's `common-session-parms` below `prefix`.
    pub(super) fn write(&self, notice: Notice, prefix: &str) -> Result<Notice> {
        notice
            .with(&format!("{prefix}username"), &self.user)?
            .with(&format!("{prefix}session-id"), self.session().unwrap_or(0))?
            .with(&format!("{prefix}source-host"), self.address)
    }
}

impl Engine {
    /// Puts one of the publisher's own events on the NETCONF stream.
    pub(super) fn raise(&mut self, setting: &Setting, event: Result<Notice>, now: Timestamp) {
        if let Err(error) = event.and_then(|event| self.publish(setting, NETCONF, event.data, now))
        {
            tracing::warn!(%error, "an event of the NETCONF stream could not be made");
        }
    }

    pub(super) fn end_session(
        &mut self,
        setting: &Setting,
        id: u32,
        ending: Ending,
        now: Timestamp,
    ) {
        let Some(session) = self.sessions.remove(&id) else { return };
        self.flows.retain(|flow| flow.session() != Some(id));
        self.config.locked_by.take_if(|holder| *holder == id);
        session.receiver.close();
        let event = session.caller.write(Notice::empty(setting, EVENTS, "netconf-session-end"), "");
        let event = event.and_then(|event| match ending {
            Ending::Closed => event.with("termination-reason", "closed"),
            Ending::Dropped => event.with("termination-reason", "dropped"),
            Ending::Timeout => event.with("termination-reason", "timeout"),
            Ending::BadHello => event.with("termination-reason", "bad-hello"),
            Ending::Other => event.with("termination-reason", "other"),
            Ending::KilledBy(killer) => {
                event.with("termination-reason", "killed")?.with("killed-by", killer)
            }
        });
        self.raise(setting, event, now);
    }
}

impl Publisher {
    /// Opens a NETCONF session, and gives `caller` its id.
    pub(crate) fn open_session(&self, caller: &mut Caller, now: Timestamp) -> (u32, Arc<Receiver>) {
        let (setting, mut engine) = (&self.0.setting, self.engine());
        let mut id = engine.last_session.wrapping_add(1);
        while id == 0 || engine.sessions.contains_key(&id) {
            id = id.wrapping_add(1);
        }
        (engine.last_session, caller.channel) = (id, Channel::Netconf(id));
        let receiver = Receiver::new(setting);
        if engine.is_stopping {
            receiver.close();
        }
        engine.sessions.insert(
            id,
            Session { caller: caller.clone(), since: now, receiver: Arc::clone(&receiver) },
        );
        engine.raise(
            setting,
            caller.write(Notice::empty(setting, EVENTS, "netconf-session-start"), ""),
            now,
        );
        (id, receiver)
    }

    pub(crate) fn end_session(&self, id: u32, ending: Ending, now: Timestamp) {
        self.engine().end_session(&self.0.setting, id, ending, now);
    }

    /// Starts the RESTCONF subscription whose URI ends in `token` (RFC 8650 section 3.4).
    pub(crate) fn open_stream(
        &self,
        caller: &Caller,
        token: &str,
    ) -> Result<Arc<Receiver>, RpcError> {
        let (mut engine, ending) = (self.engine(), format!("/{token}"));
        let index = engine.flows.iter().position(|flow| {
            flow.belongs_to(caller)
                && flow
                    .uri
                    .as_ref()
                    .is_some_and(|uri| uri.rfind('/').map(|at| &uri[at..]) == Some(&ending))
        });
        let index = index.ok_or_else(|| {
            RpcError::because("no-such-subscription", "you have no subscription at this URI")
        })?;
        if !matches!(engine.flows[index].state, State::Waiting { .. }) {
            return Err(RpcError::new(Tag::InUse, "this subscription's stream is open already"));
        }
        engine.activate(index, &self.0.setting);
        Ok(Arc::clone(&engine.flows[index].receiver))
    }

    /// Ends the subscription of a RESTCONF stream that is gone.
    pub(crate) fn close_stream(&self, receiver: &Arc<Receiver>) {
        self.engine().flows.retain(|flow| !Arc::ptr_eq(&flow.receiver, receiver));
    }
}
