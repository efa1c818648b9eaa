//! Spellings that leave the canonical form alone, and still make common parsers read another value.
//!
//! A bound signature carries a digest of those that its document had, so none can be added later.
//! `docs/format.md` specifies it.

use std::collections::BTreeSet;

use ciborium::Value;
use openssl::sha::Sha256;

use crate::canonical::xml::{self, Piece};
use crate::canonical::{Encoding, Kind, Node, cbor, json};

/// The value of the header parameter, for the signed node or envelope `scope`. It is `None` where no
/// such spelling could be brought in unnoticed.
pub(super) fn value(scope: Node<'_>, holder: Option<Node<'_>>) -> Option<Value> {
    let is_needed = scope.tree.encoding == Encoding::Xml || scope.tree.has_fractions;
    is_needed.then(|| Value::Bytes(digest(scope, holder)))
}

/// Says what is spelled otherwise than it was `signed`, if anything is.
pub(super) fn check(
    scope: Node<'_>,
    holder: Option<Node<'_>>,
    signed: Option<&Value>,
) -> Option<&'static str> {
    const CUT: &str = "a value was cut by CDATA or a comment after signing";
    const DIGITS: &str = "a number has digits that were not signed";
    let Some(signed) = signed else {
        let is_disguised = |number| json::passes_for_integer(number);
        return numbers(scope).any(is_disguised).then_some(DIGITS);
    };
    let own = digest(scope, holder);
    // Writing every value plainly misleads no reader.
    if own.is_empty() || signed.as_bytes() == Some(&own) {
        return None;
    }
    Some(if scope.tree.encoding == Encoding::Xml { CUT } else { DIGITS })
}

/// The digest of the records, or no bytes if there are none.
fn digest(scope: Node<'_>, holder: Option<Node<'_>>) -> Vec<u8> {
    let mut records = Vec::new();
    if scope.tree.has_comments || scope.tree.has_cdata {
        let is_counted = |node: &Node<'_>| node.kind() == Kind::Element && Some(*node) != holder;
        for (number, element) in scope.subtree().filter(is_counted).enumerate() {
            for offset in cuts(element) {
                cbor::write_head(cbor::ARRAY, 2, &mut records);
                cbor::write_head(cbor::UNSIGNED, number as u64, &mut records);
                cbor::write_head(cbor::UNSIGNED, offset as u64, &mut records);
            }
        }
    }
    let overlong: BTreeSet<&str> = numbers(scope).filter(|own| json::is_overlong(own)).collect();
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

/// The JSON numbers in `scope` that are written with a fraction or an exponent.
fn numbers<'t>(scope: Node<'t>) -> impl Iterator<Item = &'t str> {
    let all = scope.tree.has_fractions.then(|| scope.subtree()).into_iter().flatten();
    all.filter_map(json::fraction)
}

/// Where a DOM would start a new node in the middle of an element's value: the number of
/// characters before each such place.
fn cuts(element: Node<'_>) -> BTreeSet<usize> {
    let (mut offsets, mut length) = (BTreeSet::new(), 0);
    let (mut is_first, mut follows_cdata, mut is_blank) = (true, false, true);
    for piece in element.gaps().flat_map(xml::pieces) {
        let is_cdata = matches!(piece, Piece::Cdata(_));
        if follows_cdata || matches!(piece, Piece::Comment(_)) || (is_cdata && !is_first) {
            offsets.insert(length);
        }
        match piece {
            Piece::Text(run) | Piece::Cdata(run) => {
                length += run.chars().count() - run.matches("\r\n").count();
                is_blank &= run.trim_ascii().is_empty();
            }
            Piece::Char(c) => {
                length += 1;
                is_blank &= c.is_ascii_whitespace();
            }
            Piece::Comment(_) | Piece::Instruction(_) => {}
        }
        (is_first, follows_cdata) = (false, is_cdata);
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
