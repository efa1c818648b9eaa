//! The publisher's own operational data. Plain values are copied under the lock, and the tree is built
//! from them without it.

mod capabilities;
mod monitoring;
mod subscriptions;

use std::sync::Arc;

use jiff::Timestamp;

pub(super) use self::capabilities::{VOLATILE, netconf_capabilities, served_modules};
use self::monitoring::NetconfState;
use self::subscriptions::{StreamStatus, SubscriptionStatus};
use super::common::{TreeWriter, own_nodes as node};
use super::datastore::{Datastore, OwnData, Running};
use super::filter::Wanted;
use super::session::Sessions;
use super::shared::Shared;
use super::subscription::Subscriptions;
use crate::Result;
use crate::schema::Data;

/// All that the publisher reports on.
pub(super) struct Parts<'a> {
    pub shared: &'a Arc<Shared>,
    pub running: &'a Running,
    pub subscriptions: &'a Subscriptions,
    pub sessions: &'a Sessions,
}

/// Which of the publisher's own data is needed.
#[derive(Default)]
pub(crate) struct Needs {
    running: bool,
    /// Of [`node::ALL`].
    nodes: Vec<&'static str>,
}

impl Needs {
    pub fn of(datastore: Datastore, wanted: &Wanted) -> Self {
        let mut needs = Self::default();
        needs.add(datastore, wanted);
        needs
    }

    pub fn add(&mut self, datastore: Datastore, wanted: &Wanted) {
        if datastore == Datastore::Running {
            self.running = true;
            return;
        }
        for path in node::ALL {
            if !self.has(path) && wanted.includes(path) {
                self.nodes.push(path);
            }
        }
    }

    fn has(&self, path: &str) -> bool {
        self.nodes.contains(&path)
    }

    /// The configuration in use is part of the operational datastore (RFC 8342 section 5.3).
    fn has_config(&self) -> bool {
        self.has(node::SUBSCRIPTIONS) || self.has(node::FILTERS) || self.has(node::ATTESTATION)
    }
}

/// What was needed of the publisher's state at one moment.
pub(crate) struct OwnState {
    shared: Arc<Shared>,
    needs: Needs,
    time: Timestamp,
    running: Result<Data>,
    is_signing: bool,
    subscriptions: Vec<SubscriptionStatus>,
    streams: Vec<StreamStatus>,
    netconf: Option<NetconfState>,
}

impl OwnState {
    pub(super) fn capture(parts: &Parts<'_>, needs: Needs, now: Timestamp) -> Self {
        let mut state = Self {
            shared: Arc::clone(parts.shared),
            time: now,
            running: Ok(Data::new(&parts.shared.schema)),
            is_signing: needs.has(node::CAPABILITIES) && parts.running.carrier().is_some(),
            subscriptions: Vec::new(),
            streams: Vec::new(),
            netconf: None,
            needs,
        };
        if state.needs.running || state.needs.has_config() {
            state.running = parts.running.data().copy().map_err(Into::into);
        }
        if state.needs.has(node::SUBSCRIPTIONS) {
            state.subscriptions = SubscriptionStatus::of_all(parts.subscriptions);
        }
        if state.needs.has(node::STREAMS) {
            state.streams = StreamStatus::of_all(parts.subscriptions);
        }
        if state.needs.has(node::NETCONF_STATE) {
            state.netconf = Some(NetconfState::capture(parts.sessions, parts.running));
        }
        state
    }
}

impl OwnData for OwnState {
    fn running(&self) -> Result<Data> {
        Ok(self.running.as_ref().map_err(Clone::clone)?.copy()?)
    }

    fn add_to(&self, mut data: Data) -> Result<Data> {
        let shared = &*self.shared;
        if self.needs.has(node::LIBRARY) || self.needs.has(node::OLD_LIBRARY) {
            data.merge(capabilities::yang_library(shared)?)?;
        }
        if self.needs.has(node::CAPABILITIES) {
            data = capabilities::add_system_capabilities(data, shared, self.is_signing)?;
        }
        if self.needs.has_config() {
            data.merge(self.running()?)?;
        }
        let mut out = TreeWriter::extending(data, "");
        if self.needs.has(node::SUBSCRIPTIONS) {
            let running = self.running.as_ref().map_err(Clone::clone)?;
            subscriptions::write_configured(&mut out, running, &self.subscriptions, self.time)?;
            subscriptions::write_receivers(&mut out, &self.subscriptions)?;
        }
        subscriptions::write_streams(&mut out, &self.streams, &shared.limits)?;
        if let Some(netconf) = &self.netconf {
            netconf.write(&mut out, shared)?;
        }
        if self.needs.has(node::RESTCONF_STATE) {
            monitoring::write_restconf_state(&mut out)?;
        }
        if self.needs.has(node::COUNTERS) {
            monitoring::write_counters(&mut out, shared)?;
        }
        Ok(out.finish())
    }
}
