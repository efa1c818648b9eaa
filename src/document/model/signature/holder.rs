//! What a holder may look like. It is cut out of the covered node, so its place, its name and all
//! in it travel unsigned, and none of that may change how a consumer reads the signed data.

use std::borrow::Cow;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_PAD_INDIFFERENT as BASE64;

use crate::canonical::xml::{self, Piece};
use crate::canonical::{Encoding, Kind, Node, cbor, is_space};
use crate::cose::Sign1;
use crate::document::model::names::is_metadata;
use crate::document::model::well_known::is_provenance;
use crate::document::model::{Document, has_text};

/// A quick test that passes every holder and little else.
#[inline]
pub(super) fn may_be_holder(node: Node<'_>) -> bool {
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

/// The bytes in a `binary` leaf, if they start as a COSE_Sign1 can.
pub(super) fn decode(holder: Node<'_>) -> Option<Cow<'_, [u8]>> {
    let starts_well = |bytes: &[u8]| bytes.first().is_some_and(|byte| Sign1::can_start_with(*byte));
    if holder.tree.encoding == Encoding::Cbor {
        return cbor::bytes(holder).filter(|bytes| starts_well(bytes));
    }
    let text = holder.text()?;
    let digits = || text.bytes().filter(|byte| !is_space(*byte));
    // Most long values are no signatures, and their first four digits show it.
    let mut first_digits = [0; 4];
    for (slot, digit) in first_digits.iter_mut().zip(digits()) {
        *slot = digit;
    }
    let mut first_bytes = [0; 3];
    BASE64.decode_slice(first_digits, &mut first_bytes).ok()?;
    if !starts_well(&first_bytes) {
        return None;
    }
    let without_spaces = |_| BASE64.decode(digits().collect::<Vec<u8>>());
    BASE64.decode(text.as_bytes()).or_else(without_spaces).ok().map(Cow::Owned)
}

/// Whether a leaf is there with no value, waiting to be filled.
pub(crate) fn is_empty(leaf: Node<'_>) -> bool {
    if !holds_only_a_value(leaf) {
        return false;
    }
    match leaf.kind() {
        Kind::Bytes => cbor::bytes(leaf).is_some_and(|bytes| bytes.is_empty()),
        _ => leaf.text().is_some_and(|text| text.bytes().all(is_space)),
    }
}

/// Anything in a holder besides its value would be unsigned data inside the covered node.
pub(super) fn holds_only_a_value(holder: Node<'_>) -> bool {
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

/// Whether the holder stands in a value, as in `<mtu>15<x>0oR…</x>00</mtu>`. The key signed 1500,
/// and a consumer that takes only the first text reads 15.
pub(super) fn cuts_a_value(holder: Node<'_>) -> bool {
    holder.kind() == Kind::Element && holder.parent().is_some_and(has_text)
}

/// Whether a bound signature may keep this holder although a sibling has a like name. A binding
/// holds a leaf to its name, so in such a document the signer chose the two names.
pub(super) fn may_share_its_name_if_bound<'t>(document: Document<'t>, holder: Node<'t>) -> bool {
    if document.local_name(holder).is_some_and(is_provenance) {
        return true;
    }
    if document.is_xml() {
        return false;
    }
    let named_parent = holder.parent().and_then(|parent| document.named(parent));
    let is_annotation = is_metadata(holder) || named_parent.is_some_and(is_metadata);
    !is_annotation
}

/// Whether the holder has a sibling's name or SID, as in `<acl>0oR…</acl><acl><deny/></acl>`. A
/// consumer that takes only the first node of a name would miss the signed one.
pub(super) fn shadows_a_sibling<'t>(document: Document<'t>, holder: Node<'t>) -> bool {
    let Some(parent) = holder.parent() else { return false };
    // One SID can be written as a delta or in full.
    let sid = document.sid(holder);
    let has_its_sid = |sibling: Node<'t>| sid.is_some() && document.sid(sibling) == sid;
    // Some JSON decoders ignore case, and many consumers ignore modules.
    let name = document.local_name(holder);
    let folded = name.unwrap_or_default().to_uppercase();
    let has_its_name = |sibling: Node<'t>| {
        let (Some(name), Some(other)) = (name, document.local_name(sibling)) else { return false };
        if document.is_xml() {
            other == name && sibling.kind() == holder.kind()
        } else {
            other.chars().flat_map(char::to_uppercase).eq(folded.chars())
        }
    };
    let mut siblings = parent.children().filter(|child| *child != holder);
    siblings.any(|sibling| has_its_name(sibling) || has_its_sid(sibling))
}
