//! Reads the values of leaves, alike in XML, JSON and CBOR.

use std::borrow::Cow;

use super::names::{Document, is_null, sole};
use super::time::DateAndTime;
use crate::canonical::{Encoding, Kind, Node, cbor, is_space, json};
use crate::error::{ErrorKind, Result, printable};

impl<'t> Document<'t> {
    /// A leaf's value as text, whatever its type in the encoding. Spellings that one signature
    /// covers alike, such as `41` and `4.1e1` in JSON, give the same text.
    pub fn scalar(self, node: Node<'t>) -> Option<Cow<'t, str>> {
        match (self.encoding(), node.kind(), node.raw_value()) {
            (Encoding::Json, Kind::Scalar, _) => {
                let mut canonical = Vec::new();
                json::write(node, &[], &mut canonical);
                String::from_utf8(canonical).ok().map(Cow::Owned)
            }
            (Encoding::Cbor, Kind::Scalar, [0xf4]) => Some("false".into()),
            (Encoding::Cbor, Kind::Scalar, [0xf5]) => Some("true".into()),
            (Encoding::Cbor, Kind::Scalar, raw) => {
                cbor::integer(raw).map(|number| number.to_string().into())
            }
            // A small bignum is canonically a plain integer.
            (Encoding::Cbor, Kind::Tag, _) => {
                let mut canonical = Vec::new();
                cbor::write(node, &[], &mut canonical);
                cbor::integer(&canonical).map(|number| number.to_string().into())
            }
            _ => node.text(),
        }
    }

    /// A leaf's text, unless markup in it could make a consumer read other text than is checked.
    pub fn plain_text(self, leaf: Node<'t>) -> Option<Cow<'t, str>> {
        if self.is_xml() && leaf.raw_value().contains(&b'<') {
            return None;
        }
        leaf.text()
    }

    /// The text of `leaf`, which must be a `yang:date-and-time`.
    pub fn checked_time(self, leaf: Node<'t>) -> Result<String> {
        let text = self.scalar(leaf).unwrap_or_default();
        if holds_nodes(leaf) || DateAndTime::parse(text.trim_ascii()).is_none() {
            let text = printable(&text);
            let message = format!("\"{text}\" is not a date and time such as 2026-01-31T12:00:00Z");
            return Err(leaf.error(ErrorKind::Malformed, message));
        }
        Ok(text.trim_ascii().to_owned())
    }
}

/// Whether `node` has text other than white space directly in it.
pub(crate) fn has_text(node: Node<'_>) -> bool {
    node.text().is_some_and(|text| !text.bytes().all(is_space))
}

/// Whether `node` is more than one value of a YANG type.
pub(crate) fn holds_nodes(node: Node<'_>) -> bool {
    /// RFC 9254 section 6.3 writes a `decimal64` as two integers under this tag.
    const DECIMAL_FRACTION: u64 = 4;
    let is_number = |part: Node<'_>| part.kind() == Kind::Scalar;
    match node.kind() {
        Kind::Element => node.elements().next().is_some(),
        Kind::Map => true,
        // RFC 7951 section 6.9: a leaf of type `empty` is written as an array of one null.
        Kind::Array => !sole(node.children()).is_some_and(is_null),
        Kind::Tag => node.children().any(|inner| {
            let tag = cbor::Head::read(node.raw_value()).map(|head| head.argument);
            match inner.kind() {
                Kind::Array if tag == Some(DECIMAL_FRACTION) => {
                    inner.len() != 2 || !inner.children().all(is_number)
                }
                kind => matches!(kind, Kind::Map | Kind::Array | Kind::Tag),
            }
        }),
        _ => false,
    }
}
