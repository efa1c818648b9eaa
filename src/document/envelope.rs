//! Finds the parts of an `ietf-yp-notification` envelope.

use super::names::{Qualified, is_metadata, is_null, sole};
use super::scan::has_text;
use super::time::DateAndTime;
use super::{Document, Sids};
use crate::canonical::xml::{self, Piece};
use crate::canonical::{Kind, Node, cbor};
use crate::cose::Sender;
use crate::error::{ErrorKind, Result, printable};

pub(super) const ENVELOPE: Qualified = ("ietf-yp-notification", "envelope");
pub(super) const PROVENANCE: Qualified = ("ietf-yp-provenance", "provenance");
pub(super) const PATH: &str = "/ietf-yp-notification:envelope";
pub(super) const PROVENANCE_PATH: &str =
    "/ietf-yp-notification:envelope/ietf-yp-provenance:provenance";
/// The envelope's members in the order of their provisional SIDs, which follow its own.
pub(super) const BY_DELTA: [&str; 4] = ["contents", "event-time", "hostname", "sequence-number"];

/// What an envelope says about its notification. Only binding, or a signature on the whole
/// envelope, protects these. The [annotation carrier](crate::Carrier::Annotation) says the same.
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
    /// The notification's `message-publisher-id`, by which a line card that numbers its own
    /// messages names itself (draft-ietf-netconf-distributed-notif).
    pub publisher_id: Option<u32>,
}

#[derive(Clone, Copy)]
pub(super) struct Envelope<'t> {
    pub node: Node<'t>,
    pub contents: Node<'t>,
    pub provenance: Option<Node<'t>>,
    pub hostname: Option<Node<'t>>,
    pub event_time: Option<Node<'t>>,
    pub sequence_number: Option<Node<'t>>,
}

/// The SID of the member `name` of an envelope that has the SID `own`.
pub(super) fn member_sid(sids: &Sids, own: u64, name: &str) -> u64 {
    let provisional = BY_DELTA.iter().take_while(|other| **other != name).count() as u64 + 1;
    sids.number(&format!("{PATH}/{name}")).unwrap_or(own.saturating_add(provisional))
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
        for leaf in [event_time, hostname, sequence_number].into_iter().flatten() {
            if holds_nodes(leaf) {
                let name = document.local_name(leaf).unwrap_or_default();
                let message = format!("the envelope's {name} holds more than a value");
                return Err(leaf.error(ErrorKind::Malformed, message));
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

    /// The first thing beside `contents` that is not a plain leaf. Unless the header is bound it is
    /// unsigned, and a consumer could take it for the notification. A node for which `is_signature`
    /// holds may be an annotation.
    pub fn structure_beside_contents(
        &self,
        is_signature: impl Fn(Node<'t>) -> bool,
    ) -> Option<Node<'t>> {
        if self.node.kind() == Kind::Element && has_instruction(self.node) {
            return Some(self.node);
        }
        let is_harmless = |member: Node<'t>| match member.kind() {
            Kind::Declaration => true,
            Kind::Attribute => is_signature(member),
            Kind::Element => {
                // An empty element may as well be a notification that has no parameters.
                let is_known = self.reads(member) || self.provenance == Some(member);
                let has_value = member.text().is_some_and(|text| !text.trim_ascii().is_empty());
                (is_known || has_value)
                    && !holds_nodes(member)
                    && !has_instruction(member)
                    && member.attributes().all(&is_signature)
            }
            Kind::Map if is_metadata(member) => sole(member.children()).is_some_and(&is_signature),
            _ if is_metadata(member) => is_signature(member),
            _ => !holds_nodes(member),
        };
        self.node.children().find(|member| *member != self.contents && !is_harmless(*member))
    }

    /// Refuses an `event-time` that is no `yang:date-and-time`. One under a CBOR tag is let be.
    pub fn check_time(&self, document: Document<'t>) -> Result<()> {
        match self.event_time {
            Some(leaf) if leaf.kind() != Kind::Tag => checked_time(document, leaf).map(drop),
            _ => Ok(()),
        }
    }

    pub fn header(&self, document: Document<'t>) -> EnvelopeHeader {
        EnvelopeHeader {
            event_time: text_of(document, self.event_time),
            hostname: text_of(document, self.hostname),
            sequence_number: number_of(document, self.sequence_number),
            ..EnvelopeHeader::naming(document, document.members(self.contents))
        }
    }
}

impl EnvelopeHeader {
    /// That of a plain `header`, whose signature names its `sender`.
    pub(super) fn of_annotated<'t>(
        document: Document<'t>,
        header: Node<'t>,
        sender: &Sender,
    ) -> Self {
        let is_time = |member: &Node<'t>| {
            matches!(document.local_name(*member), Some("eventTime" | "event-time"))
        };
        let containers = document.members(header).filter(|member| match member.kind() {
            Kind::Map => true,
            Kind::Element => !has_text(*member),
            _ => false,
        });
        Self {
            event_time: text_of(document, sole(document.members(header).filter(is_time))),
            hostname: Some(sender.hostname.clone()),
            sequence_number: Some(sender.sequence_number),
            ..Self::naming(document, containers)
        }
    }

    /// The parts that are read from the notification, which is the first of `candidates`.
    fn naming<'t>(document: Document<'t>, candidates: impl Iterator<Item = Node<'t>>) -> Self {
        // Only XML's order is signed, so elsewhere the choice among several goes by the key.
        let rank = |node: &Node<'t>| (!document.is_xml()).then(|| node.key());
        let notification = candidates.min_by_key(rank);
        let named = |name: &'static str| {
            let members = notification.into_iter().flat_map(move |own| document.members(own));
            members.filter(move |member| document.local_name(*member) == Some(name))
        };
        let is_foreign =
            |id: &Node<'t>| document.module(*id) != id.parent().and_then(|up| document.module(up));
        let id = named("id").min_by_key(|id| (is_foreign(id), rank(id)));
        // In `subscription-started` this is a list of all that serve the subscription.
        let publishers = named("message-publisher-id").flat_map(|own| document.entries(own));
        Self {
            notification: notification
                .and_then(|node| document.local_name(node))
                .map(str::to_owned),
            subscription: number_of(document, id),
            publisher_id: number_of(document, sole(publishers)),
            ..Self::default()
        }
    }
}

