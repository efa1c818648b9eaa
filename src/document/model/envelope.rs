//! Finds the parts of an `ietf-yp-notification` envelope.

use super::names::{Document, is_metadata, sole};
use super::sids::Sids;
use super::values::holds_nodes;
use super::well_known::{ENVELOPE, ENVELOPE_MEMBERS, ENVELOPE_PATH, is_contents, is_provenance};
use crate::canonical::xml::{self, Piece};
use crate::canonical::{Kind, Node};
use crate::error::{ErrorKind, Result};

/// An envelope and its members. Its header is all that stands in it beside `contents`.
#[derive(Clone, Copy)]
pub(crate) struct Envelope<'t> {
    pub node: Node<'t>,
    pub contents: Node<'t>,
    pub provenance: Option<Node<'t>>,
    pub hostname: Option<Node<'t>>,
    pub event_time: Option<Node<'t>>,
    pub sequence_number: Option<Node<'t>>,
}

/// The SID of the member `name` of an envelope that has the SID `envelope_sid`.
pub(crate) fn member_sid(sids: &Sids, envelope_sid: u64, name: &str) -> u64 {
    let delta = ENVELOPE_MEMBERS.iter().take_while(|other| **other != name).count() as u64 + 1;
    sids.number(&format!("{ENVELOPE_PATH}/{name}")).unwrap_or(envelope_sid.saturating_add(delta))
}

impl<'t> Envelope<'t> {
    /// Reads `node` if it is an envelope, and refuses one that readers could take differently.
    ///
    /// Members are told by their names alone, whatever the module, because many consumers do the
    /// same: a second `contents` in another namespace could be the one that they read.
    pub fn read(document: Document<'t>, node: Node<'t>) -> Result<Option<Self>> {
        if !matches!(node.kind(), Kind::Map | Kind::Element) || !document.is(node, ENVELOPE) {
            return Ok(None);
        }
        let mut contents = None;
        let mut provenance = None;
        let mut hostname = None;
        let mut event_time = None;
        let mut sequence_number = None;
        let has_sid = |node: Node<'t>| !document.is_xml() && node.key_text().is_none();
        let envelope_has_name = document.named(node).is_some_and(|named| !has_sid(named));
        for member in document.members(node) {
            let name = document.local_name(member).unwrap_or_default();
            // A SID is a delta from its parent's, so the other kind of key would change what it means.
            let mixes_keys = if envelope_has_name {
                has_sid(member)
            } else {
                !has_sid(member) && name.ends_with("contents")
            };
            if mixes_keys {
                return Err(member.error(ErrorKind::Malformed, "the envelope mixes names and SIDs"));
            }
            let (slot, what) = match name {
                name if is_contents(name) => (&mut contents, "contents"),
                "hostname" => (&mut hostname, "hostnames"),
                "event-time" => (&mut event_time, "event times"),
                "sequence-number" => (&mut sequence_number, "sequence numbers"),
                name if is_provenance(name) => (&mut provenance, "signatures"),
                // Some JSON decoders ignore case, and would read this in place of the real member.
                name if is_member_in_any_case(name) => {
                    let message = "an envelope's member in the wrong case";
                    return Err(member.error(ErrorKind::Malformed, message));
                }
                _ => continue,
            };
            if slot.is_some() {
                let message = format!("the envelope has two {what}");
                return Err(member.error(ErrorKind::Malformed, message));
            }
            *slot = Some(member);
        }
        for leaf in [event_time, hostname, sequence_number].into_iter().flatten() {
            if holds_nodes(leaf) {
                let name = document.local_name(leaf).unwrap_or_default();
                let message = format!("the envelope's {name} holds more than a value");
                return Err(leaf.error(ErrorKind::Malformed, message));
            }
        }
        match contents {
            Some(contents) if document.module(contents) == Some(ENVELOPE.module) => {
                Ok(Some(Self { node, contents, provenance, hostname, event_time, sequence_number }))
            }
            _ => Err(node.error(ErrorKind::Malformed, "the envelope has no contents")),
        }
    }

    /// The envelope that `node` is, or is the `contents` of.
    pub fn around(document: Document<'t>, node: Node<'t>) -> Result<Option<Self>> {
        match node.parent() {
            Some(parent) if document.local_name(node).is_some_and(is_contents) => {
                Self::read(document, parent)
            }
            _ => Self::read(document, node),
        }
    }

    /// Whether `node` is the `hostname`, the `event-time` or the `sequence-number`.
    pub fn is_header_leaf(&self, node: Node<'t>) -> bool {
        [self.hostname, self.event_time, self.sequence_number].contains(&Some(node))
    }

    /// The first thing beside `contents` that is not a plain leaf. Unless the header is bound it is
    /// unsigned, and a consumer could take it for the notification. The only annotations that pass
    /// are signatures, which `is_holder` tells.
    pub fn structure_beside_contents(
        &self,
        is_holder: impl Fn(Node<'t>) -> bool,
    ) -> Option<Node<'t>> {
        if self.node.kind() == Kind::Element && has_instruction(self.node) {
            return Some(self.node);
        }
        let is_harmless = |member: Node<'t>| match member.kind() {
            Kind::Declaration => true,
            Kind::Attribute => is_holder(member),
            Kind::Element => self.is_plain_element(member) && member.attributes().all(&is_holder),
            Kind::Map if is_metadata(member) => sole(member.children()).is_some_and(&is_holder),
            _ if is_metadata(member) => is_holder(member),
            _ => !holds_nodes(member),
        };
        self.node.children().find(|member| *member != self.contents && !is_harmless(*member))
    }

    /// Whether an XML `member` can only be read as a leaf.
    fn is_plain_element(&self, member: Node<'t>) -> bool {
        let is_known = self.is_header_leaf(member) || self.provenance == Some(member);
        let has_value = member.text().is_some_and(|text| !text.trim_ascii().is_empty());
        // An empty element may as well be a notification that has no parameters.
        if !is_known && !has_value {
            return false;
        }
        !holds_nodes(member) && !has_instruction(member)
    }

    /// Refuses an `event-time` that is no `yang:date-and-time`. One under a CBOR tag is let be.
    pub fn check_time(&self, document: Document<'t>) -> Result<()> {
        if let Some(leaf) = self.event_time
            && leaf.kind() != Kind::Tag
        {
            document.checked_time(leaf)?;
        }
        Ok(())
    }
}

fn is_member_in_any_case(name: &str) -> bool {
    ENVELOPE_MEMBERS.iter().any(|member| member.to_uppercase() == name.to_uppercase())
}

fn has_instruction(element: Node<'_>) -> bool {
    element.gaps().flat_map(xml::pieces).any(|piece| matches!(piece, Piece::Instruction(_)))
}
