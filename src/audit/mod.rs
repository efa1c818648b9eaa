//! Checks a stream of messages from many publishers: each signature, and the order of them all.
//!
//! A [`MessageReader`] takes messages out of a file, by way of `split` or `capture`. The [`Auditor`]
//! verifies each, and the [`Ledger`] counts the reports and follows their numbers, by the rules in
//! `sequence`. A [`MessageFramer`] writes an archive for the reader. None of them has a socket.

mod capture;
mod findings;
mod framer;
mod ledger;
mod message;
mod reader;
mod sequence;
mod session;
mod split;
mod utf16;

pub use findings::{Finding, Gap, Tally};
pub use framer::MessageFramer;
pub use ledger::Ledger;
pub use message::Message;
pub use reader::MessageReader;

use crate::canonical::{Encoding, Limits, Tree};
use crate::document::Document;
use crate::{DocumentSigner, Error, ErrorKind, Report, Result, Sids, Verdict, Verifier};

/// A [`Verifier`] for messages as collectors pass them on: behind a schema registry's prefix, in a
/// record of NetGauze or pmacct, both, or neither. The prefix and the record are not signed.
///
/// For any other record, give the verifier the [path](Verifier::at) of the message. It may be there
/// as a string.
///
/// ```
/// use yang_provenance::*;
///
/// let key = SigningKey::generate(Algorithm::Es256)?;
/// let auditor = Auditor::new(Verifier::with_key(key.public().clone()));
/// let plugin = Plugin::new(DocumentSigner::new(key, "r1").bind(true), "router1")?;
/// let event = Notification::new(br#"{"example:link-down": {}}"#)?;
///
/// let mut ledger = Ledger::new();
/// for number in [1, 2, 5] {
///     let report = auditor.verify(&plugin.emit_numbered(&event, number)?).ok();
///     ledger.record(report.as_ref(), None, 0);
/// }
/// assert_eq!(ledger.total().missing, 2);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Auditor(Verifier);

/// A schema registry's prefix is a 0 and an id of 4 bytes, or a 1 and one of 16.
fn split_prefix(message: &[u8]) -> (&[u8], &[u8]) {
    let length = match message {
        // UTF-16 without a mark starts with a 0 too.
        [0, b'<' | b'{', 0, ..] => 0,
        [0, ..] => 5,
        [1, ..] => 17,
        _ => 0,
    };
    message.split_at_checked(length).unwrap_or((&[], message))
}

impl Auditor {
    /// Judges messages as `verifier` does.
    pub fn new(verifier: Verifier) -> Self {
        Self(verifier.unwrapping())
    }

    /// Checks one message.
    pub fn verify(&self, message: &[u8]) -> Result<Report> {
        self.0.verify(split_prefix(message).1)
    }

    /// Whether this is a collector's note that a peer has come or gone, which carries no message.
    pub fn is_bookkeeping(&self, record: &[u8]) -> bool {
        const LARGEST: usize = 4096;
        let tree = Tree::parse_record(record, Encoding::Json, Limits::default().bytes(LARGEST));
        tree.is_ok_and(|tree| Document { tree: &tree, sids: &Sids::default() }.is_bookkeeping())
    }

    /// Countersigns the one signature that made `message` valid in `report`, which must be its own.
    pub fn countersign(
        &self,
        signer: &DocumentSigner,
        message: &[u8],
        report: &Report,
    ) -> Result<Vec<u8>> {
        let signature = report
            .signatures
            .iter()
            .find(|signature| signature.covers_root && signature.verdict == Verdict::Valid);
        let signature = match signature {
            Some(signature) if report.is_valid() => signature,
            _ => return Err(Error::new(ErrorKind::Placement, "the message is not valid")),
        };
        let (prefix, document) = split_prefix(message);
        Ok([prefix, &signer.countersign_one(document, &self.0, signature)?].concat())
    }
}
