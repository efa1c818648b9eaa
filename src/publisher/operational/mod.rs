//! The publisher's own operational data. It only reads the other parts.

mod capabilities;
mod monitoring;
mod subscriptions;

use jiff::Timestamp;

pub(super) use self::capabilities::{VOLATILE, netconf_capabilities};
use super::common::TreeWriter;
use super::datastore::Running;
use super::session::Sessions;
use super::shared::Shared;
use super::subscription::Subscriptions;
use crate::Result;
use crate::schema::Data;

/// All that the publisher reports on.
pub(super) struct OwnState<'a> {
    pub shared: &'a Shared,
    pub running: &'a Running,
    pub subscriptions: &'a Subscriptions,
    pub sessions: &'a Sessions,
}

impl OwnState<'_> {
    /// Adds to the sources' `data` each of the publisher's top-level nodes that is wanted.
    pub fn add_to(
        &self,
        mut data: Data,
        is_wanted: &dyn Fn(&str) -> bool,
        now: Timestamp,
    ) -> Result<Data> {
        if is_wanted("yang-library") || is_wanted("modules-state") {
            data.merge(capabilities::yang_library(self.shared)?)?;
        }
        if is_wanted("system-capabilities") {
            data = capabilities::add_system_capabilities(data, self.shared, self.running)?;
        }
        // The configuration in use is part of the operational datastore (RFC 8342 section 5.3).
        let wants_config =
            ["subscriptions", "filters", "rats-support-structures"].into_iter().any(is_wanted);
        if wants_config {
            data.merge(self.running.data().copy()?)?;
        }
        let mut out = TreeWriter::extending(data, "");
        if wants_config {
            subscriptions::write_configured(&mut out, self.running, self.subscriptions, now)?;
            subscriptions::write_receivers(&mut out, self.subscriptions)?;
        }
        if is_wanted("streams") {
            subscriptions::write_streams(&mut out, self.subscriptions, &self.shared.limits)?;
        }
        if is_wanted("netconf-state") {
            monitoring::write_netconf_state(&mut out, self.shared, self.sessions)?;
        }
        if is_wanted("restconf-state") {
            monitoring::write_restconf_state(&mut out)?;
        }
        if is_wanted("counters") {
            monitoring::write_counters(&mut out, self.shared)?;
        }
        Ok(out.finish())
    }
}
