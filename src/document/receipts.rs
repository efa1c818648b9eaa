//! Receipts on a document's signatures: which entries those are, attaching, and checking.

use std::time::SystemTime;

use ciborium::Value;

use super::countersign::{outermost, rewrite};
use super::scan::{Found, check_count};
use super::verify::Keys;
use super::{Document, Input, SignatureReport, Verifier};
use crate::error::Result;
use crate::keys::{Lapse, PublicKey, show_kid};
use crate::receipt::{LogEntry, RECEIPTS, Receipt, TreeHead, refused};

const MOST_RECEIPTS: usize = 16;

fn attached<'a>(found: &'a Found<'_>) -> &'a [Value] {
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
    /// The log's entry for each signature in `document` that no other covers. This checks no signature.
    pub fn log_entries(&self, document: &[u8]) -> Result<Vec<LogEntry>> {
        let input = Input::read(document, &self.limits)?;
        let tree = input.parse(&self.limits)?;
        let document = Document { tree: &tree, sids: &self.sids };
        let all = outermost(document, document.select(self.path.as_deref())?)?;
        all.iter().map(|found| LogEntry::of(&found.message)).collect()
    }

    /// Attaches to each of those signatures the receipt that `issue` gives for it. The document stays
    /// valid for a verifier that knows nothing of receipts.
    pub fn attach_receipts(
        &self,
        document: &[u8],
        mut issue: impl FnMut(&LogEntry) -> Result<Vec<u8>>,
    ) -> Result<Vec<u8>> {
        let path = self.path.as_deref().unwrap_or("/");
        rewrite(document, path, &self.sids, &self.limits, |_, _, found| {
            let receipt = issue(&LogEntry::of(&found.message)?)?;
            Receipt::read(&receipt)?;
            let (mut all, receipt, mut message) =
                (attached(found).to_vec(), receipt.into(), found.message.clone());
            if !all.contains(&receipt) {
                all.push(receipt);
            }
            check_count(found.holder, all.len(), MOST_RECEIPTS, "receipts")?;
            message.set_parameter(RECEIPTS, Value::Array(all));
            Ok(Some(message))
        })
    }

    /// Checks that a log, whose key this verifier trusts, holds `entry`. Returns its index and the
    /// log's head. The log's signature covers the root alone, so neither number is proved.
    ///
    /// A receipt that is read and does not hold gives an error of the kind [`Proof`](crate::ErrorKind::Proof).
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
        let key = match &self.keys {
            Keys::Store(store) => store.get(kid),
            Keys::Lone(key) => Some(key),
            Keys::None => None,
        };
        let key = key
            .ok_or_else(|| refused(format!("no trusted log has the kid \"{}\"", show_kid(kid))))?;
        match key.lapse(self.time.unwrap_or_else(SystemTime::now)) {
            Some(Lapse::Revoked(why) | Lapse::Expired(why)) => Err(refused(why)),
            None => Ok(&key.key),
        }
    }

    /// Whether one of the receipts on a signature is from a log that this verifier trusts.
    pub(super) fn vouches_for(&self, found: &Found<'_>) -> Result<()> {
        let (entry, mut outcome) =
            (LogEntry::of(&found.message)?, Err(refused("it has no receipt")));
        for receipt in attached(found).iter().take(MOST_RECEIPTS).filter_map(Value::as_bytes) {
            outcome = outcome.or_else(|_| self.verify_inclusion(receipt, &entry).map(drop));
        }
        outcome
    }
}
