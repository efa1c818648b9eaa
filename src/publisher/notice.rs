//! Builds the notifications of RFC 8639, and prints any notification once for the wire.

use std::sync::Arc;

use jiff::Timestamp;

use super::{RpcError, Setting};
use crate::canonical::{Node, Tree};
use crate::document::collector_form;
use crate::schema::{Data, DataNode};
use crate::{Encoding, Limits, Notification, Result, Verifier};

pub(super) const SN: &str = "ietf-subscribed-notifications";
pub(super) const YP: &str = "ietf-yang-push";

/// A printed notification. Receivers share it, and with it its signature.
#[derive(Clone)]
pub(super) struct Encoded {
    pub notification: Arc<Notification>,
    pub size: usize,
}

/// A notification that is being filled in.
pub(super) struct Notice {
    pub data: Data,
    pub path: String,
}

impl Notice {
    /// The notification `module:name` about the subscription `id`.
    pub fn new(setting: &Setting, module: &str, name: &str, id: u32) -> Result<Self> {
        Self::empty(setting, module, name).with("id", id)
    }

    pub fn empty(setting: &Setting, module: &str, name: &str) -> Self {
        Self { data: Data::new(&setting.schema), path: format!("/{module}:{name}") }
    }

    pub fn set(&mut self, leaf: &str, value: impl ToString) -> Result<()> {
        Ok(self.data.set(&format!("{}/{leaf}", self.path), value)?)
    }

    /// Writes a time so that a collector that parses it and writes it again changes nothing.
    pub fn set_time(&mut self, leaf: &str, time: Timestamp) -> Result<()> {
        Ok(self.data.set_verbatim(&format!("{}/{leaf}", self.path), &collector_form(time))?)
    }

    pub fn with(mut self, leaf: &str, value: impl ToString) -> Result<Self> {
        self.set(leaf, value).map(|()| self)
    }
}

impl Setting {
    pub(super) fn encode(
        &self,
        event: &Data,
        encoding: Encoding,
        time: Timestamp,
    ) -> Result<Encoded> {
        Encoded::new(&event.print(encoding, &self.sids)?, time)
    }

    /// [`encode`](Self::encode), for a state notification. In JSON libyang leaves out the module of an
    /// identity where it may, and a collector puts it back, which would break the signature.
    pub(super) fn encode_state(
        &self,
        event: &Data,
        encoding: Encoding,
        time: Timestamp,
    ) -> Result<Encoded> {
        let mut printed = event.print(encoding, &self.sids)?;
        let leaves = event.root().into_iter().flat_map(DataNode::children);
        for leaf in leaves.filter(|leaf| encoding == Encoding::Json && leaf.is_identity()) {
            let tree = Tree::parse(&printed, encoding, Limits::default())?;
            let member = tree.root().children().next().and_then(|own| own.member(leaf.name()));
            if let (Some(span), Some(qualified)) = (member.map(Node::value_span), leaf.value()) {
                printed.splice(span, format!("\"{qualified}\"").into_bytes());
            }
        }
        Encoded::new(&printed, time)
    }

    /// Refuses a client's data that would spoil the messages in which others are sent it.
    pub(super) fn check_echo(&self, data: &Data) -> Result<(), RpcError> {
        let reader = Verifier::without_keys().sids(self.sids.clone());
        let is_harmless = |node: DataNode<'_>, encoding| {
            let printed = node.print(encoding, &self.sids, false);
            printed.is_ok_and(|own| reader.verify(&own).is_ok_and(|own| own.signatures.is_empty()))
        };
        let all = [Encoding::Xml, Encoding::Json, Encoding::Cbor];
        let mut shown = data.roots().filter(|node| node.is_printed());
        match shown.all(|node| all.into_iter().all(|encoding| is_harmless(node, encoding))) {
            true => Ok(()),
            false => Err(RpcError::bad_filter(
                "a node passes for a signature, or cannot be sent in every encoding",
            )),
        }
    }
}

impl Encoded {
    pub fn new(printed: &[u8], time: Timestamp) -> Result<Self> {
        let time = std::time::SystemTime::UNIX_EPOCH + time.as_duration().unsigned_abs();
        let notification = Notification::new(printed)?.event_time(time)?;
        Ok(Self { notification: Arc::new(notification), size: printed.len() })
    }
}

/// A value of the type `date-and-time`.
pub(super) fn date_and_time(time: Timestamp) -> String {
    format!("{time:.6}")
}

/// `time` plus `span`, or the end of time.
pub(super) fn after(time: Timestamp, span: std::time::Duration) -> Timestamp {
    time.checked_add(span).unwrap_or(Timestamp::MAX)
}
