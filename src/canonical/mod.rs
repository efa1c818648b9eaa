//! Strict readers and canonical writers for XML, JSON and CBOR.
//!
//! A reader checks the whole input once and leaves a flat index of offsets into it, a [`Tree`].
//! A writer then copies the canonical form of any node out of the original bytes. No library
//! offers this: signing needs subtrees, byte offsets to splice at, and refusal of duplicate keys.

pub(crate) mod cbor;
pub(crate) mod json;
mod limits;
mod tree;
pub(crate) mod xml;

#[cfg(test)]
mod tests;

use std::fmt;
use std::str::FromStr;

pub use limits::Limits;
pub(crate) use tree::{Kind, Node, NodeId, Tree};

use crate::error::{Error, Result, by_name};

/// How YANG data is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Encoding {
    /// RFC 7950; signed as Exclusive XML Canonicalization 1.0.
    Xml,
    /// RFC 7951; signed as JCS (RFC 8785).
    Json,
    /// RFC 9254; signed in length-first deterministic encoding (RFC 8949 section 4.2.3).
    Cbor,
}

impl Encoding {
    /// The name that the signature's protected header uses: `xml`, `json` or `cbor`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Xml => "xml",
            Self::Json => "json",
            Self::Cbor => "cbor",
        }
    }
}

impl fmt::Display for Encoding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Encoding {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        by_name("encoding", &[Self::Xml, Self::Json, Self::Cbor], name)
    }
}

/// The canonical form of a whole document, within the default limits.
#[cfg_attr(not(feature = "server"), allow(dead_code))]
pub(crate) fn canonical(source: &[u8], encoding: Encoding) -> Result<Vec<u8>> {
    let (tree, mut out) = (Tree::parse(source, encoding, Limits::default())?, Vec::new());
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
