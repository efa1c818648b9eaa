use super::*;
use crate::samples::*;

/// `allowed_readings`
#[test]
fn pinning_keeps_the_drafts_and_the_reference_profile_apart() {
    let (signer, verifier) = pair();
    for made_in in [Profile::Draft05, Profile::Reference] {
        let signed = sign(&signer.clone().profile(made_in), XML_ENVELOPE);
        assert_eq!(verdict(&verifier, &signed), Verdict::Valid);
        assert_eq!(report(&Verifier::without_keys(), &signed).signatures[0].profile, made_in);
        for pinned in [Profile::Draft05, Profile::Reference] {
            let report = report(&verifier.clone().profile(pinned), &signed);
            assert_eq!(report.is_valid(), pinned == made_in, "{made_in} as {pinned}");
        }
    }
}

/// `draft_reading`
#[test]
fn pinning_one_draft_refuses_the_other() {
    let (signer, verifier) = pair();
    let signed = sign(&signer.profile(Profile::Draft08), JSON_ENVELOPE);
    assert_eq!(verdict(&verifier.clone().profile(Profile::Draft08), &signed), Verdict::Valid);
    assert_says(
        report(&verifier.profile(Profile::Draft05), &signed),
        "failed: the protected header is that of draft-08, not draft-05",
    );
}

/// `reference_readings`
#[test]
fn a_reference_signature_in_another_document_covers_only_its_owner() {
    let (signer, verifier) = pair();
    let signed = add_leaf(&signer.profile(Profile::Reference), XML_DATA, "/interfaces");
    assert_eq!(verdict(&verifier, among_alarms(&signed)), Verdict::Partial);
}

/// `reference_readings`
#[test]
fn a_reference_signature_is_accepted_in_exclusive_form() {
    let (signer, verifier) = pair();
    // Without comments or prefixes the two forms are the same, and only the exclusive drops a comment.
    let signed = add_leaf(&signer.profile(Profile::Reference), XML_DATA, "/interfaces");
    let report = report(&verifier, swap(&signed, "<name>", "<!-- new --><name>"));
    assert_eq!(report.verdict, Verdict::Valid);
    assert_says(report, "comments");
}
