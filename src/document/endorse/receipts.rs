//! Attaches a log's receipts (RFC 9942) to the signatures that it holds.

use ciborium::Value;

use super::rewrite::{outermost, rewrite};
use crate::document::input::Input;
use crate::document::model::{Document, check_count};
use crate::document::verify::{MOST_RECEIPTS, Verifier, receipts_on};
use crate::error::Result;
use crate::receipt::{LogEntry, RECEIPTS, Receipt};

impl Verifier {
    /// The log's entry for each signature in `document` that no other covers. This checks no signature.
    pub fn log_entries(&self, document: &[u8]) -> Result<Vec<LogEntry>> {
        let input = Input::read(document, &self.limits)?;
        let tree = input.parse(&self.limits)?;
        let document = Document { tree: &tree, sids: &self.sids };
        let signatures = outermost(document, document.select(self.path.as_deref())?)?;
        signatures.iter().map(|found| LogEntry::of(&found.message)).collect()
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
            let receipt = Value::from(receipt);
            let mut receipts = receipts_on(found).to_vec();
            if !receipts.contains(&receipt) {
                receipts.push(receipt);
            }
            check_count(found.holder, receipts.len(), MOST_RECEIPTS, "receipts")?;
            let mut message = found.message.clone();
            message.set_parameter(RECEIPTS, Value::Array(receipts));
            Ok(Some(message))
        })
    }
}
