//! Changes that leave the signed bytes alone, and would still make a consumer read other data.

use ciborium::Value;
use yang_provenance::*;

use crate::samples::*;
use crate::support::*;

fn is_valid(verifier: &Verifier, document: &[u8]) -> bool {
    verifier.verify(document).is_ok_and(|report| report.is_valid())
}

/// A CBOR envelope with one more member, whose key is given as bytes.
fn with_member(signed: &[u8], key: &[u8]) -> Vec<u8> {
    let mut changed = [signed, key, b"\x01"].concat();
    let envelope = changed.iter().skip(1).position(|byte| (0xa1..0xb0).contains(byte)).unwrap() + 1;
    changed[envelope] += 1;
    changed
}

/// `{2957: {1: {100: {1: 7}}}}`.
const BY_SID: &[u8] = b"\xa1\x19\x0b\x8d\xa1\x01\xa1\x18\x64\xa1\x01\x07";

#[test]
fn a_key_that_some_decoders_take_for_that_of_contents() {
    let (signer, verifier) = pair();
    let (by_sid, by_name) = (sign(&signer, BY_SID), sign(&signer, to_cbor(JSON_ENVELOPE)));
    assert!(is_valid(&verifier, &with_member(&by_sid, b"\x18\x63")));
    for key in [&b"\xf5"[..], b"\xf9\x3c\x00", b"\xd9\xd9\xf7\x01", b"\xd8\x2f\x19\x0b\x8e"] {
        assert!(!is_valid(&verifier, &with_member(&by_sid, key)), "{key:x?}");
    }
    for key in [&b"\xd9\xd9\xf7\x68contents"[..], b"\xd8\x2f\x19\x0b\x8e", b"\x68Contents"] {
        assert!(!is_valid(&verifier, &with_member(&by_name, key)), "{key:x?}");
    }
}

#[test]
fn another_base_for_the_sids_in_contents() {
    let (signer, verifier) = pair();
    let renamed = swap(
        &sign(&signer.clone().bind(true), BY_SID),
        b"\x01\xa1\x18\x64",
        b"\x68contents\xa1\x18\x64",
    );
    assert_says(verifier.verify(&renamed).unwrap_err(), "mixes names and SIDs");
    assert_says(verifier.verify(&sign(&signer, BY_SID)).unwrap(), "the SID from which");
}

#[test]
fn a_signature_leaf_that_hides_a_node_or_cuts_a_value() {
    let (signer, verifier) = pair();
    let document = br#"<c xmlns="urn:m"><acl><deny/></acl><mtu>1500</mtu></c>"#;
    let moved = |signer: DocumentSigner, old: &str, new: &str| {
        let value = signature_text(&signer.sign(document, &leaf()).unwrap()).to_owned();
        swap(document, old, new.replace("SIG", &value))
    };
    assert!(is_valid(&verifier, &moved(signer.clone(), "<acl>", "<x>SIG</x><acl>")));
    assert!(!is_valid(&verifier, &moved(signer.clone(), "<acl>", "<acl>SIG</acl><acl>")));
    assert!(!is_valid(
        &verifier,
        &moved(signer.clone().profile(Profile::Reference), "15", "15<x>SIG</x>")
    ));
    assert_says(
        verifier.verify(&moved(signer.bind(true), "<acl>", "<x>SIG</x><acl>")).unwrap(),
        "another leaf",
    );
}

#[test]
fn a_comment_that_cuts_a_value_fails_under_binding() {
    let (signer, verifier) = pair();
    let signed = sign(&signer.bind(true), XML_ENVELOPE);
    assert!(is_valid(&verifier, &swap(&signed, "eth0</name>", "eth0<!-- a --></name><!-- b -->")));
    for (old, new) in [("eth0", "eth<!---->0"), (">41<", "><!---->41<")] {
        assert_says(verifier.verify(&swap(&signed, old, new)).unwrap(), "failed");
    }
}

#[test]
fn a_strangers_signature_leaf_beside_the_signed_node_in_a_wrapper() {
    let (own, mut store) = (key(), TrustStore::new());
    store.insert(KID, TrustedKey::new(own.public().clone())).unwrap();
    let [signed, strange] = [(own, KID), (key(), "stranger")].map(|(key, kid)| {
        DocumentSigner::new(key, kid).sign(XML_DATA.as_bytes(), &leaf()).unwrap()
    });
    let verifier = Verifier::new(store).at("/r/data");
    let verdict = |beside: &str| {
        verifier
            .verify(format!("<r><data>{beside}{}</data></r>", text(&signed)).as_bytes())
            .unwrap()
            .verdict
    };
    assert_eq!(verdict(""), Verdict::Valid);
    assert_eq!(verdict(&format!("<x>{}</x>", signature_text(&strange))), Verdict::Partial);
}