fn text_of<'t>(document: Document<'t>, leaf: Option<Node<'t>>) -> Option<String> {
    Some(document.scalar(leaf?)?.trim_ascii().to_owned())
}

fn number_of<'t>(document: Document<'t>, leaf: Option<Node<'t>>) -> Option<u32> {
    document.scalar(leaf?)?.trim_ascii().parse().ok()
}

/// The text of `leaf`, which must be a `yang:date-and-time`.
pub(super) fn checked_time<'t>(document: Document<'t>, leaf: Node<'t>) -> Result<String> {
    let text = document.scalar(leaf).unwrap_or_default();
    if holds_nodes(leaf) || DateAndTime::parse(text.trim_ascii()).is_none() {
        let text = printable(&text);
        let message = format!("\"{text}\" is not a date and time such as 2026-01-31T12:00:00Z");
        return Err(leaf.error(ErrorKind::Malformed, message));
    }
    Ok(text.trim_ascii().to_owned())
}

/// Whether `node` is more than one value of a YANG type.
pub(super) fn holds_nodes(node: Node<'_>) -> bool {
    /// RFC 9254 section 6.3 writes a `decimal64` as two integers under this tag.
    const DECIMAL_FRACTION: u64 = 4;
    let is_number = |part: Node<'_>| part.kind() == Kind::Scalar;
    match node.kind() {
        Kind::Element => node.elements().next().is_some(),
        Kind::Map => true,
        // RFC 7951 section 6.9: a leaf of type `empty` is written as an array of one null.
        Kind::Array => !sole(node.children()).is_some_and(is_null),
        Kind::Tag => node.children().any(|inner| {
            let tag = cbor::Head::read(node.raw_value()).map(|head| head.argument);
            match inner.kind() {
                Kind::Array if tag == Some(DECIMAL_FRACTION) => {
                    inner.len() != 2 || !inner.children().all(is_number)
                }
                kind => matches!(kind, Kind::Map | Kind::Array | Kind::Tag),
            }
        }),
        _ => false,
    }
}

fn has_instruction(element: Node<'_>) -> bool {
    element.gaps().flat_map(xml::pieces).any(|piece| matches!(piece, Piece::Instruction(_)))
}
