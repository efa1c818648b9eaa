//! Writes the envelope around a notification, and takes a notification out of an older header.

use std::str::FromStr;
use std::time::SystemTime;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;

use super::envelope::{self, ENVELOPE, PROVENANCE, checked_time, holds_nodes};
use super::names::sole;
use super::scan::scan;
use super::splice::text_key;
use super::{Document, IETF_PREFIX, Sids};
use crate::canonical::{Encoding, Kind, Node, cbor, json, xml};
use crate::cose::Profile;
use crate::error::{Error, ErrorKind, Result, printable};

pub(crate) const RFC_5277: &str = "urn:ietf:params:xml:ns:netconf:notification:1.0";
/// The modules that have a header named `notification`, for JSON and CBOR.
const HEADER_MODULES: [&str; 3] = ["ietf-restconf", "ietf-notification", "ietf-https-notif"];

/// An XML element, or a member of a map: its SID if it has one, and its bytes after that SID.
type Member = (Option<u64>, Vec<u8>);

/// What goes into `contents`, checked and ready to be copied there.
#[derive(Clone, Debug)]
pub(crate) struct Event {
    pub encoding: Encoding,
    /// What the header that the notification came in says, if it came in one.
    pub time: Option<String>,
    pub hostname: Option<String>,
    pub sequence_number: Option<u32>,
    /// That hostname and number as they were written, for the plain header.
    sequencing: Vec<Member>,
    members: Vec<Member>,
}

/// The header of one envelope.
pub(crate) struct Stamp<'a> {
    pub event_time: &'a str,
    pub hostname: Option<&'a str>,
    pub sequence_number: Option<u32>,
    /// The COSE_Sign1 for the `provenance` leaf.
    pub signature: Option<&'a [u8]>,
}

impl Event {
    /// Takes the notification that `document` is, or that an older header carries.
    pub fn read(document: Document<'_>) -> Result<Self> {
        let top = document.tree.root();
        let root = if document.is_xml() { Some(top) } else { sole(top.children()) };
        let root = root.filter(|root| matches!(root.kind(), Kind::Map | Kind::Element));
        let root = root
            .ok_or_else(|| top.error(ErrorKind::Malformed, "expected exactly one notification"))?;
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
        if Self::is_header(document, root) {
            event.take_from_header(document, root)?;
        } else {
            event.members.push(copy(document, root));
        }
        Ok(event)
    }

