//! What a log holds, and the state of its tree.

use std::fmt;
use std::str::FromStr;

use super::merkle::{Hash, hash};
use crate::cose::Sign1;
use crate::error::{Error, ErrorKind, Result};

/// The SHA-256 of a signature, as a tagged COSE_Sign1 with an empty unprotected header. So later
/// countersignatures and receipts do not change it. As text it is hexadecimal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct LogEntry(pub [u8; 32]);

/// A log at one size. As text it is the size, a colon, and the root in hexadecimal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TreeHead {
    /// The number of entries.
    pub size: u64,
    /// Their RFC 9162 tree hash.
    pub root: [u8; 32],
}

impl LogEntry {
    pub(crate) fn of(message: &Sign1) -> Result<Self> {
        Self::of_parts(&message.signature.protected, &message.signature.bytes)
    }

    pub(crate) fn of_parts(protected: &[u8], signature: &[u8]) -> Result<Self> {
        Ok(Self::of_new(&Sign1::write_new(protected.to_vec(), signature.to_vec())?))
    }

    /// `message` is as this crate writes a new one.
    pub(crate) fn of_new(message: &[u8]) -> Self {
        Self(hash(&[message]))
    }
}

fn from_hex(text: &str) -> Option<Hash> {
    crate::keys::from_hex(text)?.try_into().ok()
}

impl fmt::Display for LogEntry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for byte in self.0 {
            write!(f, "{byte:02x}")?;
        }
        Ok(())
    }
}

impl FromStr for LogEntry {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        from_hex(text)
            .map(Self)
            .ok_or_else(|| Error::new(ErrorKind::Config, "an entry is 64 hexadecimal digits"))
    }
}

impl fmt::Display for TreeHead {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.size, LogEntry(self.root))
    }
}

impl FromStr for TreeHead {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let read = |(size, root): (&str, &str)| {
            Some(Self { size: size.parse().ok()?, root: from_hex(root)? })
        };
        let unusable = || {
            Error::new(
                ErrorKind::Config,
                "a tree head is a size, a colon and 64 hexadecimal digits",
            )
        };
        text.split_once(':').and_then(read).ok_or_else(unusable)
    }
}
