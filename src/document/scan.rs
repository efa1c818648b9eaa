//! Finds the signatures in a document. Signer and verifier share this, and so its refusals.

use std::borrow::Cow;
use std::collections::{BTreeSet, HashMap};

use base64::Engine;
use base64::engine::general_purpose::STANDARD_PAD_INDIFFERENT as BASE64;

use super::envelope::{self, ENVELOPE, Envelope};
use super::names::{Qualified, is_metadata};
use super::{Document, Event, Method};
use crate::canonical::xml::{self, Piece};
use crate::canonical::{Encoding, Kind, Node, NodeId, cbor, is_space};
use crate::cose::{Profile, Sender, Sign1};
use crate::error::{ErrorKind, Result};

pub(super) const INSTANCE_DATA_SET: Qualified = ("ietf-yang-instance-data", "instance-data-set");
pub(super) const INSTANCE_DATA_PROVENANCE: Qualified =
    ("ietf-yang-instance-data-provenance", "provenance");
pub(super) const ANNOTATION: Qualified = ("ietf-yang-provenance-annotation", "provenance");

/// Where a signature is, or is about to be, and what it signs.
#[derive(Clone, Copy)]
pub(super) struct Site<'t> {
    pub method: Method,
    /// The leaf or annotation that holds the signature, if it is there yet.
    pub holder: Option<Node<'t>>,
    /// The data node that the holder is in or annotates.
    pub element: Node<'t>,
    /// What the drafts sign: `element`, or an envelope's `contents`.
    pub target: Node<'t>,
    /// In JSON and CBOR, the map of annotations that the holder is in.
    pub metadata: Option<Node<'t>>,
}

impl<'t> Site<'t> {
    pub fn of_envelope(envelope: &Envelope<'t>) -> Self {
        let (element, target) = (envelope.node, envelope.contents);
        Self {
            method: Method::Envelope,
            holder: envelope.provenance,
            element,
            target,
            metadata: None,
        }
    }

    pub fn of_element(method: Method, holder: Option<Node<'t>>, element: Node<'t>) -> Self {
        Self { method, holder, element, target: element, metadata: None }
    }

    /// The annotations of a leaf or a leaf-list entry, which lie beside it and not in it.
    pub fn metadata_beside(&self) -> Option<Node<'t>> {
        self.metadata.filter(|metadata| !self.element.contains(metadata.id))
    }
}

pub(super) struct Found<'t> {
    pub site: Site<'t>,
    pub holder: Node<'t>,
    pub message: Sign1,
}

impl<'t> Found<'t> {
    /// The sender, if this is the annotation carrier on `root`.
    pub fn sender_of(&self, document: Document<'t>, root: Node<'t>) -> Option<&Sender> {
        let sender = self.message.signature.header.sender.as_ref()?;
        let is_on_root = self.site.method == Method::Annotation && self.site.element == root;
        (is_on_root && Event::is_header(document, root)).then_some(sender)
    }

    /// The outermost node in which a change would break this signature.
    pub fn reach(&self) -> Node<'t> {
        let header = &self.message.signature.header;
        if header.binding.is_some() || header.kid_is_text {
            self.site.element
        } else {
            self.site.target
        }
    }
}

/// The signatures on `scope` and on what it holds, in document order.
pub(super) fn scan<'t>(document: Document<'t>, scope: Node<'t>) -> Result<Vec<Found<'t>>> {
    let mut scanner = Scanner { document, lists: HashMap::new() };
    let (mut all, mut targets, mut count, mut items) = (Vec::new(), BTreeSet::new(), 0, 0);
    let limits = document.tree.limits;
    let beside = document.annotations_beside(scope);
    let nodes = scope.subtree().chain(beside.into_iter().flat_map(Node::subtree));
    for node in nodes.filter(|node| may_hold_signature(*node)) {
        let Some(found) = scanner.examine(node, scope)? else { continue };
        if !targets.insert(found.site.target.id) {
            return Err(node.error(ErrorKind::Malformed, "two signatures for one element"));
        }
        let countersignatures = found.message.countersignature_count();
        count += 1 + countersignatures;
        check_count(node, countersignatures, limits.countersignatures, "countersignatures")?;
        check_count(node, count, limits.signatures, "signatures")?;
        // A decoded item takes up to 150 times its size.
        items += found.message.items_kept();
        check_count(
            node,
            items,
            limits.signatures.saturating_mul(16).saturating_add(4096),
            "items in COSE headers",
        )?;
        all.push(found);
    }
    Ok(all)
}

pub(super) fn check_count(at: Node<'_>, count: usize, limit: usize, what: &str) -> Result<()> {
    if count > limit {
        return Err(at.error(ErrorKind::Limit, format!("more {what} than the limit of {limit}")));
    }
    Ok(())
}

