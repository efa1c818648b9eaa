//! Binding: a protected header parameter over what the draft leaves unsigned.
//! `docs/format.md` specifies it.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use ciborium::Value;
use openssl::sha::Sha256;

use super::envelope::Envelope;
use super::scan::Site;
use super::time::DateAndTime;
use super::{Document, Method, spelling};
use crate::canonical::xml::Piece;
use crate::canonical::{Encoding, Kind, Node, NodeId, Tree, cbor, is_space, json, xml};
use crate::cose::{BINDING, Header, SPELLING};
use crate::error::Result;

const METHOD: i64 = 1;
const HEADER: i64 = 2;
const PREFIXES: i64 = 3;
const LEAF: i64 = 4;

/// Computes the bindings of one document.
pub(super) struct Binder<'t> {
    document: Document<'t>,
    /// The declarations of each element that has been asked about, by prefix.
    declared: HashMap<NodeId, HashMap<&'t str, Node<'t>>>,
    /// The digest of each declaration's namespace, so that a long one is hashed once.
    digests: HashMap<NodeId, [u8; 32]>,
    /// The bytes that may still be hashed in search of the spelling that an event time had.
    search_budget: usize,
}

impl<'t> Binder<'t> {
    pub fn new(document: Document<'t>) -> Self {
        Self { document, declared: HashMap::new(), digests: HashMap::new(), search_budget: 4 << 20 }
    }

    /// The protected header parameters that bind a signature at `site`.
    pub fn parameters(&mut self, site: &Site<'t>) -> Result<Vec<(Value, Value)>> {
        let mut parts = vec![(METHOD.into(), site.method.name().into())];
        for label in [HEADER, PREFIXES, LEAF] {
            parts.extend(self.part(label, site)?.map(|digest| (label.into(), digest)));
        }
        let mut parameters = vec![(BINDING.into(), Value::Map(parts))];
        if let Some(spelling) = spelling::value(self.scope(site)?, site.holder) {
            parameters.push((SPELLING.into(), spelling));
        }
        Ok(parameters)
    }

