//! The three encodings of YANG data, and their names.

use std::fmt;
use std::str::FromStr;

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