/// A quick test that passes every signature and little else.
#[inline]
fn may_hold_signature(node: Node<'_>) -> bool {
    /// No signature of a supported algorithm is shorter.
    const SHORTEST: usize = 64;
    let tail = node.tail();
    match node.kind() {
        Kind::Declaration => false,
        // A short key that is not text is a SID, which could be that of a `provenance` leaf.
        Kind::Bytes if tail.len() >= SHORTEST || node.key_text().is_none() => true,
        Kind::Text | Kind::Attribute if tail.len() >= SHORTEST => true,
        Kind::Element if tail.len() >= SHORTEST && !starts_with_element(tail) => true,
        _ => node.key().ends_with(b"provenance"),
    }
}

fn starts_with_element(content: &[u8]) -> bool {
    matches!(content.trim_ascii_start(), [b'<', next, ..] if !matches!(next, b'!' | b'?'))
}

struct Scanner<'t> {
    document: Document<'t>,
    /// The entries of each leaf-list that has annotations, and of those annotations.
    lists: HashMap<NodeId, Vec<Node<'t>>>,
}

impl<'t> Scanner<'t> {
    fn examine(&mut self, holder: Node<'t>, scope: Node<'t>) -> Result<Option<Found<'t>>> {
        let document = self.document;
        let is_named =
            document.is_xml() || holder.parent().is_some_and(|parent| parent.kind() == Kind::Map);
        if !is_named {
            return Ok(None);
        }
        let message = decode(holder).and_then(|bytes| Sign1::read(&bytes));
        let detached = message.as_ref().is_some_and(|message| message.payload.is_none());
        if !detached && !document.local_name(holder).is_some_and(envelope::is_provenance) {
            return Ok(None);
        }
        let Some((mut site, reserved)) = self.site(holder) else { return Ok(None) };
        if !scope.contains(site.element.id) || !(detached || reserved) || is_empty(holder) {
            return Ok(None);
        }
        if !holds_only_a_value(holder) {
            return Err(holder.error(
                ErrorKind::Malformed,
                "a signature leaf holds something besides its value",
            ));
        }
        let is_bound = message.as_ref().is_some_and(|own| own.signature.header.binding.is_some());
        if hides_data(document, holder, reserved, is_bound) {
            let message = "a signature leaf stands in a value, or has the name of a node beside it";
            return Err(holder.error(ErrorKind::Malformed, message));
        }
        if site.method == Method::Envelope {
            site = Envelope::read(document, site.element)?.as_ref().map_or(site, Site::of_envelope);
        }
        let mut message =
            message.unwrap_or_else(|| Sign1::unreadable("the value is not a COSE_Sign1"));
        if message.payload.is_some() {
            message.signature.header.fault =
                Some("the COSE_Sign1 has an attached payload".to_owned());
        }
        Ok(Some(Found { site, holder, message }))
    }

    /// What a signature in `holder` would sign, and whether the holder can be nothing else.
    fn site(&mut self, holder: Node<'t>) -> Option<(Site<'t>, bool)> {
        let (document, parent) = (self.document, holder.parent()?);
        let name = document.local_name(holder).unwrap_or_default();
        let site = |method| Site::of_element(method, Some(holder), parent);
        let is_annotation = |key: &str| matches!(key.split_once(':'), Some((m, _)) if m == ANNOTATION.0 || m == "ypmd");
        if holder.kind() == Kind::Attribute {
            let known = Profile::ALL.iter().any(|p| p.annotation_namespace() == holder.namespace());
            return known.then_some((site(Method::Annotation), name == ANNOTATION.1));
        }
        if !document.is_xml() {
            let key = holder.key_text().unwrap_or_default();
            let named = document.named(parent);
            if let Some(metadata) = named.filter(|named| is_metadata(*named)) {
                let element = self.annotated(metadata, parent).filter(|_| is_annotation(key))?;
                let site = Site {
                    metadata: Some(parent),
                    ..Site::of_element(Method::Annotation, Some(holder), element)
                };
                return Some((site, name == ANNOTATION.1));
            } else if named.is_none() && parent.id != 0 {
                return None;
            } else if let Some(key) = key.strip_prefix('@') {
                // The early reference code put its annotation straight into the element.
                return (is_annotation(key) && holder.kind() == Kind::Text)
                    .then_some((site(Method::Annotation), false));
            }
        }
        Some(if envelope::is_provenance(name) && document.is(parent, ENVELOPE) {
            (site(Method::Envelope), true)
        } else if name == INSTANCE_DATA_PROVENANCE.1 && document.is(parent, INSTANCE_DATA_SET) {
            (site(Method::InstanceData), true)
        } else {
            (site(Method::Leaf), false)
        })
    }

    /// The node that `map`, which is the member `metadata` or an entry of it, annotates.
    fn annotated(&mut self, metadata: Node<'t>, map: Node<'t>) -> Option<Node<'t>> {
        if metadata.key_text() == Some("@") {
            let element = metadata.parent().filter(|_| metadata == map)?;
            return (element.id == 0 || self.document.named(element).is_some()).then_some(element);
        }
        let member = self.document.annotated_by(metadata)?;
        if metadata == map {
            return Some(member);
        }
        let index = self.entries(metadata).binary_search_by_key(&map.id, |entry| entry.id).ok()?;
        self.entries(member).get(index).copied().filter(|_| member.kind() == Kind::Array)
    }

    fn entries(&mut self, list: Node<'t>) -> &[Node<'t>] {
        self.lists.entry(list.id).or_insert_with(|| list.children().collect())
    }
}