    /// Says what differs from what `header` binds, if anything does.
    pub fn check(&mut self, site: &Site<'t>, header: &Header) -> Result<Option<&'static str>> {
        let Some(signed) = &header.binding else { return Ok(None) };
        let parts = signed.as_map().map(Vec::as_slice).unwrap_or_default();
        let signed_part =
            |label: i64| parts.iter().find(|(own, _)| *own == label.into()).map(|p| &p.1);
        let known = [METHOD, HEADER, PREFIXES, LEAF].into_iter().filter_map(signed_part).count();
        // The header comes before the prefixes: once it matches, all that is left to read is genuine.
        Ok(if known == 0 || known < parts.len() {
            Some("the binding has a form that this version does not know")
        } else if signed_part(METHOD).and_then(Value::as_text) != Some(site.method.name()) {
            Some("the signature was made for another enclosing method, and moved here")
        } else if signed_part(LEAF) != self.part(LEAF, site)?.as_ref() {
            Some("the signature was made for another leaf, and moved here")
        } else if !self.header_matches(site, signed_part(HEADER))? {
            Some(
                "the envelope header changed after signing: event-time, hostname, sequence-number \
                 or something else outside contents",
            )
        } else if signed_part(PREFIXES) != self.part(PREFIXES, site)?.as_ref() {
            Some(
                "a namespace prefix that a value uses stands for another namespace than when it was \
                 signed, or a comment was put into a value",
            )
        } else if self.document.tree.has_odd_spellings() {
            spelling::check(self.scope(site)?, site.holder, header.spelling.as_ref())
        } else {
            None
        })
    }

    /// The envelope whose `contents` is signed at `site`.
    fn envelope(&self, site: &Site<'t>) -> Result<Option<Envelope<'t>>> {
        let envelope = Envelope::around(self.document, site.target)?;
        Ok(envelope.filter(|envelope| envelope.contents == site.target))
    }

    /// All that a binding at `site` protects.
    fn scope(&self, site: &Site<'t>) -> Result<Node<'t>> {
        Ok(self.envelope(site)?.map_or(site.target, |envelope| envelope.node))
    }

    /// The canonical envelope, less the signature and `contents`.
    fn canonical_header(&self, envelope: &Envelope<'t>, site: &Site<'t>) -> Result<Vec<u8>> {
        let omit: Vec<_> = site.holder.iter().chain([&envelope.contents]).map(|n| n.id).collect();
        let mut header = Vec::with_capacity(256);
        self.document.write(envelope.node, &omit, &mut header)?;
        Ok(header)
    }

    /// Whether the header has the `signed` digest, as it is or with its event time spelled in another
    /// way. Collectors parse that time and write it again, and only the digest tells how it was signed.
    fn header_matches(&mut self, site: &Site<'t>, signed: Option<&Value>) -> Result<bool> {
        let (envelope, signed) = match (self.envelope(site)?, signed) {
            (Some(envelope), Some(Value::Bytes(signed))) => (envelope, signed.as_slice()),
            (None, None) => return Ok(true),
            _ => return Ok(false),
        };
        let header = self.canonical_header(&envelope, site)?;
        if sha256(&[&header]) == signed {
            return Ok(true);
        }
        let Some(leaf) = envelope.event_time else { return Ok(false) };
        let text = leaf.text().unwrap_or_default();
        let (Some(time), true) = (DateAndTime::parse(&text), header.len() < self.search_budget)
        else {
            return Ok(false);
        };
        let Some(place) = place_in(&header, leaf) else { return Ok(false) };
        // The text leaves out markup, at which many readers stop: before the offset, for one.
        if self.document.is_xml() && leaf.gaps().any(|gap| gap.contains('<')) {
            return Ok(false);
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
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn part(&mut self, label: i64, site: &Site<'t>) -> Result<Option<Value>> {
        let mut hasher = Sha256::new();
        match label {
            HEADER => match self.envelope(site)? {
                Some(envelope) => hasher.update(&self.canonical_header(&envelope, site)?),
                None => return Ok(None),
            },
            PREFIXES if self.document.is_xml() => {
                self.prefixes(self.scope(site)?, site.holder, &mut hasher);
            }
            LEAF if site.method == Method::Leaf => {
                return Ok(site.holder.map(|leaf| self.name(leaf)));
            }
            _ => return Ok(None),
        }
        Ok(Some(hasher.finish().as_slice().into()))
    }

    fn name(&self, leaf: Node<'t>) -> Value {
        match leaf.key_text() {
            _ if self.document.is_xml() => {
                format!("{{{}}}{}", leaf.namespace(), leaf.local_name()).into()
            }
            Some(name) => name.into(),
            None => self.document.sid(leaf).map_or(Value::Null, Value::from),
        }
    }

    fn prefixes(&mut self, scope: Node<'t>, holder: Option<Node<'t>>, hasher: &mut Sha256) {
        if !self.document.tree.has_prefixes && !self.document.tree.has_comments {
            return;
        }
        let elements =
            scope.subtree().filter(|node| node.kind() == Kind::Element && Some(*node) != holder);
        for (index, element) in elements.enumerate() {
            if let Some(length) =
                self.document.tree.has_comments.then(|| cut_by_comment(element)).flatten()
            {
                let mut record = Vec::with_capacity(16);
                cbor::write_head(cbor::ARRAY, 2, &mut record);
                [index, length]
                    .into_iter()
                    .for_each(|n| cbor::write_head(cbor::UNSIGNED, n as u64, &mut record));
                hasher.update(&record);
            }
            let may_use_one = |gap: &str| gap.contains([':', '&']);
            let attributes = element.attributes().filter(|attribute| Some(*attribute) != holder);
            let has_prefix = !element.prefix().is_empty();
            let own = (has_prefix || element.gaps().any(may_use_one)).then_some(element);
            let values: Vec<_> = attributes.chain(own).filter_map(Node::text).collect();
            let mut used: BTreeSet<&str> =
                values.iter().flat_map(|value| prefixes_in(value)).collect();
            // An identity without a prefix is in the default namespace, which C14N drops here.
            if has_prefix && values.iter().any(|value| !value.bytes().all(is_space)) {
                used.insert("");
            }
            for prefix in used {
                if let Some(namespace) = self.resolve(element, prefix) {
                    let mut record = Vec::with_capacity(64);
                    cbor::write_head(cbor::ARRAY, 3, &mut record);
                    cbor::write_head(cbor::UNSIGNED, index as u64, &mut record);
                    cbor::write_string(cbor::TEXT, prefix.as_bytes(), &mut record);
                    cbor::write_string(cbor::BYTES, &namespace, &mut record);
                    hasher.update(&record);
                }
            }
        }
    }

    /// The digest of the namespace that `prefix` stands for at `element`.
    fn resolve(&mut self, element: Node<'t>, prefix: &str) -> Option<[u8; 32]> {
        let has_any = |node: &Node<'t>| {
            node.children().next().is_some_and(|first| first.kind() != Kind::Element)
        };
        let declaration = element.ancestry().filter(has_any).find_map(|node| {
            let index = || node.declarations().map(|own| (own.prefix(), own)).collect();
            self.declared.entry(node.id).or_insert_with(index).get(prefix).copied()
        });
        let declaration = declaration.filter(|declaration| !declaration.namespace().is_empty())?;
        let digest = || openssl::sha::sha256(declaration.namespace().as_bytes());
        Some(*self.digests.entry(declaration.id).or_insert_with(digest))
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
        Encoding::Xml => tree.root().elements().find(|own| own.key() == leaf.key())?,
        _ => tree.root().children().next()?.member_by_key(leaf.key())?,
    };
    Some(same.value_span())
}

/// If a comment stands before part of an element's value, where many consumers stop reading: the
/// number of characters before it.
fn cut_by_comment(element: Node<'_>) -> Option<usize> {
    let mut length = 0;
    for piece in element.gaps().flat_map(xml::pieces) {
        match piece {
            Piece::Text(run) | Piece::Cdata(run) => {
                length += run.chars().count() - run.matches("\r\n").count()
            }
            Piece::Char(_) => length += 1,
            Piece::Comment(_) => {
                return element
                    .text()?
                    .chars()
                    .skip(length)
                    .any(|c| !c.is_ascii_whitespace())
                    .then_some(length);
            }
            Piece::Instruction(_) => {}
        }
    }
    None
}

/// What could be a prefix in a value: the longest name that ends at each colon.
fn prefixes_in(value: &str) -> impl Iterator<Item = &str> {
    let before_colons = value.split_inclusive(':').filter_map(|part| part.strip_suffix(':'));
    before_colons.filter_map(|before| {
        let run = &before[before.trim_end_matches(xml::is_name_char).len()..];
        Some(run.trim_start_matches(|c| !xml::is_name_start(c))).filter(|name| !name.is_empty())
    })
}
