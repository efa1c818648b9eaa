use std::time::SystemTime;

use ciborium::Value;

use super::*;
use crate::forgeries::under_header;
use crate::samples::*;

/// `check_with_key`
#[test]
fn a_key_of_another_kind_fails_before_any_reading_is_tried() {
    let other_kind = SigningKey::generate(Algorithm::Es384).unwrap();
    let verifier = Verifier::with_key(other_kind.public().clone());
    assert_says(report(&verifier, sign(&pair().0, JSON_ENVELOPE)), "failed: the algorithm ES256");
}

/// `check_terms`
#[test]
fn an_expired_key_is_reported_only_if_all_else_is_right() {
    let router =
        Party::new("router").on_terms(|key| key.not_after(SystemTime::UNIX_EPOCH).hostname(KID));
    let verifier = trusting(&[&router]);
    let signer = router.signer().bind(true);
    let signed = sign(&signer, JSON_ENVELOPE);
    assert_eq!(verdict(&verifier, &signed), Verdict::ExpiredKey);
    assert_says(report(&verifier, swap(&signed, ":41", ":42")), "failed: the envelope header");
    let from_another_host = sign(&signer, JSON_ENVELOPE.replace(KID, "r2"));
    assert_says(report(&verifier, from_another_host), "failed: the key may not speak");
}

/// `check_countersignature`
#[test]
fn a_countersignature_must_match_and_its_key_be_trusted() {
    let (router, collector) = (Party::new("router"), Party::new("collector"));
    let stolen = Party::new("stolen").on_terms(TrustedKey::revoked);
    let verifier = trusting(&[&router, &collector, &stolen]);
    let signed = sign(&router.signer(), JSON_ENVELOPE);
    let by = |party: &Party| party.signer().countersign(&signed).unwrap();
    for (document, expected) in [
        (by(&collector), Verdict::Valid),
        (by(&stolen), Verdict::RevokedKey),
        (swap(&by(&collector), "eth0", "eth1"), Verdict::Failed),
    ] {
        let report = report(&verifier, document);
        assert_eq!(report.signatures[0].countersignatures[0].verdict, expected);
    }
}

/// `fails_the_document`
#[test]
fn only_a_failure_under_a_trusted_key_fails_the_document() {
    let router = Party::new("router");
    let retired = Party::new("retired").on_terms(TrustedKey::revoked);
    let verifier = trusting(&[&router, &retired]);
    let signed = sign(&router.signer(), JSON_ENVELOPE);
    let impostor = DocumentSigner::new(key(), "router");
    let forged = impostor.countersign(&signed).unwrap();
    assert_eq!(verdict(&verifier, &forged), Verdict::Failed);
    assert_eq!(verdict(&verifier, router.signer().countersign(&forged).unwrap()), Verdict::Failed);
    assert_eq!(verdict(&verifier, retired.signer().countersign(&signed).unwrap()), Verdict::Valid);

    let rubbish = with_message(&signed, |items| items[1] = Value::Map(vec![(11.into(), 0.into())]));
    let report = report(&verifier, rubbish);
    assert_eq!(report.signatures[0].countersignatures[0].verdict, Verdict::Failed);
    assert_eq!(report.verdict, Verdict::Valid);
}

/// `protects_header`
#[test]
fn a_stranger_s_signature_does_not_protect_the_header() {
    let (router, stranger) = (Party::new("router"), Party::new("stranger"));
    let signed = annotate(&stranger.signer(), sign(&router.signer(), JSON_ENVELOPE), "/envelope");
    assert!(report(&trusting(&[&router, &stranger]), &signed).header_protected);
    let report = report(&trusting(&[&router]), &signed);
    assert!(report.is_valid() && !report.header_protected);
}

/// `trusted_claims`
#[test]
fn claims_count_only_on_a_bound_signature() {
    let router = Party::new(KID);
    // The claims are for the audit alone, so only `Debug` shows them.
    let has_claims = |document: &[u8]| {
        let report = report(&trusting(&[&router]), document);
        assert!(report.is_valid());
        format!("{report:?}").contains("uptime")
    };
    let plugin = Plugin::new(router.signer().bind(true), "r1").unwrap();
    assert!(has_claims(&plugin.emit(&Notification::new(NESTED.as_bytes()).unwrap()).unwrap()));

    let run = Value::Bytes(vec![0; 16]);
    let claims = vec![(6.into(), 1.into()), ("run".into(), run), ("uptime".into(), 1.into())];
    let unbound = vec![
        (1.into(), (-7).into()),
        (4.into(), KID.as_bytes().into()),
        (15.into(), Value::Map(claims)),
    ];
    assert!(!has_claims(&under_header(&router.key, unbound)));
}
