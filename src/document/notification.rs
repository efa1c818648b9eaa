//! Writes the envelope around a notification, and takes a notification out of an older header.

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;

use super::envelope::{self, BY_DELTA, ENVELOPE, PROVENANCE};
use super::names::sole;
use super::scan::scan;
use super::splice::text_key;
use super::{Document, IETF_PREFIX, Sids};
use crate::canonical::{Encoding, Kind, Node, cbor, json, xml};
use crate::cose::Profile;
use crate::error::{ErrorKind, Result, printable};

const RFC_5277: &str = "urn:ietf:params:xml:ns:netconf:notification:1.0";

/// What goes into `contents`, checked and ready to be copied there.
#[derive(Clone, Debug)]
pub(crate) struct Event {
    pub encoding: Encoding,
    /// The time in the header that the notification came in, if it came in one.
    pub time: Option<String>,
    /// XML elements, or each member of a map: its SID if it has one, else its key, and its value.
    members: Vec<(Option<u64>, Vec<u8>)>,
}

/// The header of one envelope.
pub(crate) struct Stamp<'a> {
    pub event_time: &'a str,
    pub origin: Option<(&'a str, u32)>,
    /// The COSE_Sign1 for the `provenance` leaf.
    pub signature: Option<&'a [u8]>,
}

impl Event {
    /// Takes the notification that `document` is, or that its RFC 5277 or RESTCONF header carries.
    pub fn read(document: Document<'_>) -> Result<Self> {
        let top = document.tree.root();
        let root = if document.is_xml() { Some(top) } else { sole(top.children()) };
        let root = root.filter(|root| matches!(root.kind(), Kind::Map | Kind::Element));
        let root = root
            .ok_or_else(|| top.error(ErrorKind::Malformed, "expected exactly one notification"))?;
        if document.is(root, ENVELOPE) {
            return Err(root.error(ErrorKind::Placement, "this is an envelope already"));
        }
        let (time, members) = match Self::header_time(document, root) {
            None => (None, vec![root]),
            Some(time) => (Some(time), root.children().filter(|child| *child != time).collect()),
        };
        let members: Vec<_> =
            members.into_iter().filter(|m| m.kind() != Kind::Declaration).collect();
        if time.is_some() {
            let is_blank = |text: std::borrow::Cow<'_, str>| text.trim_ascii().is_empty();
            if members.iter().any(|m| m.kind() == Kind::Attribute)
                || !root.text().is_none_or(is_blank)
            {
                return Err(root
                    .error(ErrorKind::Placement, "the header's attributes or text would be lost"));
            } else if scan(document, top)?.iter().any(|found| found.site.element == root) {
                return Err(
                    root.error(ErrorKind::AlreadySigned, "a new header would break the signature")
                );
            } else if members.is_empty() {
                return Err(root.error(ErrorKind::Malformed, "the header carries no notification"));
            }
        }
        Ok(Self {
            encoding: document.encoding(),
            time: time.map(|time| checked_time(document, time)).transpose()?,
            members: members.into_iter().map(|member| copy(document, member)).collect(),
        })
    }

    /// The `eventTime` of `root`, if it is an RFC 5277 or RESTCONF header.
    pub(super) fn header_time<'t>(document: Document<'t>, root: Node<'t>) -> Option<Node<'t>> {
        let is_header = document.local_name(root) == Some("notification")
            && (!document.is_xml() || root.namespace() == RFC_5277);
        let is_time = |member: &Node<'t>| document.local_name(*member) == Some("eventTime");
        is_header.then(|| document.members(root).find(is_time)).flatten()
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
                if let Some((hostname, number)) = stamp.origin {
                    out.extend(b"<hostname>");
                    xml::escape_text(hostname, &mut out);
                    out.extend(
                        format!("</hostname><sequence-number>{number}</sequence-number>").bytes(),
                    );
                }
                if let Some(signature) = stamp.signature {
                    let ((module, name), value) = (PROVENANCE, BASE64.encode(signature));
                    let leaf = format!("<{name} xmlns=\"{IETF_PREFIX}{module}\">{value}</{name}>");
                    out.extend_from_slice(leaf.as_bytes());
                }
                out.extend(b"<contents>");
                self.write_members(0, &mut out);
                out.extend(b"</contents></envelope>");
            }
            Encoding::Json => {
                out.extend(format!("{{\"{}:envelope\":{{\"event-time\":", ENVELOPE.0).bytes());
                json::write_string(stamp.event_time, &mut out);
                if let Some((hostname, number)) = stamp.origin {
                    out.extend(b",\"hostname\":");
                    json::write_string(hostname, &mut out);
                    out.extend(format!(",\"sequence-number\":{number}").bytes());
                }
                if let Some(signature) = stamp.signature {
                    let ((module, name), value) = (PROVENANCE, BASE64.encode(signature));
                    out.extend_from_slice(format!(",\"{module}:{name}\":\"{value}\"").as_bytes());
                }
                out.extend(b",\"contents\":{");
                self.write_members(0, &mut out);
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
            let provisional =
                BY_DELTA.iter().take_while(|other| **other != name).count() as u64 + 1;
            let sid = sids
                .number(&format!("{}/{name}", envelope::PATH))
                .unwrap_or(own.saturating_add(provisional));
            cbor::write_integer(i128::from(sid) - i128::from(own), out);
            sid
        };
        cbor::write_head(cbor::MAP, 1, out);
        match by_sid {
            true => cbor::write_head(cbor::UNSIGNED, own, out),
            false => out.extend(cbor::encode_text(&envelope::PATH[1..])),
        }
        let optional = 2 * u64::from(stamp.origin.is_some()) + u64::from(stamp.signature.is_some());
        cbor::write_head(cbor::MAP, 2 + optional, out);
        key("event-time", out);
        cbor::write_string(cbor::TEXT, stamp.event_time.as_bytes(), out);
        if let Some((hostname, number)) = stamp.origin {
            key("hostname", out);
            cbor::write_string(cbor::TEXT, hostname.as_bytes(), out);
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
        self.write_members(contents, out);
    }

    /// The notification under the header of RFC 5277, or in JSON and CBOR that of RFC 8040.
    pub fn with_plain_header(&self, event_time: &str) -> Vec<u8> {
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
                cbor::write_head(cbor::MAP, self.members.len() as u64 + 1, &mut out);
                out.extend([time, value].concat());
                b""
            }
        };
        self.write_members(0, &mut out);
        out.extend(closing);
        out
    }

    /// `parent` is the SID that deltas start from.
    fn write_members(&self, parent: u64, out: &mut Vec<u8>) {
        for (index, (sid, bytes)) in self.members.iter().enumerate() {
            match sid {
                Some(sid) => cbor::write_integer(i128::from(*sid) - i128::from(parent), out),
                None if index > 0 && self.encoding == Encoding::Json => out.push(b','),
                None => {}
            }
            out.extend_from_slice(bytes);
        }
    }
}

fn copy<'t>(document: Document<'t>, member: Node<'t>) -> (Option<u64>, Vec<u8>) {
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

fn checked_time<'t>(document: Document<'t>, node: Node<'t>) -> Result<String> {
    let text = document.scalar(node).unwrap_or_default();
    match text.trim_ascii().parse::<jiff::Timestamp>() {
        Ok(_) => Ok(text.trim_ascii().to_owned()),
        Err(_) => Err(node.error(
            ErrorKind::Malformed,
            format!("\"{}\" is not a date and time", printable(&text)),
        )),
    }
}
