use std::time::{Duration, SystemTime};

use ciborium::Value;

use super::*;
use crate::samples::*;

/// `key_for`
#[test]
fn a_lone_key_stands_for_the_outermost_kid_only() {
    let (card, router) = (Party::new("card"), Party::new("router"));
    let verifier = Verifier::with_key(router.key.public().clone());
    let report = report(&verifier, nested(&card.signer(), &router.signer()));
    assert_eq!(report.verdict, Verdict::Valid);
    assert_eq!(report.signatures[1].verdict, Verdict::UnknownKey);
}

/// `outcome_without_key`
#[test]
fn a_broken_value_has_failed_unless_it_names_a_key_to_look_for() {
    let sound = sign(&pair().0, JSON_ENVELOPE);
    let broken_with_kid = with_message(&sound, |items| items[2] = Value::Bytes(Vec::new()));
    let broken_without_kid = swap(&sound, signature_text(&sound), "AAAA");
    for (document, with_store, without_keys) in [
        (sound, Verdict::UnknownKey, Verdict::Unchecked),
        (broken_with_kid, Verdict::UnknownKey, Verdict::Failed),
        (broken_without_kid, Verdict::Failed, Verdict::Failed),
    ] {
        assert_eq!(verdict(&trusting(&[]), &document), with_store);
        assert_eq!(verdict(&Verifier::without_keys(), &document), without_keys);
    }
}

/// `kid_is_free`
#[cfg(feature = "server")]
#[test]
fn a_kid_that_anyone_can_change_names_no_publisher() {
    let router = Party::new(KID);
    let algorithm = (Value::from(1), Value::from(-7));
    let kid = (Value::from(4), Value::from(KID.as_bytes()));
    let signed_under = |header| {
        let signed = crate::forgeries::under_header(&router.key, header);
        swap(&signed, r#""hostname":"router1.example.net","#, "")
    };
    let protected = signed_under(vec![algorithm.clone(), kid.clone()]);
    let unprotected =
        with_message(&signed_under(vec![algorithm]), |items| items[1] = Value::Map(vec![kid]));
    let publisher = |verifier: &Verifier, document: &[u8]| {
        let mut ledger = Ledger::new();
        ledger.record(Some(&report(verifier, document)), None, 0);
        ledger.publishers().map(|(name, _)| name).collect::<String>()
    };
    let lone = Verifier::with_key(router.key.public().clone());
    assert_eq!(publisher(&lone, &unprotected), "(the key)");
    assert_says(publisher(&lone, &protected), KID);
    assert_says(publisher(&trusting(&[&router]), &unprotected), KID);
}

/// `standing`
#[test]
fn a_key_is_judged_at_the_verifier_s_time() {
    let end = SystemTime::now() - Duration::from_secs(60);
    let retired = Party::new("retired").on_terms(|key| key.not_after(end));
    let stolen = Party::new("stolen").on_terms(TrustedKey::revoked);
    let now = trusting(&[&retired, &stolen]);
    let back_then = now.clone().time(end);
    let backdated = JSON_ENVELOPE.replace("2026", "2001");
    assert_eq!(verdict(&now, sign(&retired.signer(), &backdated)), Verdict::ExpiredKey);
    assert_eq!(verdict(&back_then, sign(&retired.signer(), &backdated)), Verdict::Valid);
    assert_eq!(verdict(&back_then, sign(&stolen.signer(), &backdated)), Verdict::RevokedKey);
}
