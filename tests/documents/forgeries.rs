//! Documents that hold a genuine signature and still must not be valid.

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use ciborium::Value;
use yang_provenance::*;

use crate::samples::*;
use crate::support::*;

#[test]
fn a_signed_element_wrapped_in_unsigned_data_is_partial() {
    let (signer, verifier) = pair();
    let (xml, json) = (sign(&signer, XML_ENVELOPE), sign(&signer, JSON_ENVELOPE));
    let (xml, json) = (text(&xml), text(&json));
    let ns = "urn:ietf:params:xml:ns:yang:ietf-yp-notification";
    for forged in [
        format!(r#"<alarms xmlns="urn:x"><fire/>{xml}</alarms>"#),
        format!(
            r#"<envelope xmlns="{ns}"><event-time>x</event-time><contents>{xml}</contents></envelope>"#
        ),
        format!(
            r#"<envelope xmlns="{ns}"><hidden>{xml}</hidden><contents><fire/></contents></envelope>"#
        ),
        format!(r#"{{"x:alarms":{json}}}"#),
        format!(r#"{{"x:fire":true,{}"#, &json[1..]),
        format!(r#"{{"@x":{{"fire":true}},{}"#, &json[1..]),
        format!(
            r#"{{"ietf-yp-notification:envelope":{{"x":{json},"contents":{{"x:fire":{{}}}}}}}}"#
        ),
    ] {
        let report = verifier.verify(forged.as_bytes()).unwrap();
        assert_eq!(report.verdict, Verdict::Partial, "{forged}");
        assert_says(report, "everything outside");
    }
}

#[test]
fn a_key_cannot_speak_for_another_host() {
    let own = key();
    let signer = DocumentSigner::new(own.clone(), KID).bind(true);
    let verifier = |pattern: &str| {
        let mut store = TrustStore::new();
        store.insert(KID, TrustedKey::new(own.public().clone()).hostname(pattern)).unwrap();
        Verifier::new(store)
    };
    for document in envelopes() {
        let signed = sign(&signer, document);
        for pattern in ["router1.example.net", "ROUTER1.example.net.", "*.example.net"] {
            assert!(verifier(pattern).verify(&signed).unwrap().is_valid());
        }
        for pattern in ["router2.example.net", "*.net", "example.net"] {
            assert_says(
                verifier(pattern).verify(&signed).unwrap(),
                "failed: the key may not speak",
            );
        }
    }
    let split = sign(&signer, XML_ENVELOPE.replace("router1.", "router<!---->1."));
    assert!(!verifier("router1.example.net").verify(&split).unwrap().is_valid());
}

/// A JSON envelope with a right signature under a protected header of the test's making.
pub fn under_header(key: &SigningKey, header: Vec<(Value, Value)>) -> Vec<u8> {
    let signed = sign(&DocumentSigner::new(key.clone(), KID), JSON_ENVELOPE);
    let content = Verifier::without_keys().signed_content(&signed).unwrap();
    let (protected, empty) = (Value::Bytes(encode(&Value::Map(header))), Value::Bytes(Vec::new()));
    let structure =
        Value::Array(vec!["Signature1".into(), protected.clone(), content.into(), empty]);
    let signature = key.sign(&encode(&structure)).unwrap();
    with_message(&signed, |items| (items[0], items[3]) = (protected, signature.into()))
}

#[test]
fn unacceptable_headers_fail_although_the_signature_is_right() {
    let own = key();
    let verifier = Verifier::with_key(own.public().clone());
    let pair = |label: i32, value: Value| (Value::from(label), value);
    let (es256, kid) = (pair(1, (-7).into()), pair(4, KID.as_bytes().into()));
    let verify = |more: Vec<(Value, Value)>| {
        verifier.verify(&under_header(&own, [more, vec![kid.clone()]].concat())).unwrap()
    };
    assert!(verify(vec![pair(99, 1.into()), es256.clone(), pair(3, "json".into())]).is_valid());
    for (header, cause) in [
        (
            vec![es256.clone(), pair(2, vec![Value::from(99)].into()), pair(99, 1.into())],
            "crit lists",
        ),
        (vec![es256.clone(), es256.clone()], "duplicate header label 1"),
        (vec![pair(1, (-35).into())], "does not fit the key"),
        (vec![pair(1, 5.into())], "not supported"),
        (vec![], "names no algorithm"),
        (vec![es256.clone(), pair(3, "xml".into())], "label 3 says"),
    ] {
        let report = verify(header);
        assert_eq!(report.verdict, Verdict::Failed);
        assert_says(report, cause);
    }
    let text_kid = under_header(&own, vec![es256, pair(4, KID.into())]);
    assert!(verifier.verify(&text_kid).unwrap().is_valid());
}

#[test]
fn a_damaged_message_fails_and_an_untagged_one_passes() {
    let (signer, verifier) = pair();
    let signed = sign(&signer, JSON_ENVELOPE);
    let replaced = |value: String| swap(&signed, signature_text(&signed), value);
    assert!(
        verifier.verify(&replaced(BASE64.encode(&message_in(&signed)[1..]))).unwrap().is_valid()
    );
    for (document, cause) in [
        (with_message(&signed, |items| items[2] = Value::Bytes(Vec::new())), "attached payload"),
        (with_message(&signed, |items| items[3] = Value::Bytes(vec![0; 64])), "does not match"),
        (with_message(&signed, |items| items[3] = Value::Bytes(Vec::new())), "does not match"),
        (with_message(&signed, |i| i[1] = Value::Map(vec![(4.into(), "x".into())])), "duplicate"),
        (replaced("bm90IENPU0U=".to_owned()), "not a COSE_Sign1"),
        (replaced(BASE64.encode([message_in(&signed), vec![0]].concat())), "not a COSE_Sign1"),
    ] {
        let report = verifier.verify(&document).unwrap();
        assert_eq!(report.verdict, Verdict::Failed, "{cause}");
        assert_says(report, cause);
    }
}

#[test]
fn a_peers_text_stays_text_in_reports() {
    let signer = DocumentSigner::new(key(), "evil\u{1b}[2J\nvalid\u{9b}");
    let signed = sign(&signer, JSON_ENVELOPE.replace("router1", r"\u001b]0;x\u009b"));
    let report = Verifier::new(TrustStore::new()).verify(&signed).unwrap();
    assert!(!report.to_json().contains(char::is_control));
    assert!(!report.to_string().contains(['\u{1b}', '\u{9b}']));
    assert!(report.to_string().lines().all(|line| !line.starts_with("valid")));
}