    /// The notification in `envelope`, unless the envelope has more than another header can carry.
    #[cfg(feature = "server")]
    pub(super) fn of_envelope<'t>(
        document: Document<'t>,
        envelope: &envelope::Envelope<'t>,
    ) -> Option<Self> {
        let is_known = |member: Node<'t>| {
            member.kind() == Kind::Declaration
                || member == envelope.contents
                || envelope.reads(member)
        };
        let inside = envelope.contents.children().filter(|own| own.kind() != Kind::Declaration);
        let notification =
            sole(inside).filter(|own| matches!(own.kind(), Kind::Map | Kind::Element))?;
        if !envelope.node.children().all(is_known) || super::scan::has_text(envelope.contents) {
            return None;
        }
        let hostname = envelope.hostname.map(|leaf| value_of(document, leaf, "a name"));
        let number = envelope.sequence_number.map(|leaf| value_of(document, leaf, "a number"));
        Some(Self {
            encoding: document.encoding(),
            time: Some(checked_time(document, envelope.event_time?).ok()?),
            hostname: hostname.transpose().ok()?,
            sequence_number: number.transpose().ok()?,
            sequencing: Vec::new(),
            members: vec![copy(document, notification)],
        })
    }

    /// Whether `root` is the header of RFC 5277 or RESTCONF, or one of their kin.
    pub fn is_header<'t>(document: Document<'t>, root: Node<'t>) -> bool {
        if document.local_name(root) != Some("notification") {
            return false;
        }
        let module = document.module(root);
        if module.is_some_and(|module| HEADER_MODULES.contains(&module)) {
            return true;
        } else if document.is_xml() {
            return root.namespace() == RFC_5277;
        }
        // Another module's notification may have a leaf `event-time`, but hardly one `eventTime`.
        document.members(root).any(|member| match document.local_name(member) {
            Some("eventTime") => true,
            Some("event-time") => module.is_none(),
            _ => false,
        })
    }

    fn take_from_header<'t>(&mut self, document: Document<'t>, header: Node<'t>) -> Result<()> {
        let has_text = header.text().is_some_and(|text| !text.trim_ascii().is_empty());
        if has_text || header.children().any(|own| own.kind() == Kind::Attribute && !is_hint(own)) {
            return Err(
                header.error(ErrorKind::Placement, "the header's attributes or text would be lost")
            );
        }
        if scan(document, document.tree.root())?.iter().any(|found| found.site.element == header) {
            return Err(
                header.error(ErrorKind::AlreadySigned, "a new header would break the signature")
            );
        }
        for member in header
            .children()
            .filter(|own| !matches!(own.kind(), Kind::Declaration | Kind::Attribute))
        {
            let name = document.local_name(member).unwrap_or_default();
            let is_second = match name {
                "eventTime" | "event-time" => {
                    self.time.replace(checked_time(document, member)?).is_some()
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
        } else if self.members.is_empty() {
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

    /// The envelope. It has SIDs for keys if the notification has.
    pub fn envelope(&self, stamp: &Stamp<'_>, sids: &Sids, profile: Profile) -> Vec<u8> {
        let size: usize = self.members.iter().map(|(_, bytes)| bytes.len()).sum();
        let mut out = Vec::with_capacity(size + 512);
        match self.encoding {
            Encoding::Xml => {
                out.extend(
                    format!("<envelope xmlns=\"{IETF_PREFIX}{}\"><event-time>", ENVELOPE.0).bytes(),
                );
                xml::escape_text(stamp.event_time, &mut out);
                out.extend(b"</event-time>");
                if let Some(hostname) = stamp.hostname {
                    out.extend(b"<hostname>");
                    xml::escape_text(hostname, &mut out);
                    out.extend(b"</hostname>");
                }
                if let Some(number) = stamp.sequence_number {
                    out.extend(format!("<sequence-number>{number}</sequence-number>").bytes());
                }
                if let Some(signature) = stamp.signature {
                    let ((module, name), value) = (PROVENANCE, BASE64.encode(signature));
                    let leaf = format!("<{name} xmlns=\"{IETF_PREFIX}{module}\">{value}</{name}>");
                    out.extend_from_slice(leaf.as_bytes());
                }
                out.extend(b"<contents>");
                self.write_members(&self.members, 0, &mut out);
                out.extend(b"</contents></envelope>");
            }
            Encoding::Json => {
                out.extend(format!("{{\"{}:envelope\":{{\"event-time\":", ENVELOPE.0).bytes());
                json::write_string(stamp.event_time, &mut out);
                if let Some(hostname) = stamp.hostname {
                    out.extend(b",\"hostname\":");
                    json::write_string(hostname, &mut out);
                }
                if let Some(number) = stamp.sequence_number {
                    out.extend(format!(",\"sequence-number\":{number}").bytes());
                }
                if let Some(signature) = stamp.signature {
                    let ((module, name), value) = (PROVENANCE, BASE64.encode(signature));
                    out.extend_from_slice(format!(",\"{module}:{name}\":\"{value}\"").as_bytes());
                }
                out.extend(b",\"contents\":{");
                self.write_members(&self.members, 0, &mut out);
                out.extend(b"}}}");
            }
            Encoding::Cbor => self.cbor_envelope(stamp, sids, profile, &mut out),
        }
        out
    }

    fn cbor_envelope(&self, stamp: &Stamp<'_>, sids: &Sids, profile: Profile, out: &mut Vec<u8>) {
        let by_sid = self.members.iter().any(|(sid, _)| sid.is_some());
        let own = sids.number(envelope::PATH).unwrap_or(profile.sids().0);
        let key = |name: &str, out: &mut Vec<u8>| {
            if !by_sid {
                cbor::write_string(cbor::TEXT, name.as_bytes(), out);
                return 0;
            }
            let sid = envelope::member_sid(sids, own, name);
            cbor::write_integer(i128::from(sid) - i128::from(own), out);
            sid
        };
        cbor::write_head(cbor::MAP, 1, out);
        match by_sid {
            true => cbor::write_head(cbor::UNSIGNED, own, out),
            false => out.extend(cbor::encode_text(&envelope::PATH[1..])),
        }
        let optional = u64::from(stamp.hostname.is_some())
            + u64::from(stamp.sequence_number.is_some())
            + u64::from(stamp.signature.is_some());
        cbor::write_head(cbor::MAP, 2 + optional, out);
        key("event-time", out);
        cbor::write_string(cbor::TEXT, stamp.event_time.as_bytes(), out);
        if let Some(hostname) = stamp.hostname {
            key("hostname", out);
            cbor::write_string(cbor::TEXT, hostname.as_bytes(), out);
        }
        if let Some(number) = stamp.sequence_number {
            key("sequence-number", out);
            cbor::write_head(cbor::UNSIGNED, number.into(), out);
        }
        if let Some(signature) = stamp.signature {
            let sid = sids.number(envelope::PROVENANCE_PATH).unwrap_or(profile.sids().1);
            match by_sid {
                true => cbor::write_integer(i128::from(sid) - i128::from(own), out),
                false => {
                    out.extend(cbor::encode_text(&format!("{}:{}", PROVENANCE.0, PROVENANCE.1)))
                }
            }
            cbor::write_string(cbor::BYTES, signature, out);
        }
        let contents = key("contents", out);
        cbor::write_head(cbor::MAP, self.members.len() as u64, out);
        self.write_members(&self.members, contents, out);
    }

    /// The notification under the header of RFC 5277, or in JSON and CBOR that of RFC 8040.
    pub fn with_plain_header(&self, event_time: &str) -> Vec<u8> {
        self.plain(event_time, &self.sequencing)
    }

    /// The same without the hostname and number that it came with, for the annotation to give its own.
    pub fn for_annotation(&self, event_time: &str) -> Vec<u8> {
        self.plain(event_time, &[])
    }

    fn plain(&self, event_time: &str, sequencing: &[Member]) -> Vec<u8> {
        let (mut out, encoding) = (Vec::new(), self.encoding);
        let [name, time, value] =
            ["ietf-restconf:notification", "eventTime", event_time].map(|t| text_key(encoding, t));
        let closing: &[u8] = match encoding {
            Encoding::Xml => {
                out.extend(format!("<notification xmlns=\"{RFC_5277}\"><eventTime>").bytes());
                xml::escape_text(event_time, &mut out);
                out.extend(b"</eventTime>");
                b"</notification>"
            }
            Encoding::Json => {
                out = [b"{", &name[..], b":{", &time, b":", &value, b","].concat();
                b"}}"
            }
            Encoding::Cbor => {
                cbor::write_head(cbor::MAP, 1, &mut out);
                out.extend(name);
                let count = 1 + sequencing.len() + self.members.len();
                cbor::write_head(cbor::MAP, count as u64, &mut out);
                out.extend([time, value].concat());
                b""
            }
        };
        self.write_members(sequencing.iter().chain(&self.members), 0, &mut out);
        out.extend(closing);
        out
    }

    /// `parent` is the SID that deltas start from.
    fn write_members<'m>(
        &self,
        members: impl IntoIterator<Item = &'m Member>,
        parent: u64,
        out: &mut Vec<u8>,
    ) {
        for (index, (sid, bytes)) in members.into_iter().enumerate() {
            match sid {
                Some(sid) => cbor::write_integer(i128::from(*sid) - i128::from(parent), out),
                None if index > 0 && self.encoding == Encoding::Json => out.push(b','),
                None => {}
            }
            out.extend_from_slice(bytes);
        }
    }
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
        Some(sid) => (Some(sid), member.raw_value().to_vec()),
        None if document.is_xml() => {
            let mut bytes = member.standalone();
            // Otherwise names without a prefix would fall into the envelope's namespace.
            if member.resolve_prefix("").is_none() {
                let name_end = 1 + member.qualified_name().len();
                bytes.splice(name_end..name_end, *b" xmlns=\"\"");
            }
            (None, bytes)
        }
        None => (None, document.tree.source[member.span()].to_vec()),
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

/// `time` as an envelope has it: in UTC, to the microsecond.
pub(crate) fn event_time(time: SystemTime) -> Result<String> {
    let text = jiff::Timestamp::try_from(time).map(|time| format!("{time:.6}"));
    text.ok().filter(|text| !text.starts_with('-')).ok_or_else(|| {
        Error::new(ErrorKind::Config, "the event time is outside the years 0 to 9999")
    })
}
