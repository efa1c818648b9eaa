//! The verdicts. [`document`](crate::document) says how to add one.

use std::fmt;

/// The result for a document, or for one signature in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Verdict {
    /// A trusted key made the signature. For a document: such a signature covers its root, and no
    /// signature by a trusted key fails.
    Valid,
    /// The document has no signature.
    Unsigned,
    /// The document has a valid signature, but none that covers its root.
    Partial,
    /// No trusted key has this kid.
    UnknownKey,
    /// The signature is right, but the key is outside its dates.
    ExpiredKey,
    /// The signature is right, but the key is revoked.
    RevokedKey,
    /// The signature is wrong or unacceptable.
    Failed,
    /// The verifier was [given no keys](crate::Verifier::without_keys).
    Unchecked,
}

impl Verdict {
    /// The name in reports, such as `unknown-key`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Valid => "valid",
            Self::Unsigned => "unsigned",
            Self::Partial => "partial",
            Self::UnknownKey => "unknown-key",
            Self::ExpiredKey => "expired-key",
            Self::RevokedKey => "revoked-key",
            Self::Failed => "failed",
            Self::Unchecked => "unchecked",
        }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// A verdict, and why it is not `valid`.
pub(super) struct Outcome {
    pub verdict: Verdict,
    pub reason: Option<String>,
}

impl Outcome {
    /// A verdict that needs no reason.
    pub fn of(verdict: Verdict) -> Self {
        Self { verdict, reason: None }
    }

    pub fn because(verdict: Verdict, reason: impl Into<String>) -> Self {
        Self { verdict, reason: Some(reason.into()) }
    }

    pub fn failed(reason: impl Into<String>) -> Self {
        Self::because(Verdict::Failed, reason)
    }
}
