//! The terms of a subscription: its parameters, as RFC 8639 calls them.
//!
//! To add a parameter:
//!
//! 1. If its leaf is behind a YANG feature, enable that in `publisher/modules.rs`. Implement or refuse
//!    every other leaf of that feature too: `qos`, for one, has `weighting` and `dependency`.
//! 2. Give it a field in [`Terms`], or in `target.rs` if only one kind of subscription has it.
//! 3. Read it in `read`, which serves dynamic and configured subscriptions alike. Say in `modified`
//!    whether it can change, and show it again in `write`.
//! 4. In `check_terms` of `../checks.rs`, refuse values that the publisher cannot honour.
//! 5. Act on it. If it decides what one subscription sends or when, that is in `../progress/`, where
//!    `follow` handles a change. If it orders the subscriptions of one receiver, it is in
//!    `publisher/receiver/queue.rs`. If it concerns the socket, it is in the transport.
//! 6. To offer it in `[[subscription]]` of the configuration file, add it to
//!    `bin/yangprov/commands/serve/config/subscriptions.rs` and `examples/yangprov.toml`.
//! 7. Test it in `publisher/tests/`, and list it in `docs/server.md`.

mod selection;
mod target;
mod versions;

use jiff::Timestamp;

pub(crate) use self::selection::Selection;
pub(crate) use self::target::{OnChange, Periodic, StreamTarget, Target};
pub(crate) use self::versions::write_module_versions;
use crate::publisher::common::{Reason, RpcError, TreeWriter, exact_time_in};
use crate::publisher::datastore::Datastore;
use crate::publisher::filter::Filter;
use crate::schema::{Data, DataNode, Time};
use crate::{Encoding, Result};

#[derive(PartialEq)]
pub(crate) struct Terms {
    pub target: Target,
    pub selection: Selection,
    pub stop_time: Option<Time>,
    pub encoding: Encoding,
    /// Without one, a subscription takes whatever marking its connection has.
    pub dscp: Option<u8>,
}

impl Terms {
    /// Reads `establish-subscription`, or a configured subscription. Named filters are in `running`.
    pub fn read(
        node: DataNode<'_>,
        running: &Data,
        default_encoding: Encoding,
    ) -> Result<Self, RpcError> {
        versions::check_demands(node, running.schema())?;
        Ok(Self {
            target: Target::read(node)?,
            selection: Selection::read(node, running)?.unwrap_or_default(),
            stop_time: exact_time_in(node, "stop-time")?,
            encoding: match node.get("encoding") {
                Some(identity) => encoding_named(identity)?,
                None => default_encoding,
            },
            dscp: node
                .child("dscp")
                .filter(|leaf| !leaf.is_implicit())
                .and_then(|leaf| leaf.value()?.parse().ok()),
        })
    }

    /// These terms after `modify-subscription`. What it does not name stays as it is.
    pub fn modified(&self, input: DataNode<'_>, running: &Data) -> Result<Self, RpcError> {
        versions::check_demands(input, running.schema())?;
        Ok(Self {
            target: self.target.modified(input)?,
            selection: match Selection::read(input, running)? {
                Some(selection) => selection,
                None => self.selection.copy()?,
            },
            stop_time: exact_time_in(input, "stop-time")?.or(self.stop_time),
            encoding: self.encoding,
            dscp: self.dscp,
        })
    }

    /// Writes the terms into a state change notification or an entry of `/subscriptions`.
    pub fn write(&self, out: &mut TreeWriter) -> Result<()> {
        self.target.write(out)?;
        self.selection.write(self.target.kind(), out)?;
        if let Some(stop_time) = self.stop_time {
            out.set_time("stop-time", stop_time)?;
        }
        if let Some(dscp) = self.dscp {
            out.set("dscp", dscp)?;
        }
        out.set("encoding", encoding_identity(self.encoding))
    }

    /// When the subscription is over, by the clock.
    pub fn end(&self) -> Option<Timestamp> {
        self.stop_time.map(Time::timestamp)
    }

    pub fn filter(&self) -> &Filter {
        self.selection.filter()
    }

    /// `None` for a subscription to a stream.
    pub fn datastore(&self) -> Option<Datastore> {
        self.target.datastore()
    }

    /// `None` for a subscription to a datastore.
    pub fn stream(&self) -> Option<&StreamTarget> {
        match &self.target {
            Target::Stream(stream) => Some(stream),
            Target::Periodic(_) | Target::OnChange(_) => None,
        }
    }
}

fn encoding_identity(encoding: Encoding) -> &'static str {
    match encoding {
        Encoding::Xml => "ietf-subscribed-notifications:encode-xml",
        Encoding::Json => "ietf-subscribed-notifications:encode-json",
        Encoding::Cbor => "ietf-udp-notif-transport:encode-cbor",
    }
}

fn encoding_named(identity: &str) -> Result<Encoding, RpcError> {
    [Encoding::Xml, Encoding::Json, Encoding::Cbor]
        .into_iter()
        .find(|encoding| encoding_identity(*encoding) == identity)
        .ok_or_else(|| RpcError::because(Reason::EncodingUnsupported, "unknown encoding"))
}
