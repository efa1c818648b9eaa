//! The events that the publisher itself puts on the NETCONF stream (RFC 6470).

use std::sync::Arc;

use crate::Result;
use crate::publisher::common::{Caller, TreeWriter};
use crate::publisher::datastore::changes;
use crate::schema::{Data, Schema};

const MODULE: &str = "ietf-netconf-notifications";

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

pub(crate) fn session_start(schema: &Arc<Schema>, caller: &Caller) -> Result<Data> {
    let mut event = TreeWriter::new(schema, MODULE, "netconf-session-start");
    write_caller(&mut event, "", caller)?;
    Ok(event.finish())
}

pub(crate) fn session_end(schema: &Arc<Schema>, caller: &Caller, ending: Ending) -> Result<Data> {
    let mut event = TreeWriter::new(schema, MODULE, "netconf-session-end");
    write_caller(&mut event, "", caller)?;
    let reason = match ending {
        Ending::Closed => "closed",
        Ending::Dropped => "dropped",
        Ending::Timeout => "timeout",
        Ending::BadHello => "bad-hello",
        Ending::Other => "other",
        Ending::KilledBy(_) => "killed",
    };
    event.set("termination-reason", reason)?;
    if let Ending::KilledBy(killer) = ending {
        event.set("killed-by", killer)?;
    }
    Ok(event.finish())
}

/// `None` if nothing changed.
pub(crate) fn config_change(caller: &Caller, old: &Data, new: &Data) -> Result<Option<Data>> {
    let diff = old.diff(new)?;
    let changes = changes(&diff, old, new);
    let mut event = TreeWriter::new(new.schema(), MODULE, "netconf-config-change");
    write_caller(&mut event, "changed-by/", caller)?;
    event.set("datastore", "running")?;
    if changes.is_empty() {
        return Ok(None);
    }
    for (number, (node, operation)) in (1..).zip(changes) {
        event.set(&format!("edit[{number}]/target"), node.path())?;
        event.set(&format!("edit[{number}]/operation"), operation)?;
    }
    Ok(Some(event.finish()))
}

/// Writes the grouping `common-session-parms` after `prefix`.
fn write_caller(event: &mut TreeWriter, prefix: &str, caller: &Caller) -> Result<()> {
    event.set(&format!("{prefix}username"), &caller.user)?;
    event.set(&format!("{prefix}session-id"), caller.session().unwrap_or(0))?;
    event.set(&format!("{prefix}source-host"), caller.address)
}
