//! The verdict on a whole document, from those on its signatures.

use super::report::SignatureReport;
use super::selection::Selection;
use super::signature::CheckedSignature;
use super::verdict::{Outcome, Verdict};
use super::verifier::Verifier;
use crate::document::model::PathWriter;

/// The verdicts that refuse a signature outright, gravest first.
const REFUSALS: [Verdict; 3] = [Verdict::Failed, Verdict::RevokedKey, Verdict::ExpiredKey];

/// The first of these that applies gives the verdict. `signatures` are outermost first.
pub(super) fn outcome(
    verifier: &Verifier,
    selection: &Selection<'_>,
    signatures: &[CheckedSignature<'_, '_>],
) -> Outcome {
    if let Some(reason) = first_failure(signatures) {
        return Outcome::failed(reason);
    }
    if signatures.iter().any(makes_valid) {
        if lacks_required_binding(verifier, signatures) {
            return Outcome::failed(
                "the signature is right but not bound, and binding is required",
            );
        }
        if let Some(why) = lacks_required_receipt(verifier, signatures) {
            return Outcome::failed(format!("the signature is right, but {why}"));
        }
        return Outcome::of(Verdict::Valid);
    }
    if let Some(refused) = refusal_on_root(signatures) {
        return Outcome { verdict: refused.verdict, reason: refused.reason.clone() };
    }
    if let Some(reason) = only_a_part_is_signed(selection, signatures) {
        return Outcome::because(Verdict::Partial, reason);
    }
    match signatures.first() {
        Some(outermost) => {
            Outcome { verdict: outermost.report.verdict, reason: outermost.report.reason.clone() }
        }
        None => Outcome::because(Verdict::Unsigned, "the document has no signature"),
    }
}

/// Why the document fails, however many of its signatures are valid.
///
/// Otherwise a party in between could change what a router signed, sign the whole with a trusted
/// key of its own, and have the router's broken signature ride along in a valid document.
fn first_failure<'a>(signatures: &'a [CheckedSignature<'_, '_>]) -> Option<&'a String> {
    signatures.iter().find_map(|signature| signature.fails_document.as_ref())
}

/// Whether this signature is enough for a valid document.
///
/// Being valid is not enough. Anyone can wrap a genuine signed node in data of their own.
fn makes_valid(signature: &CheckedSignature<'_, '_>) -> bool {
    signature.report.verdict == Verdict::Valid && signature.report.covers_root
}

/// Whether binding is required, and no signature that makes the document valid is bound.
///
/// A binding on any other signature protects some other node's header, or is a stranger's.
fn lacks_required_binding(verifier: &Verifier, signatures: &[CheckedSignature<'_, '_>]) -> bool {
    verifier.require_binding
        && !signatures.iter().any(|signature| makes_valid(signature) && signature.report.bound)
}

/// If a receipt is required, and no signature that makes the document valid has one: why the last
/// of them has not.
///
/// A receipt on any other signature proves nothing of this document. A key that signs off the
/// record could wrap a logged node in anything. If binding is required too, one signature must have
/// both, or such a key could bind a header that the log has never seen.
fn lacks_required_receipt(
    verifier: &Verifier,
    signatures: &[CheckedSignature<'_, '_>],
) -> Option<String> {
    let logs = verifier.logs.as_ref()?;
    let mut last_refusal = None;
    for signature in signatures.iter().filter(|signature| makes_valid(signature)) {
        if verifier.require_binding && !signature.report.bound {
            continue;
        }
        match logs.vouches_for(signature.found) {
            Ok(()) => return None,
            Err(why) => last_refusal = Some(why),
        }
    }
    last_refusal.map(|why| why.to_string())
}

/// The signature on the root that has the gravest of the [`REFUSALS`].
///
/// This comes before `partial`, so that a valid inner signature cannot hide that the root was
/// signed with a revoked key.
fn refusal_on_root<'a>(signatures: &'a [CheckedSignature<'_, '_>]) -> Option<&'a SignatureReport> {
    REFUSALS.into_iter().find_map(|verdict| {
        let mut reports = signatures.iter().map(|signature| &signature.report);
        reports.find(|report| report.covers_root && report.verdict == verdict)
    })
}

/// If there is a valid signature, although none makes the document valid: what it falls short of.
///
/// Only a valid one counts. `partial` tells a reader that some part can be trusted.
fn only_a_part_is_signed(
    selection: &Selection<'_>,
    signatures: &[CheckedSignature<'_, '_>],
) -> Option<String> {
    let reports = signatures.iter().map(|signature| &signature.report);
    let mut valid = reports.filter(|report| report.verdict == Verdict::Valid);
    if let Some(structure) = selection.structure_beside_contents
        && valid.clone().any(|report| report.on_contents)
    {
        let name = PathWriter::new(selection.document).name(structure);
        return Some(format!(
            "the envelope has more than plain leaves beside contents, and that is unsigned: {name}"
        ));
    }
    let outermost = valid.next()?;
    Some(format!("no valid signature covers the root, only one on {}", outermost.path))
}