#[test]
fn another_hosts_envelope_beside_what_a_key_signs() {
    let (own, mut store) = (key(), TrustStore::new());
    store.insert(KID, TrustedKey::new(own.public().clone()).hostname("r9")).unwrap();
    let document = format!(r#"{{"x:y":{{"z":1}},{}"#, &JSON_ENVELOPE[1..]);
    let signer = DocumentSigner::new(own, KID).profile(Profile::Reference);
    let signed =
        signer.sign(document.as_bytes(), &Placement::new(Method::Annotation).at("/x:y")).unwrap();
    assert_says(Verifier::new(store).verify(&signed).unwrap(), "may not speak");
}

#[test]
fn a_json_or_cbor_signature_under_the_name_of_a_node_beside_it() {
    let (signer, verifier) = pair();
    let document = r#"{"m:c":{"mtu":1500,"@":{"m:origin":"x"}}}"#;
    for encode in [|json: &str| json.as_bytes().to_vec(), |json: &str| to_cbor(json)] {
        let signed = signer.sign(&encode(document), &Placement::leaf("x:sig")).unwrap();
        assert!(is_valid(&verifier, &swap(&signed, "x:sig", "x:any")));
        for name in ["x:mtu", "m:mtu", "x:MTU"] {
            assert_says(
                verifier.verify(&swap(&signed, "x:sig", name)).unwrap_err(),
                "name of a node beside it",
            );
            assert!(signer.sign(&encode(document), &Placement::leaf(name)).is_err());
        }
    }
    let signed = signer.sign(document.as_bytes(), &Placement::new(Method::Annotation)).unwrap();
    assert!(!is_valid(
        &verifier,
        &swap(&signed, "ietf-yang-provenance-annotation:provenance", "ypmd:origin")
    ));
}

#[test]
fn a_signature_under_a_sibling_s_sid_or_beside_data_named_provenance() {
    let (signer, verifier) = pair();
    let document = b"\xa1\x19\xea\x60\xa2\x01\x62up\x02\x05";
    let signed = signer.sign(document, &Placement::leaf("60009")).unwrap();
    let moved = swap(&signed, b"\x09\x58", b"\xd8\x2f\x19\xea\x61\x58");
    assert_says(verifier.verify(&moved).unwrap_err(), "name of a node beside it");
    for (document, leaf, old, new) in [
        (r#"{"m:c":{"provenance":"factory"}}"#, "x:sig", "x:sig", "x:provenance"),
        ("<c xmlns='urn:m'><provenance>factory</provenance></c>", "x-sig", "x-sig", "provenance"),
    ] {
        let signed = signer.sign(document.as_bytes(), &Placement::leaf(leaf)).unwrap();
        let moved = text(&signed).replace(old, new);
        assert_says(verifier.verify(moved.as_bytes()).unwrap_err(), "name of a node beside it");
    }
}

/// `test_charsets.py` compares every character that is accepted with other readers.
#[test]
fn a_label_under_which_readers_disagree() {
    let (signer, verifier) = pair();
    let saved = |label: &str, value: &str, bytes: &[u8]| {
        let signed = sign(&signer, XML_ENVELOPE.replace("Malmö", value));
        let prolog = format!(r#"<?xml version="1.0" encoding="{label}"?>"#);
        verifier.verify(&[prolog.as_bytes(), &swap(&signed, value, bytes)].concat())
    };
    assert!(saved("ISO-8859-1", "ö", b"\xf6").unwrap().is_valid());
    assert_says(saved("ISO-8859-1", "\u{80}", b"\x80").unwrap_err(), "readers disagree");
    if cfg!(feature = "files") {
        assert!(saved("windows-1252", "€", b"\x80").unwrap().is_valid());
        assert!(saved("Shift_JIS", "日本", b"\x93\xfa\x96\x7b").unwrap().is_valid());
        for (label, value, bytes) in [
            ("Shift_JIS", "日\\", &b"\x93\xfa\\"[..]),
            ("Shift_JIS", "\u{ff5e}", b"\x81\x60"),
            ("ISO-8859-9", "€", b"\x80"),
            ("iso-ir-100", "€", b"\x80"),
            ("GB2312", "·", b"\xa1\xa4"),
            ("windows-1258", "a\u{301}", b"a\xec"),
        ] {
            assert_says(saved(label, value, bytes).unwrap_err(), "readers disagree");
        }
    }
}

#[test]
fn a_header_of_many_small_items_is_refused_before_it_fills_memory() {
    let (signer, verifier) = pair();
    let padding = Value::Array(vec![Value::Array(vec![0.into()]); 3000]);
    let padded = with_message(&sign(&signer, JSON_ENVELOPE), |items| {
        items[1] = Value::Map(vec![(99.into(), padding)])
    });
    assert!(is_valid(&verifier, &padded));
    assert_says(
        verifier.limits(Limits::default().signatures(1)).verify(&padded).unwrap_err(),
        "items in COSE",
    );
}
