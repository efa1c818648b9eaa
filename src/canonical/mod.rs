//! Strict readers and canonical writers for XML, JSON and CBOR.
//!
//! A reader checks the whole input once and leaves a flat index of offsets into it, a [`Tree`].
//! A writer then copies the canonical form of any node out of the original bytes. No library
//! offers this: signing needs subtrees, byte offsets to splice at, and refusal of duplicate keys.
//!
//! `tree` is the index alone, and knows no encoding's syntax. `xml/`, `json/` and `cbor/` each have
//! a reader that fills it and a writer that walks it. Above them, `parse` and `lookup` have the
//! methods of [`Tree`] and [`Node`] that choose among the three.

pub(crate) mod cbor;
mod encoding;
pub(crate) mod json;
mod limits;
mod lookup;
mod parse;
mod tree;
pub(crate) mod xml;

#[cfg(test)]
mod tests;

pub use encoding::Encoding;
pub use limits::Limits;
pub(crate) use tree::{Kind, Node, NodeId, Tree};

use crate::error::Result;

/// The canonical form of a whole document, within the default limits.
#[cfg_attr(not(feature = "server"), allow(dead_code))]
pub(crate) fn canonical(source: &[u8], encoding: Encoding) -> Result<Vec<u8>> {
    let tree = Tree::parse(source, encoding, Limits::default())?;
    let mut out = Vec::new();
    match encoding {
        Encoding::Xml => xml::write_document(&tree, &[], xml::Form::default(), &mut out)?,
        Encoding::Json => json::write(tree.root(), &[], &mut out),
        Encoding::Cbor => cbor::write(tree.root(), &[], &mut out),
    }
    Ok(out)
}

pub(crate) const UTF8_BOM: &[u8] = b"\xef\xbb\xbf";

/// White space, as XML and JSON both define it.
pub(crate) fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t' | b'\n' | b'\r')
}
