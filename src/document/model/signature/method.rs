//! The draft's four enclosing methods.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result, by_name};

/// One of the draft's four ways to enclose a signature.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// A `provenance` leaf in a notification's envelope, over its `contents`.
    Envelope,
    /// A leaf of type `provenance-signature`, over the element that holds it.
    Leaf,
    /// A `provenance` leaf in an RFC 9195 `instance-data-set`, over the whole set.
    InstanceData,
    /// An RFC 7952 annotation, over the node that it annotates.
    Annotation,
}

impl Method {
    /// Every method that this version supports.
    pub const ALL: &[Self] = &[Self::Envelope, Self::Leaf, Self::InstanceData, Self::Annotation];

    /// `envelope`, `leaf`, `instance-data` or `annotation`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Envelope => "envelope",
            Self::Leaf => "leaf",
            Self::InstanceData => "instance-data",
            Self::Annotation => "annotation",
        }
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        by_name("method", Self::ALL, name)
    }
}
