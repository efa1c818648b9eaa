//! Binding: a protected header parameter over what the draft leaves unsigned.
//! `docs/format.md` specifies it.

use std::ops::Range;

use ciborium::Value;
use openssl::sha::Sha256;

use super::location::Location;
use super::method::Method;
use super::prefixes::PrefixHasher;
use super::spelling;
use crate::canonical::{Encoding, Node, Tree, cbor, json, xml};
use crate::cose::{BINDING, Header, SPELLING};
use crate::document::model::time::DateAndTime;
use crate::document::model::{Document, Envelope};
use crate::error::Result;

// The keys of the binding's map.
const METHOD: i64 = 1;
const HEADER: i64 = 2;
const PREFIXES: i64 = 3;
const LEAF: i64 = 4;

/// Computes the bindings of one document: for a signer to write, and for a verifier to compare.
pub(crate) struct Binder<'t> {
    document: Document<'t>,
    prefixes: PrefixHasher<'t>,
    /// The bytes that may still be hashed in search of the spelling that an event time had.
    search_budget: usize,
}

impl<'t> Binder<'t> {
    pub fn new(document: Document<'t>) -> Self {
        Self { document, prefixes: PrefixHasher::default(), search_budget: 4 << 20 }
    }

    /// The protected header parameters that bind a signature at `location`.
    pub fn parameters(&mut self, location: &Location<'t>) -> Result<Vec<(Value, Value)>> {
        let mut parts = vec![(METHOD.into(), location.method.name().into())];
        if let Some(digest) = self.header_part(location)? {
            parts.push((HEADER.into(), digest));
        }
        if let Some(digest) = self.prefixes_part(location)? {
            parts.push((PREFIXES.into(), digest));
        }
        if let Some(name) = self.leaf_part(location) {
            parts.push((LEAF.into(), name));
        }
        let mut parameters = vec![(BINDING.into(), Value::Map(parts))];
        if let Some(spelling) = spelling::value(self.bound_node(location)?, location.holder) {
            parameters.push((SPELLING.into(), spelling));
        }
        Ok(parameters)
    }

