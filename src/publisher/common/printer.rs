//! Prints a notification once for the wire.

use std::sync::Arc;
use std::time::SystemTime;

use jiff::Timestamp;

use super::rpc_error::RpcError;
use crate::canonical::{Node, Tree};
use crate::schema::{Data, DataNode};
use crate::{Encoding, Limits, Notification, Result, Sids, Verifier};

/// A printed notification. Receivers share it, and with it its signature.
#[derive(Clone)]
pub(crate) struct Printed {
    pub notification: Arc<Notification>,
    /// In bytes, without a header.
    pub size: usize,
}

impl Printed {
    pub fn new(text: &[u8], event_time: Timestamp) -> Result<Self> {
        let event_time = SystemTime::UNIX_EPOCH + event_time.as_duration().unsigned_abs();
        let notification = Notification::new(text)?.event_time(event_time)?;
        Ok(Self { notification: Arc::new(notification), size: text.len() })
    }
}

pub(crate) struct Printer {
    sids: Sids,
}

impl Printer {
    /// CBOR is written with `sids`.
    pub fn new(sids: Sids) -> Self {
        Self { sids }
    }

    pub fn print(&self, event: &Data, encoding: Encoding, time: Timestamp) -> Result<Printed> {
        Printed::new(&event.print(encoding, &self.sids)?, time)
    }

    /// [`print`](Self::print), for a subscription state change notification. In JSON libyang leaves
    /// out the module of an identity where it may. A collector puts it back, which would break the
    /// signature, so it is put back here first.
    pub fn print_state_change(
        &self,
        event: &Data,
        encoding: Encoding,
        time: Timestamp,
    ) -> Result<Printed> {
        let mut text = event.print(encoding, &self.sids)?;
        if encoding == Encoding::Json
            && let Some(root) = event.root()
        {
            for leaf in root.children().filter(|leaf| leaf.is_identity()) {
                qualify_identity(&mut text, leaf)?;
            }
        }
        Printed::new(&text, time)
    }

    pub fn size_of(&self, data: &Data, encoding: Encoding) -> Result<usize> {
        Ok(data.print(encoding, &self.sids)?.len())
    }

    /// Refuses a client's data that would spoil the messages in which other clients are shown it:
    /// data that some encoding cannot carry, or that a verifier would take for a signature.
    pub fn check_safe_to_show(&self, data: &Data) -> Result<(), RpcError> {
        let verifier = Verifier::without_keys().sids(self.sids.clone());
        let is_safe = |node: DataNode<'_>, encoding: Encoding| {
            let Ok(text) = node.print(encoding, &self.sids, false) else { return false };
            verifier.verify(&text).is_ok_and(|report| report.signatures.is_empty())
        };
        for node in data.roots().filter(|node| node.is_printed()) {
            for encoding in [Encoding::Xml, Encoding::Json, Encoding::Cbor] {
                if !is_safe(node, encoding) {
                    return Err(RpcError::bad_filter(
                        "a node passes for a signature, or cannot be sent in every encoding",
                    ));
                }
            }
        }
        Ok(())
    }
}

/// Replaces the value of `leaf`, a child of the notification in `json`, with its full form.
fn qualify_identity(json: &mut Vec<u8>, leaf: DataNode<'_>) -> Result<()> {
    let tree = Tree::parse(json, Encoding::Json, Limits::default())?;
    let notification = tree.root().children().next();
    let member = notification.and_then(|notification| notification.member(leaf.name()));
    if let (Some(span), Some(qualified)) = (member.map(Node::value_span), leaf.value()) {
        json.splice(span, format!("\"{qualified}\"").into_bytes());
    }
    Ok(())
}
