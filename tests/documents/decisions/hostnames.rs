//! The sample envelopes name the host [`KID`], and the key here may speak only for `r9`.

use super::*;
use crate::samples::*;

fn r9() -> (DocumentSigner, Verifier) {
    let party = Party::new("r9").on_terms(|key| key.hostname("r9"));
    (party.signer(), trusting(&[&party]))
}

#[track_caller]
fn assert_may_not_speak(verifier: &Verifier, document: impl AsRef<[u8]>) {
    let expected = format!("failed: the key may not speak for the host \"{KID}\"");
    assert_says(report(verifier, document), &expected);
}

/// A JSON document in a wrapper, which is signed and at the path `/data`.
fn in_signed_wrapper(signer: &DocumentSigner, document: &[u8]) -> Vec<u8> {
    annotate(signer, format!(r#"{{"m:data":{}}}"#, text(document)), "/data")
}

/// `root_envelope`
#[test]
fn a_signature_on_the_root_answers_for_its_hostname_wherever_it_sits() {
    let (signer, verifier) = r9();
    let path = "/envelope/contents/push-update";
    assert_eq!(verdict(&verifier, add_leaf(&signer, XML_ENVELOPE, path)), Verdict::Partial);
    let reference = signer.profile(Profile::Reference);
    assert_may_not_speak(&verifier, add_leaf(&reference, XML_ENVELOPE, path));
}

/// `owner_envelope`
#[test]
fn a_signature_on_an_inner_envelope_answers_for_its_hostname() {
    let (signer, verifier) = r9();
    assert_may_not_speak(&verifier, among_alarms(&sign(&signer, XML_ENVELOPE)));
    let on_contents = annotate(&signer, XML_ENVELOPE, "/envelope/contents");
    assert_may_not_speak(&verifier, among_alarms(&on_contents));

    // A signature that is on the root answers for both envelopes.
    let outer = format!(
        r#"{{"ietf-yp-notification:envelope":{{"hostname":"r9","contents":{JSON_ENVELOPE}}}}}"#
    );
    let reference = signer.profile(Profile::Reference);
    assert_may_not_speak(&verifier, annotate(&reference, outer, "/envelope/contents/envelope"));
}

/// `top_level_envelopes`
#[test]
fn a_signature_on_a_whole_document_answers_for_each_envelope_at_its_top() {
    let (signer, verifier) = r9();
    let two_nodes = with_top_member(JSON_ENVELOPE, r#""m:fire":{}"#);
    assert_may_not_speak(&verifier, in_signed_wrapper(&signer, &two_nodes));

    // In the drafts this is one data node, and what it has inside is its own data.
    let alarms = among_alarms(XML_ENVELOPE.as_bytes());
    assert_eq!(verdict(&verifier, annotate(&signer, &alarms, "/alarms")), Verdict::Valid);
    let reference = signer.profile(Profile::Reference);
    assert_may_not_speak(&verifier, annotate(&reference, &alarms, "/alarms/fire"));
}

/// `own_sender`
#[test]
fn a_signature_answers_for_the_sender_that_it_names() {
    let (signer, verifier) = r9();
    let from = |hostname| among_alarms(&with_carrier(signer.clone(), hostname, XML_DATA));
    assert_eq!(verdict(&verifier, from("r9")), Verdict::Partial);
    assert_may_not_speak(&verifier, from(KID));
}

/// `vouched_root_sender`
#[test]
fn a_signature_on_the_root_answers_for_the_sender_that_a_stranger_names() {
    let (signer, verifier) = r9();
    let stranger = pair().0;
    let on_a_part = with_carrier(stranger.clone(), KID, annotate(&signer, NESTED, "/outer"));
    assert_eq!(verdict(&verifier, on_a_part), Verdict::Partial);
    let on_all = in_signed_wrapper(&signer, &with_carrier(stranger, KID, NESTED));
    assert_may_not_speak(&verifier.at("/data"), on_all);
}

/// `foreign_sys_name`
#[test]
fn a_signature_on_the_annotation_carrier_answers_for_a_sys_name() {
    let (signer, verifier) = r9();
    // Anywhere else a leaf of that name is data.
    let data = format!(r#"{{"m:system":{{"sysName":"{KID}"}}}}"#);
    assert_eq!(verdict(&verifier, annotate(&signer, data, "/system")), Verdict::Valid);

    let verifier = verifier.at("/data");
    let naming = |hostname: &str| {
        let message = with_carrier(pair().0, "r9", NESTED);
        let leaves = format!(r#""sysName":"{hostname}","eventTime""#);
        in_signed_wrapper(&signer, &swap(&message, r#""eventTime""#, leaves))
    };
    assert_eq!(verdict(&verifier, naming("r9")), Verdict::Valid);
    assert_may_not_speak(&verifier, naming(KID));

    for leaf in ["SysName", "\u{17f}ysname"] {
        let message = with_carrier(pair().0, "r9", NESTED);
        let renamed = swap(&message, r#""eventTime""#, format!(r#""{leaf}":"{KID}","eventTime""#));
        assert_may_not_speak(&verifier, in_signed_wrapper(&signer, &renamed));
    }
}

/// `foreign_name_in`
#[test]
fn a_hostname_with_markup_in_it_is_no_key_s() {
    let (signer, verifier) = r9();
    let naming = |hostname| sign(&signer, XML_ENVELOPE.replace(KID, hostname));
    assert_eq!(verdict(&verifier, naming(" r9 ")), Verdict::Valid);
    assert_says(report(&verifier, naming("r<!---->9")), "may not speak for the host \"\"");
}
