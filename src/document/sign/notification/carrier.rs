//! The two ways in which a notification carries its signature.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result, by_name};

/// How a notification carries its signature.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Carrier {
    /// In the `provenance` leaf of an `ietf-yp-notification` envelope, as the draft has it.
    #[default]
    Envelope,
    /// In an annotation on the `notification` header of RFC 5277 or RFC 8040, for clients that know
    /// no envelope. This is the project's extension. The signature is always bound, covers
    /// `eventTime`, and has the hostname and the sequence number in its protected header.
    Annotation,
}

impl fmt::Display for Carrier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Envelope => "envelope",
            Self::Annotation => "annotation",
        })
    }
}

impl FromStr for Carrier {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        by_name("carrier", &[Self::Envelope, Self::Annotation], name)
    }
}