    /// Says what differs from what the COSE `header` binds, if anything does.
    pub fn difference(
        &mut self,
        location: &Location<'t>,
        header: &Header,
    ) -> Result<Option<&'static str>> {
        let Some(binding) = &header.binding else { return Ok(None) };
        let parts = binding.as_map().map(Vec::as_slice).unwrap_or_default();
        let signed = |wanted: i64| {
            parts.iter().find(|(key, _)| *key == wanted.into()).map(|(_, value)| value)
        };
        // A part that is not understood would go unchecked, while the report says "bound".
        let known = [METHOD, HEADER, PREFIXES, LEAF].into_iter().filter_map(signed).count();
        if known == 0 || known < parts.len() {
            return Ok(Some("the binding has a form that this version does not know"));
        }
        if signed(METHOD).and_then(Value::as_text) != Some(location.method.name()) {
            return Ok(Some("the signature was made for another enclosing method, and moved here"));
        }
        if signed(LEAF) != self.leaf_part(location).as_ref() {
            return Ok(Some("the signature was made for another leaf, and moved here"));
        }
        // The header comes before the prefixes: once it matches, all that is left to read is genuine.
        if !self.header_matches(location, signed(HEADER))? {
            return Ok(Some(
                "the envelope header changed after signing: event-time, hostname, sequence-number \
                 or something else outside contents",
            ));
        }
        if signed(PREFIXES) != self.prefixes_part(location)?.as_ref() {
            return Ok(Some(
                "a namespace prefix that a value uses stands for another namespace than when it was \
                 signed, or a comment was put into a value",
            ));
        }
        if !self.document.tree.has_odd_spellings() {
            return Ok(None);
        }
        Ok(spelling::check(self.bound_node(location)?, location.holder, header.spelling.as_ref()))
    }

    /// The envelope whose `contents` is covered at `location`, by whichever method.
    fn envelope(&self, location: &Location<'t>) -> Result<Option<Envelope<'t>>> {
        let covered = location.covered_in_drafts;
        let envelope = Envelope::around(self.document, covered)?;
        Ok(envelope.filter(|envelope| envelope.contents == covered))
    }

    /// All that a binding at `location` protects: that envelope, or else the covered node.
    fn bound_node(&self, location: &Location<'t>) -> Result<Node<'t>> {
        match self.envelope(location)? {
            Some(envelope) => Ok(envelope.node),
            None => Ok(location.covered_in_drafts),
        }
    }

    /// For an envelope, the digest of its header.
    fn header_part(&self, location: &Location<'t>) -> Result<Option<Value>> {
        let Some(envelope) = self.envelope(location)? else { return Ok(None) };
        let header = self.canonical_header(&envelope, location)?;
        Ok(Some(sha256(&[&header]).as_slice().into()))
    }

    /// For XML, the digest of what the prefixes in values stand for.
    fn prefixes_part(&mut self, location: &Location<'t>) -> Result<Option<Value>> {
        if !self.document.is_xml() {
            return Ok(None);
        }
        let bound = self.bound_node(location)?;
        Ok(Some(self.prefixes.digest(bound, location.holder).as_slice().into()))
    }

    /// For the leaf method, the holder's name.
    fn leaf_part(&self, location: &Location<'t>) -> Option<Value> {
        if location.method != Method::Leaf {
            return None;
        }
        let holder = location.holder?;
        if self.document.is_xml() {
            return Some(format!("{{{}}}{}", holder.namespace(), holder.local_name()).into());
        }
        match holder.key_text() {
            Some(name) => Some(name.into()),
            None => Some(self.document.sid(holder).map_or(Value::Null, Value::from)),
        }
    }

    /// The canonical envelope, less the holder and `contents`.
    fn canonical_header(
        &self,
        envelope: &Envelope<'t>,
        location: &Location<'t>,
    ) -> Result<Vec<u8>> {
        let omit: Vec<_> =
            location.holder.iter().chain([&envelope.contents]).map(|node| node.id).collect();
        let mut header = Vec::with_capacity(256);
        self.document.write(envelope.node, &omit, &mut header)?;
        Ok(header)
    }

    /// Whether the envelope's header has the `signed` digest. With no envelope there must be none.
    fn header_matches(&mut self, location: &Location<'t>, signed: Option<&Value>) -> Result<bool> {
        let Some(envelope) = self.envelope(location)? else { return Ok(signed.is_none()) };
        let Some(Value::Bytes(signed)) = signed else { return Ok(false) };
        let header = self.canonical_header(&envelope, location)?;
        if sha256(&[&header]) == signed.as_slice() {
            return Ok(true);
        }
        let Some(event_time) = envelope.event_time else { return Ok(false) };
        Ok(self.matches_with_time_respelled(&header, event_time, signed))
    }

    /// Whether the canonical `header` has the `signed` digest once its `event_time` is spelled in
    /// another way. Collectors parse that time and write it again, and only the digest tells how it
    /// was signed.
    fn matches_with_time_respelled(
        &mut self,
        header: &[u8],
        event_time: Node<'t>,
        signed: &[u8],
    ) -> bool {
        let text = event_time.text().unwrap_or_default();
        let Some(time) = DateAndTime::parse(&text) else { return false };
        if header.len() >= self.search_budget {
            return false;
        }
        let Some(place) = place_in(header, event_time) else { return false };
        // The text leaves out markup, at which many readers stop: before the offset, for one.
        if self.document.is_xml() && event_time.gaps().any(|gap| gap.contains('<')) {
            return false;
        }
        for spelling in time.spellings() {
            let Some(left) = self.search_budget.checked_sub(header.len()) else { break };
            self.search_budget = left;
            let mut value = Vec::new();
            match self.document.encoding() {
                Encoding::Xml => xml::escape_text(&spelling, &mut value),
                Encoding::Json => json::write_string(&spelling, &mut value),
                Encoding::Cbor => cbor::write_string(cbor::TEXT, spelling.as_bytes(), &mut value),
            }
            if sha256(&[&header[..place.start], &value, &header[place.end..]]) == signed {
                return true;
            }
        }
        false
    }
}

fn sha256(parts: &[&[u8]]) -> [u8; 32] {
    let mut hasher = Sha256::new();
    for part in parts {
        hasher.update(part);
    }
    hasher.finish()
}

/// Where the value of an envelope's `leaf` lies in that envelope's canonical `header`.
fn place_in(header: &[u8], leaf: Node<'_>) -> Option<Range<usize>> {
    let tree = Tree::parse(header, leaf.tree.encoding, leaf.tree.limits).ok()?;
    let same = match leaf.tree.encoding {
        Encoding::Xml => tree.root().elements().find(|element| element.key() == leaf.key())?,
        _ => tree.root().children().next()?.member_by_key(leaf.key())?,
    };
    Some(same.value_span())
}
