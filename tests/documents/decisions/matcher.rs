use super::*;
use crate::samples::*;

fn with_passes(verifier: &Verifier, passes: usize) -> Verifier {
    verifier.clone().limits(Limits::default().passes(passes))
}

/// `spend`
#[test]
fn a_signature_that_there_is_no_budget_for_refuses_the_document() {
    let (signer, verifier) = pair();
    let signed = sign(&signer, JSON_ENVELOPE);
    assert_eq!(verdict(&with_passes(&verifier, 1), &signed), Verdict::Valid);
    assert_eq!(with_passes(&verifier, 0).verify(&signed).unwrap_err().kind(), ErrorKind::Limit);
}

/// `main_reading`
#[test]
fn signatures_side_by_side_do_not_use_up_each_other_s_budget() {
    let (signer, verifier) = pair();
    // Each is first tried against the whole document, which all but one find no budget for.
    let signed = add_leaf(&signer.profile(Profile::Reference), XML_DATA, "/interfaces");
    let report = report(&with_passes(&verifier, 1), among_alarms(&signed.repeat(100)));
    assert_eq!(report.signatures.len(), 100);
    assert!(report.signatures.iter().all(|signature| signature.verdict == Verdict::Valid));
}

/// `main_reading`, and `first_match`
#[test]
fn guesses_are_left_untried_when_the_spare_budget_runs_out() {
    let (signer, verifier) = pair();
    let large = XML_ENVELOPE.replace("eth0", &"x".repeat(600 << 10));
    let indented = swap(&sign(&signer, large), "<id>", "\n  <id>");
    assert_says(report(&verifier, &indented), "failed: the XML was re-indented");
    assert_says(report(&with_passes(&verifier, 1), &indented), "failed: the signature does not");
}
