use super::*;
use crate::samples::*;

const HEADER: [&str; 3] = ["event-time", "hostname", "sequence-number"];

fn uncovered(document: impl AsRef<[u8]>) -> Vec<String> {
    report(&Verifier::without_keys(), document).signatures.remove(0).uncovered
}

/// `uncovered`
#[test]
fn binding_and_inclusive_form_each_leave_less_out() {
    let signer = pair().0;
    let document = r#"<a xmlns="urn:m" xmlns:t="urn:t"><!-- c --><b>t:x</b></a>"#;
    let by = |signer: DocumentSigner| uncovered(add_leaf(&signer, document, "/a"));
    let name = "the name of the signature's own leaf";
    assert_eq!(by(signer.clone()), [name, "the namespaces of prefixes in values", "comments"]);
    assert_eq!(by(signer.clone().bind(true)), ["comments"]);
    assert_eq!(by(signer.profile(Profile::Reference)), [name]);
}

/// `envelope_with_unsigned_header`
#[test]
fn a_header_is_listed_wherever_only_contents_is_covered() {
    let signer = pair().0;
    assert_eq!(uncovered(annotate(&signer, JSON_ENVELOPE, "/envelope/contents")), HEADER);
    let inner = uncovered(with_top_member(sign(&signer, JSON_ENVELOPE), r#""m:fire":{}"#));
    assert_eq!(inner[..3], HEADER);
    assert_eq!(inner[3..], ["everything outside /ietf-yp-notification:envelope"]);
    assert!(uncovered(annotate(&signer, JSON_ENVELOPE, "/envelope")).is_empty());
    assert!(uncovered(sign(&signer.profile(Profile::Reference), JSON_ENVELOPE)).is_empty());
}

/// `sids_count_from_unsigned_key`
#[test]
fn the_key_of_contents_is_listed_if_deltas_count_from_it() {
    let signer = pair().0;
    // {2957: {1: {100: {}}}}
    let by_sid = b"\xa1\x19\x0b\x8d\xa1\x01\xa1\x18\x64\xa0";
    assert_eq!(uncovered(sign(&signer, by_sid)), ["the SID from which those in contents count"]);
    assert!(uncovered(annotate(&signer, by_sid, "/envelope")).is_empty());
    assert_eq!(uncovered(sign(&signer, to_cbor(JSON_ENVELOPE))), HEADER);
}
