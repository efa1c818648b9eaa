//! Which key stands for a kid, and whether that key is still trusted.

use std::sync::Arc;
use std::time::SystemTime;

use super::verdict::{Outcome, Verdict};
use crate::cose::Header;
use crate::keys::{Lapse, Numbering, TrustStore, TrustedKey, show_kid};

/// The keys that a verifier was given.
#[derive(Clone, Debug)]
pub(super) enum Keys {
    Store(Arc<TrustStore>),
    /// One key without a kid.
    Lone(TrustedKey),
    None,
}

impl Keys {
    /// The trusted key for a signature or countersignature with this `header`.
    ///
    /// A lone key stands only for the kid of the outermost signature. If it stood for all, it would
    /// be tried on other parties' inner signatures and countersignatures, and those would fail a
    /// genuine document.
    pub fn key_for(&self, header: &Header, outermost_kid: Option<&[u8]>) -> Option<&TrustedKey> {
        match self {
            Self::Store(store) => store.get(header.kid.as_ref()?),
            Self::Lone(key) if header.kid.as_deref() == outermost_kid => Some(key),
            Self::Lone(_) | Self::None => None,
        }
    }

    /// The trusted key for a log's receipt.
    pub fn key_for_log(&self, kid: &[u8]) -> Option<&TrustedKey> {
        match self {
            Self::Store(store) => store.get(kid),
            Self::Lone(key) => Some(key),
            Self::None => None,
        }
    }

    /// The verdict on a signature for which there is no key.
    ///
    /// `unknown-key` sends an operator to look for a key, and `unchecked` says that one could still
    /// check it. Neither is true of a value that is broken and names no signer, so that has failed.
    pub fn outcome_without_key(&self, header: &Header) -> Outcome {
        let has_no_keys = matches!(self, Self::None);
        if let Some(fault) = &header.fault
            && (has_no_keys || header.kid.is_none())
        {
            return Outcome::failed(fault);
        }
        if has_no_keys {
            return Outcome::of(Verdict::Unchecked);
        }
        let reason = match &header.kid {
            Some(kid) => format!("no trusted key has the kid \"{}\"", show_kid(kid)),
            None => "the signature has no kid".to_owned(),
        };
        Outcome::because(Verdict::UnknownKey, reason)
    }

    /// Whether anyone could change the kid and leave the signature valid: it is not signed, and does
    /// not select the key. An audit must not tell publishers apart by such a kid, or a replayed
    /// message could pass for a new publisher's.
    pub fn kid_is_free(&self, header: &Header) -> bool {
        matches!(self, Self::Lone(_)) && !header.kid_is_protected
    }

    /// How the trust store says that this host numbers its messages.
    pub fn numbering(&self, hostname: &str) -> Option<Numbering> {
        match self {
            Self::Store(store) => store.numbering(hostname),
            Self::Lone(_) | Self::None => None,
        }
    }
}

/// The verdict on a signature by `key` that has passed every other check.
///
/// The key is judged at the verifier's `time`, and never at one that the document states. Whoever
/// has a stolen or retired key can sign any time they like.
pub(super) fn standing(key: &TrustedKey, time: SystemTime) -> Outcome {
    match key.lapse(time) {
        None => Outcome::of(Verdict::Valid),
        Some(Lapse::Revoked(why)) => Outcome::because(Verdict::RevokedKey, why),
        Some(Lapse::Expired(why)) => Outcome::because(Verdict::ExpiredKey, why),
    }
}
