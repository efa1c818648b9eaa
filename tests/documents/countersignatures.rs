//! Further parties sign what the first one signed.

use yang_provenance::*;

use crate::samples::*;
use crate::support::*;

fn trusting(keys: &[(&str, &SigningKey)]) -> Verifier {
    let mut store = TrustStore::new();
    for (kid, key) in keys {
        store.insert(*kid, TrustedKey::new(key.public().clone())).unwrap();
    }
    Verifier::new(store)
}

#[test]
fn several_parties_countersign_every_kind_of_document() {
    let [router, collector, broker] = [key(), key(), key()];
    let verifier = trusting(&[(KID, &router), ("collector", &collector)]);
    for (_, placement, document) in every_kind() {
        for profile in Profile::ALL {
            let signer = DocumentSigner::new(router.clone(), KID).profile(*profile).bind(true);
            let mut signed = signer.sign(&document, &placement).unwrap();
            for (kid, key) in [("collector", &collector), ("broker", &broker)] {
                signed = DocumentSigner::new(key.clone(), kid).countersign(&signed).unwrap();
            }
            let report = verifier.verify(&signed).unwrap();
            assert!(report.is_valid(), "{report}");
            let verdicts: Vec<_> =
                report.signatures[0].countersignatures.iter().map(|c| c.verdict).collect();
            assert_eq!(verdicts, [Verdict::Valid, Verdict::UnknownKey]);
        }
    }
}

#[test]
fn a_wrong_countersignature_under_a_trusted_kid_fails_the_document() {
    let router = key();
    let signed = sign(&DocumentSigner::new(router.clone(), KID), JSON_ENVELOPE);
    let forged = DocumentSigner::new(key(), "collector").countersign(&signed).unwrap();
    let report = trusting(&[(KID, &router), ("collector", &key())]).verify(&forged).unwrap();
    assert_says(report, "failed: a countersignature does not match");
}

#[test]
fn a_countersignature_alone_makes_nothing_valid() {
    let collector = key();
    let signed = sign(&pair().0, JSON_ENVELOPE);
    let signed = DocumentSigner::new(collector.clone(), "collector").countersign(&signed).unwrap();
    let report = trusting(&[("collector", &collector)]).verify(&signed).unwrap();
    assert_eq!(report.verdict, Verdict::UnknownKey);
    assert_eq!(report.signatures[0].countersignatures[0].verdict, Verdict::Valid);
}

#[test]
fn only_outermost_signatures_are_countersigned() {
    let (signer, verifier) = pair();
    let path = "/interfaces/interface[1]";
    assert_says(signer.countersign(JSON_DATA.as_bytes()).unwrap_err(), "has no signature");
    let inner = signer.sign(JSON_DATA.as_bytes(), &leaf().at(path)).unwrap();
    let both = signer.sign(&inner, &leaf()).unwrap();
    let report = verifier.verify(&signer.countersign(&both).unwrap()).unwrap();
    assert!(report.is_valid());
    let counts: Vec<_> = report.signatures.iter().map(|s| s.countersignatures.len()).collect();
    assert_eq!(counts, [1, 0]);
    assert_eq!(signer.countersign_at(&both, path).unwrap_err().kind(), ErrorKind::AlreadySigned);
}

#[test]
fn a_signature_whose_protected_header_has_the_label_is_not_countersigned() {
    use base64::prelude::{BASE64_STANDARD, Engine};
    // Tag 18 around [<<{1: -7, 11: 0}>>, {}, nil, h''].
    let message = BASE64_STANDARD.encode(b"\xd2\x84\x45\xa2\x01\x26\x0b\x00\xa0\xf6\x40");
    let leaf = format!(r#""ietf-yp-provenance:provenance":"{message}","hostname""#);
    let envelope = JSON_ENVELOPE.replace(r#""hostname""#, &leaf);
    assert_says(
        pair().0.countersign(envelope.as_bytes()).unwrap_err(),
        "duplicate header label 11",
    );
}
