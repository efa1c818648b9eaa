//! The state of the protocols, and the publisher's counters.

use jiff::Timestamp;

use super::capabilities::{netconf_capabilities, served_modules};
use crate::Result;
use crate::publisher::common::own_nodes::{COUNTERS, NETCONF_STATE};
use crate::publisher::common::{Caller, TreeWriter, date_and_time};
use crate::publisher::datastore::{Lock, Running};
use crate::publisher::session::Sessions;
use crate::publisher::shared::Shared;

/// RFC 6022.
pub(super) struct NetconfState {
    /// Each with its id and its time of login.
    sessions: Vec<(u32, Caller, Timestamp)>,
    lock: Option<Lock>,
}

impl NetconfState {
    pub fn capture(sessions: &Sessions, running: &Running) -> Self {
        let sessions =
            sessions.iter().map(|(id, session)| (id, session.caller.clone(), session.login_time));
        Self { sessions: sessions.collect(), lock: running.present_lock() }
    }

    pub fn write(&self, out: &mut TreeWriter, shared: &Shared) -> Result<()> {
        const MODULE: &str = "ietf-netconf-monitoring";
        const RUNNING: &str = "datastores/datastore[name='running']";
        out.move_to(NETCONF_STATE);
        for capability in netconf_capabilities(shared) {
            out.set("capabilities/capability", capability)?;
        }
        out.set(RUNNING, "")?;
        if let Some(lock) = self.lock {
            out.set(&format!("{RUNNING}/locks/global-lock/locked-by-session"), lock.session)?;
            out.set(
                &format!("{RUNNING}/locks/global-lock/locked-time"),
                date_and_time(lock.since),
            )?;
        }
        for module in served_modules(&shared.schema) {
            let entry = format!(
                "schemas/schema[identifier='{}'][version='{}'][format='{MODULE}:yang']",
                module.name, module.revision
            );
            out.set(&format!("{entry}/namespace"), &module.namespace)?;
            out.set(&format!("{entry}/location"), "NETCONF")?;
        }
        for (id, caller, login_time) in &self.sessions {
            out.move_to(format!("{NETCONF_STATE}/sessions/session[session-id='{id}']"));
            out.set("transport", format!("{MODULE}:netconf-ssh"))?;
            out.set("username", &caller.user)?;
            out.set("source-host", caller.address)?;
            out.set("login-time", date_and_time(*login_time))?;
        }
        Ok(())
    }
}

/// RFC 8040 section 9.1.
pub(super) fn write_restconf_state(out: &mut TreeWriter) -> Result<()> {
    out.move_to("/ietf-restconf-monitoring:restconf-state/capabilities");
    for name in ["defaults:1.0?basic-mode=explicit", "depth:1.0"] {
        out.set("capability", format!("urn:ietf:params:restconf:capability:{name}"))?;
    }
    Ok(())
}

pub(super) fn write_counters(out: &mut TreeWriter, shared: &Shared) -> Result<()> {
    let plugin = shared.plugin.counters();
    let publisher = shared.signals.counters();
    out.move_to(COUNTERS);
    out.set("signed", plugin.signed)?;
    out.set("failed", plugin.failed)?;
    out.set("suspended", publisher.suspended)?;
    out.set("lost", publisher.lost)?;
    out.set("skipped", publisher.skipped)
}
