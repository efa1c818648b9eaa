//! Writes a header around a notification: the envelope, or a plain one.

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;

use super::event::{Event, Member};
use crate::canonical::{Encoding, cbor, json, xml};
use crate::cose::Profile;
use crate::document::model::well_known::{
    ENVELOPE, ENVELOPE_PATH, IETF_PREFIX, PROVENANCE, PROVENANCE_PATH, QualifiedName, RFC_5277,
};
use crate::document::model::{Sids, member_sid};
use crate::document::sign::splice::text_key;

/// The leaves to write into an envelope, beside its `contents`.
pub(crate) struct EnvelopeLeaves<'a> {
    pub event_time: &'a str,
    pub hostname: Option<&'a str>,
    pub sequence_number: Option<u32>,
    /// The COSE_Sign1 for the `provenance` leaf.
    pub signature: Option<&'a [u8]>,
}

impl Event {
    /// The envelope. It has SIDs for keys if the notification has.
    pub fn envelope(&self, leaves: &EnvelopeLeaves<'_>, sids: &Sids, profile: Profile) -> Vec<u8> {
        let size: usize = self.members.iter().map(|member| member.bytes.len()).sum();
        let mut out = Vec::with_capacity(size + 512);
        match self.encoding {
            Encoding::Xml => self.xml_envelope(leaves, &mut out),
            Encoding::Json => self.json_envelope(leaves, &mut out),
            Encoding::Cbor => self.cbor_envelope(leaves, sids, profile, &mut out),
        }
        out
    }

    fn xml_envelope(&self, leaves: &EnvelopeLeaves<'_>, out: &mut Vec<u8>) {
        out.extend(
            format!("<envelope xmlns=\"{IETF_PREFIX}{}\"><event-time>", ENVELOPE.module).bytes(),
        );
        xml::escape_text(leaves.event_time, out);
        out.extend(b"</event-time>");
        if let Some(hostname) = leaves.hostname {
            out.extend(b"<hostname>");
            xml::escape_text(hostname, out);
            out.extend(b"</hostname>");
        }
        if let Some(number) = leaves.sequence_number {
            out.extend(format!("<sequence-number>{number}</sequence-number>").bytes());
        }
        if let Some(signature) = leaves.signature {
            let QualifiedName { module, name } = PROVENANCE;
            let value = BASE64.encode(signature);
            let leaf = format!("<{name} xmlns=\"{IETF_PREFIX}{module}\">{value}</{name}>");
            out.extend_from_slice(leaf.as_bytes());
        }
        out.extend(b"<contents>");
        self.write_members(&self.members, 0, out);
        out.extend(b"</contents></envelope>");
    }

    fn json_envelope(&self, leaves: &EnvelopeLeaves<'_>, out: &mut Vec<u8>) {
        out.extend(format!("{{\"{}:envelope\":{{\"event-time\":", ENVELOPE.module).bytes());
        json::write_string(leaves.event_time, out);
        if let Some(hostname) = leaves.hostname {
            out.extend(b",\"hostname\":");
            json::write_string(hostname, out);
        }
        if let Some(number) = leaves.sequence_number {
            out.extend(format!(",\"sequence-number\":{number}").bytes());
        }
        if let Some(signature) = leaves.signature {
            let QualifiedName { module, name } = PROVENANCE;
            let value = BASE64.encode(signature);
            out.extend_from_slice(format!(",\"{module}:{name}\":\"{value}\"").as_bytes());
        }
        out.extend(b",\"contents\":{");
        self.write_members(&self.members, 0, out);
        out.extend(b"}}}");
    }

    fn cbor_envelope(
        &self,
        leaves: &EnvelopeLeaves<'_>,
        sids: &Sids,
        profile: Profile,
        out: &mut Vec<u8>,
    ) {
        let by_sid = self.members.iter().any(|member| member.sid.is_some());
        let (provisional_envelope, provisional_provenance) = profile.sids();
        let envelope_sid = sids.number(ENVELOPE_PATH).unwrap_or(provisional_envelope);
        // Returns the SID from which the keys inside that member count.
        let write_key = |name: &str, out: &mut Vec<u8>| {
            if !by_sid {
                cbor::write_string(cbor::TEXT, name.as_bytes(), out);
                return 0;
            }
            let sid = member_sid(sids, envelope_sid, name);
            cbor::write_integer(i128::from(sid) - i128::from(envelope_sid), out);
            sid
        };
        cbor::write_head(cbor::MAP, 1, out);
        if by_sid {
            cbor::write_head(cbor::UNSIGNED, envelope_sid, out);
        } else {
            out.extend(cbor::encode_text(&ENVELOPE_PATH[1..]));
        }
        let optional = [
            leaves.hostname.is_some(),
            leaves.sequence_number.is_some(),
            leaves.signature.is_some(),
        ];
        let count = 2 + optional.into_iter().filter(|is_there| *is_there).count();
        cbor::write_head(cbor::MAP, count as u64, out);
        write_key("event-time", out);
        cbor::write_string(cbor::TEXT, leaves.event_time.as_bytes(), out);
        if let Some(hostname) = leaves.hostname {
            write_key("hostname", out);
            cbor::write_string(cbor::TEXT, hostname.as_bytes(), out);
        }
        if let Some(number) = leaves.sequence_number {
            write_key("sequence-number", out);
            cbor::write_head(cbor::UNSIGNED, number.into(), out);
        }
        if let Some(signature) = leaves.signature {
            if by_sid {
                let sid = sids.number(PROVENANCE_PATH).unwrap_or(provisional_provenance);
                cbor::write_integer(i128::from(sid) - i128::from(envelope_sid), out);
            } else {
                let QualifiedName { module, name } = PROVENANCE;
                out.extend(cbor::encode_text(&format!("{module}:{name}")));
            }
            cbor::write_string(cbor::BYTES, signature, out);
        }
        let contents_sid = write_key("contents", out);
        cbor::write_head(cbor::MAP, self.members.len() as u64, out);
        self.write_members(&self.members, contents_sid, out);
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
        let mut out = Vec::new();
        let name = text_key(self.encoding, "ietf-restconf:notification");
        let time = text_key(self.encoding, "eventTime");
        let value = text_key(self.encoding, event_time);
        let closing: &[u8] = match self.encoding {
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
        for (index, Member { sid, bytes }) in members.into_iter().enumerate() {
            match sid {
                Some(sid) => cbor::write_integer(i128::from(*sid) - i128::from(parent), out),
                None if index > 0 && self.encoding == Encoding::Json => out.push(b','),
                None => {}
            }
            out.extend_from_slice(bytes);
        }
    }
}
