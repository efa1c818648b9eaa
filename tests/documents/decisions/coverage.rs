use super::*;
use crate::samples::*;

const UNSIGNED_METADATA: &str = r#""@x":{"m:fire":true}"#;

/// `is_on_root`
#[test]
fn a_signature_counts_for_the_root_only_if_it_covers_all_the_data() {
    let (signer, verifier) = pair();
    assert_eq!(verdict(&verifier, annotate(&signer, NESTED, "/outer")), Verdict::Valid);
    let on_inner = annotate(&signer, NESTED, "/outer/inner");
    assert_eq!(verdict(&verifier, &on_inner), Verdict::Partial);
    assert_eq!(verdict(&verifier.clone().at("/outer/inner"), &on_inner), Verdict::Valid);
    // The reference profile covers the selection, with whatever stands beside the root.
    let whole = with_top_member(NESTED, UNSIGNED_METADATA);
    let signed = annotate(&signer.profile(Profile::Reference), whole, "/outer/inner");
    assert_eq!(verdict(&verifier, signed), Verdict::Valid);
}

/// `is_on_contents`
#[test]
fn only_the_root_s_own_contents_stands_for_it() {
    let (signer, verifier) = pair();
    let genuine = sign(&signer, JSON_ENVELOPE);
    assert_eq!(verdict(&verifier, &genuine), Verdict::Valid);
    let contents = with_top_member(&genuine, r#""m:fire":{}"#);
    let forged =
        format!(r#"{{"ietf-yp-notification:envelope":{{"contents":{}}}}}"#, text(&contents));
    assert_eq!(verdict(&verifier, forged), Verdict::Partial);
}

/// `root_stands_alone`
#[test]
fn metadata_beside_the_root_is_unsigned_data() {
    let (signer, verifier) = pair();
    let signed = annotate(&signer, NESTED, "/outer");
    assert_eq!(verdict(&verifier, &signed), Verdict::Valid);
    let with_one = with_top_member(&signed, UNSIGNED_METADATA);
    assert_eq!(verdict(&verifier, &with_one), Verdict::Partial);
    assert_eq!(verdict(&verifier, with_top_member(with_one, r#""@y":{}"#)), Verdict::Partial);
}

/// `is_held_beside_root`
#[test]
fn the_root_s_own_annotation_may_stand_beside_it_but_brings_nothing_along() {
    let (signer, verifier) = pair();
    let on_leaf = annotate(&signer, r#"{"m:a":1,"@m:a":{"m:origin":"x"}}"#, "/a");
    assert_eq!(verdict(&verifier, on_leaf), Verdict::Valid);

    let on_entry = annotate(&signer, r#"{"m:a":[1]}"#, "/a");
    assert_eq!(verdict(&verifier, &on_entry), Verdict::Valid);
    assert_eq!(
        verdict(&verifier, swap(&on_entry, "}]", r#"},{"m:fire":true}]"#)),
        Verdict::Partial
    );

    // This annotation stands beside `contents`, and is no excuse for one beside the envelope.
    let envelope = r#"{"ietf-yp-notification:envelope":{"contents":1}}"#;
    let on_contents = annotate(&signer, envelope, "/envelope/contents");
    assert_eq!(verdict(&verifier, &on_contents), Verdict::Valid);
    assert_eq!(
        verdict(&verifier, with_top_member(on_contents, UNSIGNED_METADATA)),
        Verdict::Partial
    );
}

/// `leaves_structure_unsigned`, and so `covers_root`
#[test]
fn a_second_notification_beside_contents_must_be_signed_too() {
    let (signer, verifier) = pair();
    let with_second =
        |envelope: &[u8]| swap(envelope, r#""contents""#, r#""m:fire":{},"contents""#);
    assert_eq!(verdict(&verifier, with_second(&sign(&signer, JSON_ENVELOPE))), Verdict::Partial);
    let both = with_second(JSON_ENVELOPE.as_bytes());
    assert_eq!(verdict(&verifier, annotate(&signer, &both, "/envelope")), Verdict::Valid);
    assert_eq!(verdict(&verifier, sign(&signer.bind(true), &both)), Verdict::Valid);
}

/// `covers_header`
#[test]
fn a_header_is_protected_by_binding_or_by_being_covered() {
    let (signer, verifier) = pair();
    let is_protected = |document: &[u8]| report(&verifier, document).header_protected;
    let bound = sign(&signer.clone().bind(true), JSON_ENVELOPE);
    assert!(is_protected(&bound));
    assert!(is_protected(&annotate(&signer, JSON_ENVELOPE, "/envelope")));
    assert!(is_protected(&with_carrier(signer.clone(), "r1", NESTED)));

    assert!(!is_protected(&sign(&signer, JSON_ENVELOPE)));
    assert!(!is_protected(&with_top_member(bound, UNSIGNED_METADATA)));
    assert!(!is_protected(&annotate(&signer, NESTED, "/outer")));
}

/// `could_pose_as_signed_data`
#[test]
fn a_holder_that_could_be_read_as_the_header_does_not_protect_it() {
    let (signer, verifier) = pair();
    let nameless = JSON_ENVELOPE.replace(r#""hostname":"router1.example.net","#, "");
    let signed = add_leaf(&signer, &nameless, "/envelope");
    assert!(report(&verifier, &signed).header_protected);

    let renamed = swap(&signed, "example-signed:signature", "hostname");
    let in_contents =
        add_leaf(&signer.profile(Profile::Reference), &nameless, "/envelope/contents/push-update");
    for document in [renamed, in_contents] {
        let report = report(&verifier, document);
        assert!(report.is_valid() && !report.header_protected, "{report}");
    }
}
