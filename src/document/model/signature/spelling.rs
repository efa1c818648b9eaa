//! Spellings that leave the canonical form alone, and still make common parsers read another value.
//!
//! A bound signature carries a digest of those that its document had, so none can be added later.
//! `docs/format.md` specifies it.

use std::collections::BTreeSet;

use ciborium::Value;
use openssl::sha::Sha256;

use crate::canonical::xml::{self, Piece};
use crate::canonical::{Encoding, Kind, Node, cbor, json};

/// The value of the header parameter, for a binding that protects `bound`. It is `None` where no
/// such spelling could be brought in unnoticed.
pub(super) fn value(bound: Node<'_>, holder: Option<Node<'_>>) -> Option<Value> {
    let is_needed = bound.tree.encoding == Encoding::Xml || bound.tree.has_fractions;
    is_needed.then(|| Value::Bytes(digest(bound, holder)))
}

/// Says what is spelled otherwise than it was `signed`, if anything is.
pub(super) fn check(
    bound: Node<'_>,
    holder: Option<Node<'_>>,
    signed: Option<&Value>,
) -> Option<&'static str> {
    const CUT: &str = "a value was cut by CDATA or a comment after signing";
    const DIGITS: &str = "a number has digits that were not signed";
    let Some(signed) = signed else {
        // With no digest to go by, only a fraction that the canonical form drops is sure to be new.
        let is_disguised = |number| json::passes_for_integer(number);
        return numbers(bound).any(is_disguised).then_some(DIGITS);
    };
    let actual = digest(bound, holder);
    // Writing every value plainly misleads no reader.
    if actual.is_empty() || signed.as_bytes() == Some(&actual) {
        return None;
    }
    Some(if bound.tree.encoding == Encoding::Xml { CUT } else { DIGITS })
}

/// The digest of the records, or no bytes if there are none.
fn digest(bound: Node<'_>, holder: Option<Node<'_>>) -> Vec<u8> {
    let mut records = Vec::new();
    if bound.tree.has_comments || bound.tree.has_cdata {
        let is_counted = |node: &Node<'_>| node.kind() == Kind::Element && Some(*node) != holder;
        for (number, element) in bound.subtree().filter(is_counted).enumerate() {
            for offset in cuts(element) {
                cbor::write_head(cbor::ARRAY, 2, &mut records);
                cbor::write_head(cbor::UNSIGNED, number as u64, &mut records);
                cbor::write_head(cbor::UNSIGNED, offset as u64, &mut records);
            }
        }
    }
    let overlong: BTreeSet<&str> =
        numbers(bound).filter(|number| json::is_overlong(number)).collect();
    for number in overlong {
        cbor::write_string(cbor::TEXT, number.as_bytes(), &mut records);
    }
    if records.is_empty() {
        return records;
    }
    let mut hasher = Sha256::new();
    hasher.update(&records);
    hasher.finish().to_vec()
}

/// The JSON numbers in `bound` that are written with a fraction or an exponent.
fn numbers<'t>(bound: Node<'t>) -> impl Iterator<Item = &'t str> {
    // Most documents have none, and are not walked.
    let nodes = if bound.tree.has_fractions { Some(bound.subtree()) } else { None };
    nodes.into_iter().flatten().filter_map(json::fraction)
}

/// Where a DOM would start a new node in the middle of an element's value: the number of
/// characters before each such place.
fn cuts(element: Node<'_>) -> BTreeSet<usize> {
    let mut offsets = BTreeSet::new();
    let mut length = 0;
    let mut is_first = true;
    let mut follows_cdata = false;
    let mut is_blank = true;
    for piece in element.gaps().flat_map(xml::pieces) {
        let is_cdata = matches!(piece, Piece::Cdata(_));
        if follows_cdata || matches!(piece, Piece::Comment(_)) || (is_cdata && !is_first) {
            offsets.insert(length);
        }
        match piece {
            Piece::Text(run) | Piece::Cdata(run) => {
                length += run.chars().count() - run.matches("\r\n").count();
                if !run.trim_ascii().is_empty() {
                    is_blank = false;
                }
            }
            Piece::Char(c) => {
                length += 1;
                if !c.is_ascii_whitespace() {
                    is_blank = false;
                }
            }
            Piece::Comment(_) | Piece::Instruction(_) => {}
        }
        is_first = false;
        follows_cdata = is_cdata;
    }
    // Nothing is cut off at the value's end, and white space between elements is no value.
    // But a DOM gives a comment in an empty leaf as its first child, which passes for the value.
    if length > 0 || element.elements().next().is_some() {
        offsets.remove(&length);
    }
    if is_blank && element.elements().next().is_some() {
        offsets.clear();
    }
    offsets
}
