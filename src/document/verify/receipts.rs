//! Checks a transparency log's receipts (RFC 9942), alone or on a signature.

use ciborium::Value;

use super::report::SignatureReport;
use super::verifier::Verifier;
use crate::document::model::FoundSignature;
use crate::error::Result;
use crate::keys::{Lapse, PublicKey, show_kid};
use crate::receipt::{LogEntry, RECEIPTS, Receipt, TreeHead, refused};

/// On one signature. Anyone can add a receipt, and each takes a key's work to check.
pub(crate) const MOST_RECEIPTS: usize = 16;

/// The receipts in a signature's unprotected header.
pub(crate) fn receipts_on<'a>(found: &'a FoundSignature<'_>) -> &'a [Value] {
    found.message.parameter(RECEIPTS).and_then(Value::as_array).map_or(&[], Vec::as_slice)
}

impl SignatureReport {
    /// What a transparency log holds for this signature.
    pub fn log_entry(&self) -> Result<LogEntry> {
        let (protected, signature) = &self.parts;
        LogEntry::of_parts(protected, signature)
    }
}

impl Verifier {
    /// Checks that a log, whose key this verifier trusts, holds `entry`. Returns its index and the
    /// log's head. The log's signature covers the root alone, so neither number is proved.
    ///
    /// A receipt that is read and does not hold gives an error of the kind
    /// [`Proof`](crate::ErrorKind::Proof).
    pub fn verify_inclusion(&self, receipt: &[u8], entry: &LogEntry) -> Result<(u64, TreeHead)> {
        let receipt = Receipt::read(receipt)?;
        receipt.inclusion(self.log_key(&receipt)?, entry)
    }

    /// Checks that such a log has only grown since it had the head `old`, and returns its newer head.
    /// As above, the new root is signed and the size beside it is not.
    pub fn verify_consistency(&self, receipt: &[u8], old: &TreeHead) -> Result<TreeHead> {
        let receipt = Receipt::read(receipt)?;
        receipt.consistency(self.log_key(&receipt)?, old)
    }

    fn log_key(&self, receipt: &Receipt) -> Result<&PublicKey> {
        let kid = receipt.0.signature.header.kid.as_deref().unwrap_or_default();
        let Some(key) = self.keys.key_for_log(kid) else {
            return Err(refused(format!("no trusted log has the kid \"{}\"", show_kid(kid))));
        };
        match key.lapse(self.time_for_keys()) {
            Some(Lapse::Revoked(why) | Lapse::Expired(why)) => Err(refused(why)),
            None => Ok(&key.key),
        }
    }

    /// Succeeds if one of the receipts on a signature is from a log that this verifier trusts.
    /// Otherwise says what is wrong with the last.
    pub(super) fn vouches_for(&self, found: &FoundSignature<'_>) -> Result<()> {
        let entry = LogEntry::of(&found.message)?;
        let mut refusal = refused("it has no receipt");
        for receipt in receipts_on(found).iter().take(MOST_RECEIPTS).filter_map(Value::as_bytes) {
            match self.verify_inclusion(receipt, &entry) {
                Ok(_) => return Ok(()),
                Err(error) => refusal = error,
            }
        }
        Err(refusal)
    }
}
