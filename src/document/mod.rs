//! Signs and verifies documents in XML, JSON and CBOR, by the draft's four enclosing methods.
//!
//! | part | job | uses |
//! | --- | --- | --- |
//! | `input/` | tells the encoding, and turns other character sets into UTF-8 | |
//! | `model/` | nodes, names, paths and envelopes; finds signatures and what they cover | |
//! | `sign/` | puts new signatures in | input, model |
//! | `verify/` | reaches a verdict | input, model |
//! | `endorse/` | adds countersignatures and receipts to signatures | all above |
//! | `relay.rs` | signs or countersigns for the gateway | all above but verify |
//!
//! Read the comment of [`model`] first. It defines five terms that are used below, with a drawn
//! example: selection, root, holder, owner and covered.
//!
//! # From bytes to a verdict
//!
//! [`Verifier::verify`], in `verify/steps.rs`, takes these steps. Input that readers could take
//! differently, or that is past a limit, ends them with an `Err`. A forgery gets a [`Report`].
//!
//! 1. **Read** the bytes (`input/`), and parse them into a tree ([`crate::canonical`]).
//! 2. **Find the selection**, by the caller's path (`model/path.rs`). An audit goes on to the
//!    message inside a collector's record (`verify/record.rs`).
//! 3. **Find the signatures** in it, each with its holder and owner (`model/signature/scan.rs`).
//! 4. **Find the root**, and read it if it is an envelope (`verify/selection.rs`).
//! 5. **Check each signature**, outermost first (`verify/signature/checker.rs`). The first check
//!    that it does not pass gives its verdict:
//!
//!    | question | file | if not |
//!    | --- | --- | --- |
//!    | Is there a trusted key for its kid? | `verify/keys.rs` | `unknown-key` |
//!    | Is its COSE header sound, and does the algorithm fit the key? | `src/cose/message.rs` | `failed` |
//!    | Is there a profile (a variant of the format) that both its header and the verifier allow? | `verify/signature/readings.rs` | `failed` |
//!    | Does the signature match the covered node under one of those profiles? | `verify/signature/matcher.rs` | `failed` |
//!    | Does its binding hold, if it has one? | `model/signature/binding.rs` | `failed` |
//!    | May the key speak for each host that is named? | `verify/signature/hostnames.rs` | `failed` |
//!    | Is the key still trusted? | `verify/keys.rs` | `revoked-key`, `expired-key` |
//!
//! 6. **Work out what each one counts for**: whether it covers the root, and whether it protects
//!    the header (`verify/signature/coverage.rs`). A valid signature may do neither.
//! 7. **Reach the document's verdict** from those of its signatures (`verify/overall.rs`). It is
//!    `valid` if a valid signature covers the root and has any binding or receipt that is required, and
//!    no signature by a trusted key fails.
//! 8. **Write the report** (`verify/report/`).
//!
//! In steps 4 to 7, each decision that trust rests on is a function whose comment says what it
//! stops. It has a test of its own in `tests/documents/decisions/`, in the file that is named
//! after the function's source file.
//!
//! # Adding a verdict
//!
//! 1. Add it at the end of [`Verdict`], and to its `name`, in `verify/verdict.rs`.
//! 2. If it is about one signature, return it from `check_terms` in `verify/signature/checker.rs`,
//!    before the key's standing. The signature has matched by then, so a forgery is still `failed`.
//!    Decide whether it also applies in `check_countersignature` and in `verify/receipts.rs`. Then say
//!    in `verify/overall.rs` what it means for the document. A verdict on a signature that covers the
//!    root belongs in `REFUSALS` there, which has the gravest first; otherwise a valid inner signature
//!    would turn it into `partial`.
//!    Only `failed` spoils a document that has another valid signature on its root:
//!    see `fails_the_document` in the checker. If it is about the whole document, `overall.rs` is
//!    the only place.
//! 3. Give the decision a test.
//! 4. Add the name to the table in step 5 above, to the results in `docs/format.md`,
//!    and to the comment on
//!    `yangprov_report_verdict` in `ffi/src/verifier.rs`. Then write `ffi/include/yangprov.h` and
//!    `tests/surface/api.txt` again, with `BLESS=1`.
//!
//! No other code must change. The audit, the command and the C library print a verdict's name, and
//! take all but `valid` as not valid. The exceptions are that `subscribe --allow-unsigned` lets
//! `unsigned` pass, and that `log check` looks up the valid signatures in a `partial` document.
//!
//! # From bytes to a signed document
//!
//! [`DocumentSigner::sign`] is in `sign/steps.rs`.
//!
//! 1. **Read** the bytes, and find the signatures and the selection, as above.
//! 2. **Choose** the method and the owner. Refuse what would break a signature that is there, or
//!    what a verifier would not accept. A notification that needs an envelope gets one
//!    (`sign/notification/`).
//! 3. **Make room** for the holder (`sign/placeholder.rs`).
//! 4. **Build the bytes to sign** (`sign/to_be_signed.rs`), with the code that a verifier uses
//!    (`model/signature/content.rs` and `binding.rs`).
//! 5. **Sign**, and splice the COSE_Sign1 into the original bytes (`sign/splice.rs`).

mod endorse;
mod input;
mod model;
#[cfg(feature = "server")]
mod relay;
mod sign;
mod verify;

pub(crate) use input::Input;
#[cfg(feature = "server")]
pub(crate) use model::collector_form;
#[cfg(all(feature = "server", feature = "tpm"))]
pub(crate) use model::sole;
pub(crate) use model::well_known::IETF_PREFIX;
#[cfg(feature = "server")]
pub(crate) use model::well_known::RFC_5277;
pub(crate) use model::{Document, event_time};
pub use model::{Method, Sids};
#[cfg(feature = "server")]
pub(crate) use relay::{NotRelayed, Relay, Relayed};
#[cfg(libyang)]
pub(crate) use sign::SchemaName;
pub use sign::{Carrier, DocumentSigner, Placement, SignatureLeaves};
#[cfg(feature = "server")]
pub(crate) use sign::{Edit, apply};
pub(crate) use sign::{EnvelopeLeaves, Event, Numberer, Run};
pub use verify::{
    CountersignatureReport, EnvelopeHeader, Report, SignatureReport, Verdict, Verifier,
};
