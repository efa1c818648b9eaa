//! Takes a notification out of its document, and out of any header that it came in.

use std::str::FromStr;
use std::time::SystemTime;

use crate::canonical::{Encoding, Kind, Node};
use crate::document::model::well_known::ENVELOPE;
use crate::document::model::{Document, event_time, holds_nodes, scan};
#[cfg(feature = "server")]
use crate::document::model::{Envelope, has_text, sole};
use crate::error::{ErrorKind, Result, printable};

/// An XML element or a member of a map, copied so that it can stand under another parent.
#[derive(Clone, Debug)]
pub(super) struct Member {
    /// Its absolute SID. The key is a delta from the parent's, so it must be written anew.
    pub sid: Option<u64>,
    /// All of it, or with a SID only its value.
    pub bytes: Vec<u8>,
}

/// What goes into `contents`, checked and ready to be copied there.
#[derive(Clone, Debug)]
pub(crate) struct Event {
    pub encoding: Encoding,
    /// What the header that the notification came in says, if it came in one.
    pub time: Option<String>,
    pub hostname: Option<String>,
    pub sequence_number: Option<u32>,
    /// That hostname and number as they were written, for the plain header.
    pub(super) sequencing: Vec<Member>,
    pub(super) members: Vec<Member>,
}

impl Event {
    /// Takes the notification that `document` is, or that a plain header carries.
    pub fn read(document: Document<'_>) -> Result<Self> {
        let Some(root) = document.sole_top_node().filter(|root| is_container(*root)) else {
            let message = "expected exactly one notification";
            return Err(document.top().error(ErrorKind::Malformed, message));
        };
        if document.is(root, ENVELOPE) {
            return Err(root.error(ErrorKind::Placement, "this is an envelope already"));
        }
        let mut event = Self {
            encoding: document.encoding(),
            time: None,
            hostname: None,
            sequence_number: None,
            sequencing: Vec::new(),
            members: Vec::new(),
        };
        if document.is_plain_header(root) {
            event.take_from_header(document, root)?;
        } else {
            event.members.push(copy(document, root));
        }
        Ok(event)
    }

    /// The notification in `envelope`, unless the envelope has more than another header can carry.
    #[cfg(feature = "server")]
    pub fn of_envelope<'t>(document: Document<'t>, envelope: &Envelope<'t>) -> Option<Self> {
        let is_known = |member: Node<'t>| {
            member.kind() == Kind::Declaration
                || member == envelope.contents
                || envelope.is_header_leaf(member)
        };
        let inside = envelope.contents.children().filter(|child| child.kind() != Kind::Declaration);
        let notification = sole(inside).filter(|child| is_container(*child))?;
        if !envelope.node.children().all(is_known) || has_text(envelope.contents) {
            return None;
        }
        let hostname = envelope.hostname.map(|leaf| value_of(document, leaf, "a name"));
        let number = envelope.sequence_number.map(|leaf| value_of(document, leaf, "a number"));
        Some(Self {
            encoding: document.encoding(),
            time: Some(document.checked_time(envelope.event_time?).ok()?),
            hostname: hostname.transpose().ok()?,
            sequence_number: number.transpose().ok()?,
            sequencing: Vec::new(),
            members: vec![copy(document, notification)],
        })
    }

    fn take_from_header<'t>(&mut self, document: Document<'t>, header: Node<'t>) -> Result<()> {
        let has_text = header.text().is_some_and(|text| !text.trim_ascii().is_empty());
        let is_data_attribute =
            |child: Node<'t>| child.kind() == Kind::Attribute && !is_hint(child);
        if has_text || header.children().any(is_data_attribute) {
            let message = "the header's attributes or text would be lost";
            return Err(header.error(ErrorKind::Placement, message));
        }
        if scan(document, document.top())?.iter().any(|found| found.location.owner == header) {
            let message = "a new header would break the signature";
            return Err(header.error(ErrorKind::AlreadySigned, message));
        }
        for member in header.children() {
            if matches!(member.kind(), Kind::Declaration | Kind::Attribute) {
                continue;
            }
            let name = document.local_name(member).unwrap_or_default();
            let is_second = match name {
                "eventTime" | "event-time" => {
                    self.time.replace(document.checked_time(member)?).is_some()
                }
                // draft-tgraf-netconf-notif-sequencing, which the envelope replaced.
                "sysName" => {
                    self.sequencing.push(copy(document, member));
                    self.hostname.replace(value_of(document, member, "a name")?).is_some()
                }
                "sequenceNumber" => {
                    self.sequencing.push(copy(document, member));
                    let number = value_of(document, member, "a 32-bit counter")?;
                    self.sequence_number.replace(number).is_some()
                }
                _ => {
                    self.members.push(copy(document, member));
                    false
                }
            };
            if is_second {
                let message = format!("the header gives its {name} twice");
                return Err(member.error(ErrorKind::Malformed, message));
            }
        }
        if self.time.is_none() {
            return Err(header.error(ErrorKind::Malformed, "the header has no eventTime"));
        }
        if self.members.is_empty() {
            return Err(header.error(ErrorKind::Malformed, "the header carries no notification"));
        }
        Ok(())
    }

    /// The time in the header. A notification that came without one is taken to happen now.
    pub fn time_or_now(&self) -> Result<String> {
        match &self.time {
            Some(time) => Ok(time.clone()),
            None => event_time(SystemTime::now()),
        }
    }
}

fn is_container(node: Node<'_>) -> bool {
    matches!(node.kind(), Kind::Map | Kind::Element)
}

/// Whether an attribute only tells XML tools how to read the element, and is no data.
fn is_hint(attribute: Node<'_>) -> bool {
    match (attribute.namespace(), attribute.local_name()) {
        ("http://www.w3.org/2001/XMLSchema-instance", name) => {
            matches!(name, "schemaLocation" | "noNamespaceSchemaLocation")
        }
        _ => attribute.qualified_name() == "xml:lang",
    }
}

fn copy<'t>(document: Document<'t>, member: Node<'t>) -> Member {
    match document.sid(member) {
        Some(sid) => Member { sid: Some(sid), bytes: member.raw_value().to_vec() },
        None if document.is_xml() => {
            let mut bytes = member.standalone();
            // Otherwise names without a prefix would fall into the envelope's namespace.
            if member.resolve_prefix("").is_none() {
                let name_end = 1 + member.qualified_name().len();
                bytes.splice(name_end..name_end, *b" xmlns=\"\"");
            }
            Member { sid: None, bytes }
        }
        None => Member { sid: None, bytes: document.tree.source[member.span()].to_vec() },
    }
}

/// The value of a leaf of the header, which must be `what`.
fn value_of<'t, T: FromStr>(document: Document<'t>, leaf: Node<'t>, what: &str) -> Result<T> {
    let text = document.scalar(leaf).unwrap_or_default();
    match text.trim_ascii().parse() {
        Ok(value) if !holds_nodes(leaf) && !text.trim_ascii().is_empty() => Ok(value),
        _ => {
            let name = document.local_name(leaf).unwrap_or_default();
            let message = format!("the {name} \"{}\" is not {what}", printable(&text));
            Err(leaf.error(ErrorKind::Malformed, message))
        }
    }
}
