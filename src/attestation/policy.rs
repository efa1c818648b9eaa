//! What a verifier expects of a device, and what it concludes.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use crate::{PublicKey, Verifier};

/// What an [`AttestationWatch`](crate::AttestationWatch) holds a device to.
#[derive(Clone, Debug)]
#[must_use]
pub struct AttestationPolicy {
    pub(super) key: PublicKey,
    /// Each PCR to watch, with its known-good values.
    pub(super) pcrs: BTreeMap<u8, Vec<[u8; 32]>>,
    pub(super) heartbeat: Option<Duration>,
    pub(super) uncertified: Option<Verifier>,
}

impl AttestationPolicy {
    /// Trusts the TPM that has this attestation key. Notifications must be signed by a key that it certifies.
    pub fn new(attestation_key: PublicKey) -> Self {
        Self { key: attestation_key, pcrs: BTreeMap::new(), heartbeat: None, uncertified: None }
    }

    /// Watches a PCR, whose value must follow from its history of extends. With none, 0 to 7 are watched.
    pub fn pcr(mut self, index: u8) -> Self {
        self.pcrs.entry(index).or_default();
        self
    }

    /// Watches a PCR that must have this value, or another that is given for it. It needs no history then.
    pub fn known_good(mut self, index: u8, value: [u8; 32]) -> Self {
        self.pcrs.entry(index).or_default().push(value);
        self
    }

    /// The longest time between quotes. Without this the device is asked.
    pub fn heartbeat(mut self, heartbeat: Duration) -> Self {
        self.heartbeat = Some(heartbeat);
        self
    }

    /// Also accepts notifications that `verifier` does, although their key is not tied to the TPM.
    pub fn allow_uncertified(mut self, verifier: Verifier) -> Self {
        self.uncertified = Some(verifier);
        self
    }
}

/// The result for one quote, or for the lack of one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum AttestationVerdict {
    /// The quote is genuine and fresh, and its PCRs are as the policy wants.
    Valid,
    /// The TPM was reset or restarted, so a new subscription is made. This is no failure.
    Restarted,
    /// The key that signs notifications is not tied to the TPM.
    UncertifiedKey,
    /// A notification's signature, a quote's, or its PCR digest is wrong, or it cannot be read.
    Failed,
    /// The quote was made for another nonce.
    WrongNonce,
    /// The quote was sent before, or its clock does not fit the time that has passed.
    NotFresh,
    /// The extends that were received do not lead to a PCR's value.
    HistoryMismatch,
    /// A PCR has none of its known-good values.
    UnexpectedValue,
    /// No quote came in time.
    MissedHeartbeat,
}

impl AttestationVerdict {
    /// The name in reports, such as `wrong-nonce`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Valid => "valid",
            Self::Restarted => "restarted",
            Self::UncertifiedKey => "uncertified-key",
            Self::Failed => "failed",
            Self::WrongNonce => "wrong-nonce",
            Self::NotFresh => "not-fresh",
            Self::HistoryMismatch => "history-mismatch",
            Self::UnexpectedValue => "unexpected-value",
            Self::MissedHeartbeat => "missed-heartbeat",
        }
    }

    pub(super) fn because(self, reason: impl fmt::Display) -> Appraisal {
        Appraisal {
            verdict: self,
            reason: reason.to_string(),
            pcrs: BTreeMap::new(),
            signing_key: None,
        }
    }
}

/// A verdict with its reason. `Display` writes both.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use = "an appraisal can say that the device is not to be trusted"]
#[non_exhaustive]
pub struct Appraisal {
    /// The result.
    pub verdict: AttestationVerdict,
    /// What was found, also when all is well.
    pub reason: String,
    /// The SHA-256 bank's values, if the quote was genuine and fresh.
    pub pcrs: BTreeMap<u8, [u8; 32]>,
    /// After a valid verdict, the key that signed it, if that cannot leave this TPM. Verify the
    /// device's other telemetry with it.
    pub signing_key: Option<PublicKey>,
}

impl fmt::Display for Appraisal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.verdict.name(), self.reason)
    }
}
