//! Reaches a verdict on a document. [`document`](super) lists the steps.
//!
//! Each file uses only those before it:
//!
//! | file | job |
//! | --- | --- |
//! | `verdict`, `report/` | what comes out |
//! | `keys` | which key stands for a kid, and whether it is still trusted |
//! | `verifier` | the settings |
//! | `receipts` | checks a log's receipts |
//! | `record`, `selection` | what is to be verified |
//! | `signature/` | the verdict on one signature, and what that signature counts for |
//! | `overall` | the verdict on the document |
//! | `steps` | all of that in order |

mod keys;
mod overall;
mod receipts;
mod record;
mod report;
mod selection;
mod signature;
mod verdict;
mod verifier;

// Last, so that `cargo doc` lists `verify` after the settings.
mod steps;

pub(super) use receipts::{MOST_RECEIPTS, receipts_on};
pub use report::{CountersignatureReport, EnvelopeHeader, Report, SignatureReport};
pub use verdict::Verdict;
pub use verifier::Verifier;
