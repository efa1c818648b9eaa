//! The state of the protocols, and the publisher's counters.

use super::capabilities::{COUNTERS, netconf_capabilities};
use crate::Result;
use crate::publisher::common::{TreeWriter, date_and_time};
use crate::publisher::session::Sessions;
use crate::publisher::shared::Shared;

/// RFC 6022.
pub(super) fn write_netconf_state(
    out: &mut TreeWriter,
    shared: &Shared,
    sessions: &Sessions,
) -> Result<()> {
    const MODULE: &str = "ietf-netconf-monitoring";
    out.move_to(format!("/{MODULE}:netconf-state"));
    for capability in netconf_capabilities(shared) {
        out.set("capabilities/capability", capability)?;
    }
    out.set("datastores/datastore[name='running']", "")?;
    for module in shared.schema.modules() {
        let entry = format!(
            "schemas/schema[identifier='{}'][version='{}'][format='{MODULE}:yang']",
            module.name, module.revision
        );
        out.set(&format!("{entry}/namespace"), &module.namespace)?;
        out.set(&format!("{entry}/location"), "NETCONF")?;
    }
    for (id, session) in sessions.iter() {
        out.move_to(format!("/{MODULE}:netconf-state/sessions/session[session-id='{id}']"));
        out.set("transport", format!("{MODULE}:netconf-ssh"))?;
        out.set("username", &session.caller.user)?;
        out.set("source-host", session.caller.address)?;
        out.set("login-time", date_and_time(session.login_time))?;
    }
    Ok(())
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
    out.set("lost", publisher.lost)
}
