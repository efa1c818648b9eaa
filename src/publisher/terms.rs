//! The terms of a subscription, read from an RPC or from configuration, and written back.

use std::time::Duration;

use jiff::Timestamp;

use super::filter::Filter;
use super::notice::{Notice, SN, YP};
use super::versions::check_demands;
use super::{RpcError, Setting, Tag};
use crate::error::printable;
use crate::schema::{Data, DataNode};
use crate::{Encoding, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Datastore {
    Running,
    Operational,
}

impl Datastore {
    pub fn named(identity: &str) -> Option<Self> {
        [Self::Running, Self::Operational].into_iter().find(|own| own.identity() == identity)
    }

    pub fn identity(self) -> &'static str {
        match self {
            Self::Running => "ietf-datastores:running",
            Self::Operational => "ietf-datastores:operational",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Target {
    Stream { name: String, replay_from: Option<Timestamp> },
    Periodic { datastore: Datastore, period: u32, anchor: Option<Timestamp> },
    OnChange { datastore: Datastore, dampening: u32, sync_on_start: bool, excluded: Vec<String> },
}

/// A filter, and what is needed to show it to clients again.
#[derive(Default)]
pub(super) struct Selection {
    pub filter: Filter,
    /// Its name in `/filters`, if it is from there.
    pub name: Option<String>,
    subtree: Option<Data>,
}

pub(super) struct Terms {
    pub target: Target,
    pub selection: Selection,
    pub stop: Option<Timestamp>,
    pub encoding: Encoding,
}

const ENCODINGS: [(Encoding, &str); 3] = [
    (Encoding::Xml, "ietf-subscribed-notifications:encode-xml"),
    (Encoding::Json, "ietf-subscribed-notifications:encode-json"),
    (Encoding::Cbor, "ietf-udp-notif-transport:encode-cbor"),
];

pub(super) fn centiseconds(count: u32) -> Duration {
    Duration::from_millis(u64::from(count) * 10)
}

pub(super) fn time_in(parent: DataNode<'_>, leaf: &str) -> Result<Option<Timestamp>, RpcError> {
    let parse =
        |text: &str| text.parse().map_err(|why| RpcError::invalid(format!("{leaf}: {why}")));
    parent.get(leaf).map(parse).transpose()
}

pub(super) fn number_in(parent: DataNode<'_>, leaf: &str) -> Option<u32> {
    parent.get(leaf)?.parse().ok()
}

impl Selection {
    /// The filter in `node`, or the one in `running` that it names.
    pub fn read(node: DataNode<'_>, running: &Data) -> Result<Option<Self>, RpcError> {
        match (node.get("stream-filter-name"), node.get("selection-filter-ref")) {
            (Some(name), _) => Self::named(name, false, running).map(Some),
            (_, Some(name)) => Self::named(name, true, running).map(Some),
            _ => Self::inline(node, running),
        }
    }

    pub fn named(name: &str, on_datastore: bool, running: &Data) -> Result<Self, RpcError> {
        let (list, key) = if on_datastore {
            ("selection-filter", "filter-id")
        } else {
            ("stream-filter", "name")
        };
        let filters = running.find(&format!("/{SN}:filters"));
        let entry =
            filters.and_then(|all| all.all(list).find(|entry| entry.get(key) == Some(name)));
        let missing =
            || RpcError::bad_filter(format!("no filter is named \"{}\"", printable(name)));
        let found = Self::inline(entry.ok_or_else(missing)?, running)?.unwrap_or_default();
        Ok(Self { name: Some(name.to_owned()), ..found })
    }

    fn inline(node: DataNode<'_>, like: &Data) -> Result<Option<Self>, RpcError> {
        let Some(filter) = Filter::among(node)? else { return Ok(None) };
        let holder = node.children().find(|child| child.name().ends_with("filter"));
        let holder = holder.filter(|_| matches!(filter, Filter::Subtree(_)));
        let subtree = holder.map(|holder| super::subtree::kept(holder, like)).transpose()?;
        Ok(Some(Self { filter, name: None, subtree }))
    }
}

impl Terms {
    /// Reads `establish-subscription`, or a configured subscription.
    pub fn read(node: DataNode<'_>, running: &Data, usual: Encoding) -> Result<Self, RpcError> {
        check_demands(node, running.schema())?;
        let missing = |what: &str, message| {
            RpcError::new(Tag::MissingElement, message).with("bad-element", what)
        };
        let target = match (node.get("datastore"), node.child("periodic"), node.child("on-change"))
        {
            (None, None, None) => Target::Stream {
                name: node
                    .get("stream")
                    .ok_or_else(|| missing("stream", "name a stream or a datastore"))?
                    .to_owned(),
                replay_from: time_in(node, "replay-start-time")?,
            },
            (None, ..) => return Err(RpcError::invalid("periodic and on-change need a datastore")),
            (Some(identity), Some(periodic), _) => Target::Periodic {
                datastore: subscribable(identity)?,
                period: number_in(periodic, "period").unwrap_or(0),
                anchor: time_in(periodic, "anchor-time")?,
            },
            (Some(identity), _, Some(on_change)) => Target::OnChange {
                datastore: subscribable(identity)?,
                dampening: number_in(on_change, "dampening-period").unwrap_or(0),
                sync_on_start: on_change.get("sync-on-start") != Some("false"),
                excluded: on_change
                    .all("excluded-change")
                    .filter_map(DataNode::value)
                    .map(str::to_owned)
                    .collect(),
            },
            _ => {
                return Err(missing(
                    "periodic",
                    "a datastore subscription is periodic or on-change",
                ));
            }
        };
        let named = |identity: &str| {
            ENCODINGS.iter().find(|known| known.1 == identity).map(|known| known.0)
        };
        let encoding = node.get("encoding").map_or(Some(usual), named);
        Ok(Self {
            target,
            selection: Selection::read(node, running)?.unwrap_or_default(),
            stop: time_in(node, "stop-time")?,
            encoding: encoding
                .ok_or_else(|| RpcError::because("encoding-unsupported", "unknown encoding"))?,
        })
    }

    /// These terms after `modify-subscription`. What it does not name stays as it is.
    pub fn modified(&self, input: DataNode<'_>, running: &Data) -> Result<Self, RpcError> {
        check_demands(input, running.schema())?;
        let mut target = self.target.clone();
        if input.get("datastore") != self.datastore().map(Datastore::identity) {
            return Err(RpcError::invalid("a subscription's stream or datastore cannot change"));
        }
        match (&mut target, input.child("periodic"), input.child("on-change")) {
            (_, None, None) => {}
            (Target::Periodic { period, anchor, .. }, Some(new), _) => {
                *period = number_in(new, "period").unwrap_or(*period);
                *anchor = time_in(new, "anchor-time")?.or(*anchor);
            }
            (Target::OnChange { dampening, .. }, _, Some(new)) => {
                *dampening = number_in(new, "dampening-period").unwrap_or(*dampening);
            }
            _ => return Err(RpcError::invalid("a subscription's kind of trigger cannot change")),
        }
        let selection = match Selection::read(input, running)? {
            Some(new) => new,
            None => Selection {
                filter: self.selection.filter.clone(),
                name: self.selection.name.clone(),
                subtree: self.selection.subtree.as_ref().map(Data::copy).transpose()?,
            },
        };
        let stop = time_in(input, "stop-time")?.or(self.stop);
        Ok(Self { target, selection, stop, encoding: self.encoding })
    }

    pub fn datastore(&self) -> Option<Datastore> {
        match self.target {
            Target::Stream { .. } => None,
            Target::Periodic { datastore, .. } | Target::OnChange { datastore, .. } => {
                Some(datastore)
            }
        }
    }

    pub fn same_as(&self, other: &Self) -> bool {
        let (own, theirs) = (&self.selection, &other.selection);
        (&self.target, &own.filter, &own.name, self.stop, self.encoding)
            == (&other.target, &theirs.filter, &theirs.name, other.stop, other.encoding)
    }

    /// Checks what needs no data.
    pub fn check_period(&self, setting: &Setting) -> Result<(), RpcError> {
        let shortest = setting.limits.shortest_centiseconds();
        match self.target {
            Target::Periodic { period, .. } if period < shortest => {
                let message = format!("the shortest period is {shortest} centiseconds");
                Err(RpcError::because("period-unsupported", message).with("period-hint", shortest))
            }
            _ => Ok(()),
        }
    }

    /// Others are sent these terms in `/subscriptions`, so they are tried there.
    pub fn check_echo(&self, setting: &Setting) -> Result<(), RpcError> {
        let mut entry = Notice::empty(setting, SN, "subscriptions/subscription[id='0']");
        self.write(&mut entry)?;
        setting.check_echo(&entry.data)
    }

    /// Writes the terms into a state notification or an entry of `/subscriptions`.
    pub fn write(&self, out: &mut Notice) -> Result<()> {
        let time = |out: &mut Notice, leaf: &str, time: Option<Timestamp>| {
            time.map_or(Ok(()), |time| out.set_time(leaf, time))
        };
        match &self.target {
            Target::Stream { name, replay_from } => {
                out.set("stream", name)?;
                time(out, "replay-start-time", *replay_from)?;
            }
            Target::Periodic { period, anchor, .. } => {
                out.set(&format!("{YP}:periodic/period"), period)?;
                time(out, &format!("{YP}:periodic/anchor-time"), *anchor)?;
            }
            Target::OnChange { dampening, sync_on_start, excluded, .. } => {
                out.set(&format!("{YP}:on-change/dampening-period"), dampening)?;
                out.set(&format!("{YP}:on-change/sync-on-start"), sync_on_start)?;
                let leaf = format!("{YP}:on-change/excluded-change");
                excluded.iter().try_for_each(|change| out.set(&leaf, change))?;
            }
        }
        let (module, kind, reference) = match self.datastore() {
            None => (SN, "stream", "stream-filter-name"),
            Some(datastore) => {
                out.set(&format!("{YP}:datastore"), datastore.identity())?;
                (YP, "datastore", "selection-filter-ref")
            }
        };
        let prefix = if module == SN { String::new() } else { format!("{module}:") };
        match &self.selection {
            Selection { name: Some(name), .. } => out.set(&format!("{prefix}{reference}"), name)?,
            Selection { filter: Filter::XPath(xpath), .. } => {
                out.set(&format!("{prefix}{kind}-xpath-filter"), xpath)?
            }
            Selection { subtree: Some(content), .. } => {
                out.data.set_any(&out.path, module, &format!("{kind}-subtree-filter"), content)?;
            }
            _ => {}
        }
        time(out, "stop-time", self.stop)?;
        let identity = ENCODINGS.iter().filter(|known| known.0 == self.encoding);
        identity.into_iter().try_for_each(|known| out.set("encoding", known.1))
    }
}

fn subscribable(identity: &str) -> Result<Datastore, RpcError> {
    Datastore::named(identity).ok_or_else(|| {
        RpcError::because(
            "datastore-not-subscribable",
            "the datastores are running and operational",
        )
    })
}
