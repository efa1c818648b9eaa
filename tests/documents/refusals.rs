//! Input that signer and verifier both refuse, naming the cause and its position.

use yang_provenance::*;

use crate::samples::*;
use crate::support::*;

#[track_caller]
fn refused(document: impl AsRef<[u8]>, cause: &str) {
    let (signer, verifier) = pair();
    let signing = signer.sign(document.as_ref(), &Placement::default()).unwrap_err();
    for error in [signing, verifier.verify(document.as_ref()).unwrap_err()] {
        assert_says(&error, cause);
        assert_eq!(error.kind(), ErrorKind::Malformed);
        assert!(error.position().is_some(), "{error}");
    }
}

#[test]
fn duplicate_members_and_keys() {
    refused(JSON_ENVELOPE.replace(r#""id":7"#, r#""id":7,"\u0069d":8"#), "duplicate");
    refused(
        swap(&to_cbor(JSON_ENVELOPE.replace(r#""id":7"#, r#""id":7,"ix":8"#)), "bix", "bid"),
        "duplicate",
    );
}

#[test]
fn two_contents() {
    refused(XML_ENVELOPE.replace("</envelope>", "<contents/></envelope>"), "two contents");
    for name in ["notification-contents", "ietf-yp-notification:contents"] {
        let json = JSON_ENVELOPE.replace(r#""hostname""#, &format!(r#""{name}":{{}},"hostname""#));
        refused(to_cbor(&json), "two contents");
        refused(json, "two contents");
    }
}

#[test]
fn two_signatures_for_one_element() {
    let (signer, _) = pair();
    let signed = sign(&signer, XML_ENVELOPE);
    let second = format!("<provenance>{}</provenance></envelope>", signature_text(&signed));
    refused(swap(&signed, "</envelope>", second), "two signatures");
    assert_eq!(
        signer.sign(&signed, &Placement::default()).unwrap_err().kind(),
        ErrorKind::AlreadySigned
    );

    let signed = signer.sign(JSON_DATA.as_bytes(), &leaf()).unwrap();
    let second = format!(r#""other":"{}","interface""#, signature_text(&signed));
    refused(swap(&signed, r#""interface""#, second), "two signatures");
}

#[test]
fn an_integer_that_jcs_would_change() {
    refused(JSON_ENVELOPE.replace(":7,", ":9007199254740993,"), "RFC 7951");
    sign(&pair().0, JSON_ENVELOPE.replace(":7,", ":9007199254740992,"));
}

#[test]
fn broken_characters() {
    refused(JSON_ENVELOPE.replace("eth0", r"\ud800"), "lone surrogate");
    refused(XML_ENVELOPE.replace("eth0", "&#xD800;"), "character");
    for document in envelopes() {
        refused(swap(&document, "eth0", b"et\xff0"), "UTF-8");
    }
}

#[test]
fn bytes_after_the_document() {
    for document in envelopes() {
        refused([&document[..], &document].concat(), "after the");
    }
}

#[test]
fn a_dtd() {
    refused(format!("<!DOCTYPE envelope [<!ENTITY e \"x\">]>{XML_ENVELOPE}"), "DTD");
}

#[test]
fn a_signature_leaf_with_more_than_its_value() {
    let signed = sign(&pair().0, XML_ENVELOPE);
    for more in ["<alarm/>", "<!--x-->", "<?x?>"] {
        refused(
            swap(&signed, "</provenance>", format!("{more}</provenance>")),
            "besides its value",
        );
    }
    refused(swap(&signed, "<provenance ", "<provenance alarm=\"on\" "), "besides its value");
}

#[test]
fn an_envelope_with_stray_text_is_not_signed_since_it_would_not_verify() {
    let stray = XML_ENVELOPE.replace("</envelope>", "text</envelope>");
    let error = pair().0.sign(stray.as_bytes(), &Placement::default()).unwrap_err();
    assert_says(error, "text between its members");
}

#[test]
fn a_malformed_envelope_is_not_signed_by_another_method_or_inside_another() {
    let (signer, empty) = (pair().0, r#"{"ietf-yp-notification:envelope":{}}"#);
    let outer = format!(r#"{{"ietf-yp-notification:envelope":{{"contents":{empty}}}}}"#);
    for (document, method) in [(empty, Method::Annotation), (&outer, Method::Envelope)] {
        let error = signer.sign(document.as_bytes(), &Placement::new(method)).unwrap_err();
        assert_says(error, "has no contents");
    }
}

#[test]
fn the_position_is_that_of_the_fault() {
    let error = pair().1.verify(b"{\n  \"a\": 1,\n  \"a\": 2\n}").unwrap_err();
    assert_eq!(error.position(), Some(Position::Text { line: 3, column: 3 }));
}

#[test]
fn no_cut_or_damaged_document_panics() {
    let (signer, verifier) = pair();
    let mut random = fastrand::Rng::with_seed(3);
    for (_, placement, document) in every_kind() {
        let signed = signer.sign(&document, &placement).unwrap();
        for length in 0..signed.len() {
            assert!(verifier.verify(&signed[..length]).is_err());
        }
        for _ in 0..300 {
            let mut damaged = if random.bool() { signed.clone() } else { document.clone() };
            let at = random.usize(..damaged.len());
            damaged[at] = random.u8(..);
            drop((verifier.verify(&damaged), signer.countersign(&damaged)));
            if let Ok(signed) = signer.sign(&damaged, &placement) {
                assert_ne!(verifier.verify(&signed).unwrap().verdict, Verdict::Unsigned);
            }
        }
    }
}
