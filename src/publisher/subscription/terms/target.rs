//! What a subscription is to: an event stream, or a datastore with an update trigger.

use jiff::Timestamp;

use crate::Result;
use crate::publisher::common::{
    Reason, RpcError, Tag, TreeWriter, YANG_PUSH, exact_time_in, number_in, time_in,
};
use crate::publisher::datastore::Datastore;
use crate::schema::{DataNode, Time};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Target {
    Stream(StreamTarget),
    Periodic(Periodic),
    OnChange(OnChange),
}

/// Streams and datastores have different names for their filters.
#[derive(Clone, Copy)]
pub(crate) enum TargetKind {
    Stream,
    Datastore,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct StreamTarget {
    pub name: String,
    pub replay_start_time: Option<Timestamp>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Periodic {
    pub datastore: Datastore,
    /// In centiseconds.
    pub period: u32,
    pub anchor_time: Option<Time>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct OnChange {
    pub datastore: Datastore,
    /// In centiseconds.
    pub dampening_period: u32,
    pub sync_on_start: bool,
    pub excluded_changes: Vec<String>,
}

impl Target {
    pub(super) fn read(node: DataNode<'_>) -> Result<Self, RpcError> {
        let periodic = node.child("periodic");
        let on_change = node.child("on-change");
        let Some(identity) = node.get("datastore") else {
            if periodic.is_some() || on_change.is_some() {
                return Err(RpcError::invalid("periodic and on-change need a datastore"));
            }
            let Some(name) = node.get("stream") else {
                return Err(missing("stream", "name a stream or a datastore"));
            };
            let replay_start_time = time_in(node, "replay-start-time")?;
            return Ok(Self::Stream(StreamTarget { name: name.to_owned(), replay_start_time }));
        };
        if let Some(periodic) = periodic {
            return Ok(Self::Periodic(Periodic {
                datastore: subscribable(identity)?,
                period: number_in(periodic, "period").unwrap_or(0),
                anchor_time: exact_time_in(periodic, "anchor-time")?,
            }));
        }
        if let Some(on_change) = on_change {
            let excluded = on_change.all("excluded-change").filter_map(DataNode::value);
            return Ok(Self::OnChange(OnChange {
                datastore: subscribable(identity)?,
                dampening_period: number_in(on_change, "dampening-period").unwrap_or(0),
                sync_on_start: on_change.get("sync-on-start") != Some("false"),
                excluded_changes: excluded.map(str::to_owned).collect(),
            }));
        }
        Err(missing("periodic", "a datastore subscription is periodic or on-change"))
    }

    /// This target after `modify-subscription`.
    pub(super) fn modified(&self, input: DataNode<'_>) -> Result<Self, RpcError> {
        let is_for_another_target = |parameter: DataNode<'_>| match parameter.name() {
            "datastore" => parameter.value() != self.datastore().map(Datastore::identity),
            "datastore-subtree-filter" | "datastore-xpath-filter" | "selection-filter-ref" => {
                self.datastore().is_none()
            }
            name => name.starts_with("stream-") && self.datastore().is_some(),
        };
        if input.children().any(is_for_another_target) {
            return Err(RpcError::invalid("a subscription's stream or datastore cannot change"));
        }
        let mut target = self.clone();
        match (&mut target, input.child("periodic"), input.child("on-change")) {
            (_, None, None) => {}
            (Self::Periodic(periodic), Some(new), _) => {
                periodic.period = number_in(new, "period").unwrap_or(periodic.period);
                periodic.anchor_time = exact_time_in(new, "anchor-time")?.or(periodic.anchor_time);
            }
            (Self::OnChange(on_change), _, Some(new)) => {
                on_change.dampening_period =
                    number_in(new, "dampening-period").unwrap_or(on_change.dampening_period);
            }
            _ => return Err(RpcError::invalid("a subscription's kind of trigger cannot change")),
        }
        Ok(target)
    }

    pub(super) fn write(&self, out: &mut TreeWriter) -> Result<()> {
        match self {
            Self::Stream(stream) => {
                out.set("stream", &stream.name)?;
                if let Some(time) = stream.replay_start_time {
                    out.set_time("replay-start-time", time)?;
                }
            }
            Self::Periodic(periodic) => {
                out.set(&format!("{YANG_PUSH}:periodic/period"), periodic.period)?;
                if let Some(time) = periodic.anchor_time {
                    out.set_time(&format!("{YANG_PUSH}:periodic/anchor-time"), time)?;
                }
            }
            Self::OnChange(on_change) => {
                let parent = format!("{YANG_PUSH}:on-change");
                out.set(&format!("{parent}/dampening-period"), on_change.dampening_period)?;
                out.set(&format!("{parent}/sync-on-start"), on_change.sync_on_start)?;
                for change in &on_change.excluded_changes {
                    out.set(&format!("{parent}/excluded-change"), change)?;
                }
            }
        }
        if let Some(datastore) = self.datastore() {
            out.set(&format!("{YANG_PUSH}:datastore"), datastore.identity())?;
        }
        Ok(())
    }

    pub fn kind(&self) -> TargetKind {
        match self {
            Self::Stream(_) => TargetKind::Stream,
            Self::Periodic(_) | Self::OnChange(_) => TargetKind::Datastore,
        }
    }

    pub(super) fn datastore(&self) -> Option<Datastore> {
        match self {
            Self::Stream(_) => None,
            Self::Periodic(periodic) => Some(periodic.datastore),
            Self::OnChange(on_change) => Some(on_change.datastore),
        }
    }

    /// Whether a subscription can go on with `new`: the same stream, or the same datastore and the
    /// same kind of trigger.
    pub fn can_become(&self, new: &Self) -> bool {
        match (self, new) {
            (Self::Stream(old), Self::Stream(new)) => old.name == new.name,
            (Self::Periodic(old), Self::Periodic(new)) => old.datastore == new.datastore,
            (Self::OnChange(old), Self::OnChange(new)) => old.datastore == new.datastore,
            _ => false,
        }
    }
}

fn missing(element: &str, message: &str) -> RpcError {
    RpcError::new(Tag::MissingElement, message).with("bad-element", element)
}

fn subscribable(identity: &str) -> Result<Datastore, RpcError> {
    let message = "the datastores are running and operational";
    Datastore::named(identity)
        .ok_or_else(|| RpcError::because(Reason::DatastoreNotSubscribable, message))
}