/// The bytes in a `binary` leaf, if they start as a COSE_Sign1 can.
fn decode(holder: Node<'_>) -> Option<Cow<'_, [u8]>> {
    let starts_well = |bytes: &[u8]| bytes.first().is_some_and(|byte| Sign1::can_start_with(*byte));
    if holder.tree.encoding == Encoding::Cbor {
        return cbor::bytes(holder).filter(|bytes| starts_well(bytes));
    }
    let text = holder.text()?;
    let digits = || text.bytes().filter(|byte| !is_space(*byte));
    let mut first = [0; 4];
    first.iter_mut().zip(digits()).for_each(|(slot, digit)| *slot = digit);
    let mut start = [0; 3];
    BASE64.decode_slice(first, &mut start).ok().filter(|_| starts_well(&start))?;
    let without_spaces = |_| BASE64.decode(digits().collect::<Vec<u8>>());
    BASE64.decode(text.as_bytes()).or_else(without_spaces).ok().map(Cow::Owned)
}

/// Whether a leaf is there with no value, waiting to be filled.
pub(super) fn is_empty(leaf: Node<'_>) -> bool {
    holds_only_a_value(leaf)
        && match leaf.kind() {
            Kind::Bytes => cbor::bytes(leaf).is_some_and(|bytes| bytes.is_empty()),
            _ => leaf.text().is_some_and(|text| text.bytes().all(is_space)),
        }
}

/// The holder is cut from the content, so anything else in it would travel unsigned.
fn holds_only_a_value(holder: Node<'_>) -> bool {
    match (holder.kind(), holder.tree.encoding) {
        (Kind::Element, _) => {
            let is_text =
                |piece| matches!(piece, Piece::Text(_) | Piece::Cdata(_) | Piece::Char(_));
            holder.children().all(|child| child.kind() == Kind::Declaration)
                && holder.gaps().flat_map(xml::pieces).all(is_text)
        }
        (Kind::Attribute | Kind::Bytes, _) | (Kind::Text, Encoding::Json) => true,
        _ => false,
    }
}

/// The holder's place and name are unsigned. A consumer that reads only the first text, or the first
/// element of a name, must not be led to miss signed data.
fn hides_data<'t>(
    document: Document<'t>,
    holder: Node<'t>,
    reserved: bool,
    is_bound: bool,
) -> bool {
    let Some(parent) = holder.parent() else { return false };
    if holder.kind() == Kind::Element && has_text(parent) {
        return true;
    }
    let name = document.local_name(holder);
    // A binding holds a leaf to its name, so in such a document the signer chose the two names.
    let is_annotation = !document.is_xml() && document.named(parent).is_some_and(is_metadata);
    let is_named_leaf = !document.is_xml() && !is_metadata(holder) && !is_annotation;
    if reserved || (is_bound && (is_named_leaf || name.is_some_and(envelope::is_provenance))) {
        return false;
    }
    // One SID can be written as a delta or in full.
    let sid = document.sid(holder);
    let has_its_sid = |other: Node<'t>| sid.is_some() && document.sid(other) == sid;
    // Some JSON decoders ignore case, and many consumers ignore modules.
    let folded = name.unwrap_or_default().to_uppercase();
    let has_its_name = |other: Node<'t>| match name.zip(document.local_name(other)) {
        Some((name, own)) if document.is_xml() => own == name && other.kind() == holder.kind(),
        Some((_, own)) => own.chars().flat_map(char::to_uppercase).eq(folded.chars()),
        None => false,
    };
    parent.children().any(|other| other != holder && (has_its_name(other) || has_its_sid(other)))
}

pub(super) fn has_text(node: Node<'_>) -> bool {
    node.text().is_some_and(|text| !text.bytes().all(is_space))
}

/// The nodes that existing signatures hold fast, each with the number of signatures that do.
pub(super) struct Sealed(HashMap<NodeId, usize>);

impl Sealed {
    pub fn by(signatures: &[Found<'_>]) -> Self {
        let mut counts = HashMap::new();
        for node in signatures.iter().flat_map(|found| [found.reach(), found.holder]) {
            *counts.entry(node.id).or_default() += 1;
        }
        Self(counts)
    }

    fn count(&self, node: Node<'_>) -> usize {
        node.ancestry().filter_map(|node| self.0.get(&node.id)).sum()
    }

    /// Whether a change in `node` would break a signature.
    pub fn includes(&self, node: Node<'_>) -> bool {
        !self.0.is_empty() && self.count(node) > 0
    }

    /// Whether a change to `found` itself would break another signature.
    pub fn covers_holder_of(&self, found: &Found<'_>) -> bool {
        self.count(found.holder) > 1 + usize::from(found.reach().contains(found.holder.id))
    }
}
