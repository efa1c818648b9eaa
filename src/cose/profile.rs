//! The three readings of the provenance draft that are in use.

use std::fmt;
use std::str::FromStr;

use super::Structure;
use crate::error::{Error, Result, by_name};

/// A reading of the provenance draft. `docs/format.md` gives the differences.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Profile {
    /// The text of draft-ietf-opsawg-yang-provenance-05.
    #[default]
    Draft05,
    /// Revisions -08 and -09, which drop the encoding's name from the protected header.
    Draft08,
    /// The draft authors' Java code, which signs the whole document as the payload.
    Reference,
}

impl Profile {
    /// Every profile that this version supports.
    pub const ALL: &[Self] = &[Self::Draft05, Self::Draft08, Self::Reference];

    /// `draft-05`, `draft-08` or `reference`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Draft05 => "draft-05",
            Self::Draft08 => "draft-08",
            Self::Reference => "reference",
        }
    }

    pub(crate) fn structure(self, protected: &[u8]) -> Structure<'_> {
        match self {
            Self::Draft05 | Self::Draft08 => Structure::External(protected),
            Self::Reference => Structure::Payload(protected),
        }
    }

    /// The XML namespace of the `provenance` annotation.
    pub(crate) fn annotation_namespace(self) -> &'static str {
        match self {
            Self::Draft05 => "urn:ietf:params:xml:ns:yang:ietf-yang-annotation",
            Self::Draft08 => "urn:ietf:params:xml:ns:yang:ietf-yang-provenance-annotation",
            Self::Reference => "urn:ietf:params:xml:ns:yang:ietf-yang-annotation-pmd",
        }
    }

    /// The provisional SIDs of the envelope and of its `provenance` leaf.
    pub(crate) fn sids(self) -> (u64, u64) {
        match self {
            Self::Draft05 | Self::Reference => (2957, 3162),
            Self::Draft08 => (2958, 3002),
        }
    }
}

impl fmt::Display for Profile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Profile {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        by_name("profile", Self::ALL, name)
    }
}
