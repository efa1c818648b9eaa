//! Finds the parts of an `ietf-yp-notification` envelope.

use super::Document;
use super::names::Qualified;
use crate::canonical::{Kind, Node};
use crate::error::{ErrorKind, Result};

pub(super) const ENVELOPE: Qualified = ("ietf-yp-notification", "envelope");
pub(super) const PROVENANCE: Qualified = ("ietf-yp-provenance", "provenance");
pub(super) const PATH: &str = "/ietf-yp-notification:envelope";
pub(super) const PROVENANCE_PATH: &str =
    "/ietf-yp-notification:envelope/ietf-yp-provenance:provenance";
/// The envelope's members in the order of their provisional SIDs, which follow its own.
pub(super) const BY_DELTA: [&str; 4] = ["contents", "event-time", "hostname", "sequence-number"];

/// What an envelope says about its notification. Only binding, or a signature on the whole
/// envelope, protects these.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct EnvelopeHeader {
    /// `event-time`, as written.
    pub event_time: Option<String>,
    /// `hostname`, as written.
    pub hostname: Option<String>,
    /// `sequence-number`, if it is a 32-bit counter.
    pub sequence_number: Option<u32>,
    /// The notification's name, without its module, such as `push-update`.
    pub notification: Option<String>,
    /// The notification's `id`, which in RFC 8639 and RFC 8641 is the subscription's.
    pub subscription: Option<u32>,
}

#[derive(Clone, Copy)]
pub(super) struct Envelope<'t> {
    pub node: Node<'t>,
    pub contents: Node<'t>,
    pub provenance: Option<Node<'t>>,
    pub hostname: Option<Node<'t>>,
    event_time: Option<Node<'t>>,
    sequence_number: Option<Node<'t>>,
}

/// Whether a member of an envelope with this name holds the signature on `contents`.
pub(super) fn is_provenance(name: &str) -> bool {
    matches!(name, "provenance" | "notification-provenance")
}

impl<'t> Envelope<'t> {
    /// Reads `node` if it is an envelope.
    ///
    /// Members are told by their names alone, whatever the module, because many consumers do the
    /// same: a second `contents` in another namespace could be the one that they read.
    pub fn read(document: Document<'t>, node: Node<'t>) -> Result<Option<Self>> {
        if !matches!(node.kind(), Kind::Map | Kind::Element) || !document.is(node, ENVELOPE) {
            return Ok(None);
        }
        let [mut contents, mut provenance, mut hostname, mut event_time, mut sequence_number] =
            [None; 5];
        let is_sid = |node: Node<'t>| !document.is_xml() && node.key_text().is_none();
        let is_named_envelope = document.named(node).is_some_and(|own| !is_sid(own));
        for member in document.members(node) {
            let name = document.local_name(member).unwrap_or_default();
            // A SID is a delta from its parent's, so the other kind of key would change what it means.
            if is_sid(member) == is_named_envelope
                && (is_named_envelope || name.ends_with("contents"))
            {
                return Err(member.error(ErrorKind::Malformed, "the envelope mixes names and SIDs"));
            }
            let (slot, what) = match name {
                "contents" | "notification-contents" => (&mut contents, "contents"),
                "hostname" => (&mut hostname, "hostnames"),
                "event-time" => (&mut event_time, "event times"),
                "sequence-number" => (&mut sequence_number, "sequence numbers"),
                name if is_provenance(name) => (&mut provenance, "signatures"),
                // Some JSON decoders ignore case, and would read this in place of the real member.
                name if BY_DELTA.iter().any(|own| own.to_uppercase() == name.to_uppercase()) => {
                    return Err(member
                        .error(ErrorKind::Malformed, "an envelope's member in the wrong case"));
                }
                _ => continue,
            };
            if slot.replace(member).is_some() {
                return Err(
                    member.error(ErrorKind::Malformed, format!("the envelope has two {what}"))
                );
            }
        }
        let contents = contents.filter(|contents| document.module(*contents) == Some(ENVELOPE.0));
        let contents = contents
            .ok_or_else(|| node.error(ErrorKind::Malformed, "the envelope has no contents"))?;
        Ok(Some(Self { node, contents, provenance, hostname, event_time, sequence_number }))
    }

    /// The envelope that `node` is, or is the `contents` of.
    pub fn around(document: Document<'t>, node: Node<'t>) -> Result<Option<Self>> {
        let is_contents =
            matches!(document.local_name(node), Some("contents" | "notification-contents"));
        match node.parent().filter(|_| is_contents) {
            Some(parent) => Self::read(document, parent),
            None => Self::read(document, node),
        }
    }

    /// Whether `node` is one of the leaves that the header is read from.
    pub fn reads(&self, node: Node<'t>) -> bool {
        [self.hostname, self.event_time, self.sequence_number].contains(&Some(node))
    }

    pub fn header(&self, document: Document<'t>) -> EnvelopeHeader {
        let text = |node: Option<Node<'t>>| Some(document.scalar(node?)?.trim_ascii().to_owned());
        // Only XML's order is signed, so elsewhere the choice among several goes by the key.
        let rank = |node: &Node<'t>| (!document.is_xml()).then(|| node.key());
        let notification = document.members(self.contents).min_by_key(rank);
        let is_id = |member: &Node<'t>| document.local_name(*member) == Some("id");
        let is_foreign =
            |id: &Node<'t>| document.module(*id) != id.parent().and_then(|up| document.module(up));
        let id = notification.and_then(|notification| {
            document.members(notification).filter(is_id).min_by_key(|id| (is_foreign(id), rank(id)))
        });
        EnvelopeHeader {
            event_time: text(self.event_time),
            hostname: text(self.hostname),
            sequence_number: text(self.sequence_number).and_then(|number| number.parse().ok()),
            notification: notification
                .and_then(|node| document.local_name(node))
                .map(str::to_owned),
            subscription: text(id).and_then(|id| id.parse().ok()),
        }
    }
}
