use super::*;
use crate::samples::*;

/// `first_failure`
#[test]
fn a_valid_outer_signature_does_not_excuse_a_broken_inner_one() {
    let (router, collector) = (Party::new("router"), Party::new("collector"));
    let changed = swap(&annotate(&router.signer(), NESTED, "/outer/inner"), "eth0", "eth1");
    let signed = annotate(&collector.signer(), changed, "/outer");
    assert_eq!(verdict(&trusting(&[&collector]), &signed), Verdict::Valid);
    assert_eq!(verdict(&trusting(&[&collector, &router]), &signed), Verdict::Failed);
}

/// `makes_valid`
#[test]
fn one_signature_must_be_both_valid_and_on_the_root() {
    let (card, router) = (Party::new("card"), Party::new("router"));
    let signed = nested(&card.signer(), &router.signer());
    assert_eq!(verdict(&trusting(&[&router]), &signed), Verdict::Valid);
    assert_eq!(verdict(&trusting(&[&card]), &signed), Verdict::Partial);
}

/// `lacks_required_binding`
#[test]
fn a_required_binding_must_be_on_the_signature_that_makes_the_document_valid() {
    let (signer, verifier) = pair();
    let bound = signer.clone().bind(true);
    let strict = verifier.clone().require_binding(true);
    assert_eq!(verdict(&strict, nested(&signer, &bound)), Verdict::Valid);
    assert_eq!(verdict(&verifier, nested(&bound, &signer)), Verdict::Valid);
    assert_says(report(&strict, nested(&bound, &signer)), "failed: the signature is right but not");
}

/// `lacks_required_receipt`
#[cfg(feature = "log")]
#[test]
fn a_required_receipt_must_be_on_the_signature_that_makes_the_document_valid() {
    let (signer, verifier) = pair();
    let (log_signer, logs) = pair();
    let folder = tempfile::tempdir().unwrap();
    let log = Log::open_to_write(&folder, false).unwrap();
    let logged = |document: &[u8]| {
        let issue = |entry: &LogEntry| {
            let index = log.add(&[*entry])?[0];
            log.receipt(&log_signer, index, index + 1)
        };
        verifier.attach_receipts(document, issue).unwrap()
    };
    let strict = verifier.clone().require_receipt(logs);
    let signed = annotate(&signer, logged(&annotate(&signer, NESTED, "/outer/inner")), "/outer");
    assert_says(report(&strict, &signed), "failed: the signature is right, but it has no receipt");
    assert_eq!(verdict(&strict, logged(&signed)), Verdict::Valid);

    // One signature is logged, and another is bound.
    let bound = signer.clone().bind(true);
    let by_two = annotate(&bound, logged(&sign(&signer, JSON_ENVELOPE)), "/envelope");
    assert_eq!(verdict(&strict, &by_two), Verdict::Valid);
    let stricter = strict.require_binding(true);
    assert_eq!(verdict(&stricter, &by_two), Verdict::Failed);
    assert_eq!(verdict(&stricter, logged(&sign(&bound, JSON_ENVELOPE))), Verdict::Valid);
}

/// `refusal_on_root`
#[test]
fn a_valid_inner_signature_does_not_hide_a_refused_key_on_the_root() {
    let card = Party::new("card");
    let stolen = Party::new("stolen").on_terms(TrustedKey::revoked);
    let retired = Party::new("retired").on_terms(|key| key.not_after(std::time::UNIX_EPOCH));
    let verifier = trusting(&[&card, &stolen, &retired]);
    assert_eq!(verdict(&verifier, nested(&card.signer(), &stolen.signer())), Verdict::RevokedKey);
    assert_eq!(verdict(&verifier, nested(&card.signer(), &retired.signer())), Verdict::ExpiredKey);
    // Further in, it is only one more signature that does not count.
    assert_eq!(verdict(&verifier, nested(&stolen.signer(), &pair().0)), Verdict::UnknownKey);

    let by_both = annotate(&retired.signer(), sign(&stolen.signer(), JSON_ENVELOPE), "/envelope");
    assert_eq!(verdict(&verifier, by_both), Verdict::RevokedKey);
}

/// `only_a_part_is_signed`
#[test]
fn partial_needs_a_valid_signature_and_says_what_that_lacks() {
    let router = Party::new("router");
    let verifier = trusting(&[&router]);
    let with_second = |envelope: &[u8]| swap(envelope, "<contents>", "<fire/><contents>");
    let on_contents = with_second(&sign(&router.signer(), XML_ENVELOPE));
    assert_says(report(&verifier, &on_contents), "partial: the envelope has more than plain");
    assert_eq!(verdict(&trusting(&[]), &on_contents), Verdict::UnknownKey);
    let further_in = annotate(&router.signer(), XML_ENVELOPE, "/envelope/contents/push-update");
    assert_says(report(&verifier, with_second(&further_in)), "partial: no valid signature covers");
}
