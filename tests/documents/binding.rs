//! What binding adds to the draft.

use yang_provenance::*;

use crate::samples::*;
use crate::support::*;

#[test]
fn a_changed_header_fails_only_under_binding() {
    let (signer, verifier) = pair();
    let numbers = [(">41<", ">42<"), (":41,", ":42,"), ("number\x18\x29", "number\x18\x2a")];
    for (document, number) in envelopes().into_iter().zip(numbers) {
        for (old, new) in [("T08:", "T09:"), ("router1.", "router2."), number] {
            let verify = |bind| {
                verifier
                    .verify(&swap(&sign(&signer.clone().bind(bind), &document), old, new))
                    .unwrap()
            };
            assert!(verify(false).is_valid());
            assert_eq!(verify(true).verdict, Verdict::Failed);
            assert_says(verify(true), "header changed");
        }
    }
}

/// Otherwise a replay could be spelled so that it stays valid, and no audit reads its number.
#[test]
fn a_header_reads_the_same_in_each_spelling_that_keeps_its_signature() {
    let (signer, verifier) = pair();
    let spellings: [&[(&str, &str)]; 3] = [
        &[
            (">41<", ">&#52;1<"),
            (">41<", "><![CDATA[41]]><"),
            ("T08", "&#84;08"),
            (">7<", ">&#55;<"),
        ],
        &[(":41,", ":41.0,"), (":41,", ":4.1e1,"), (":7,", ":70E-1,"), ("T08", "\\u005408")],
        &[("number\x18\x29", "number\x19\x00\x29"), ("id\x07", "id\x18\x07")],
    ];
    for (document, spellings) in envelopes().into_iter().zip(spellings) {
        let signed = sign(&signer.clone().bind(true), &document);
        let header = verifier.verify(&signed).unwrap().envelope;
        for (old, new) in spellings {
            let report = verifier.verify(&swap(&signed, old, new)).unwrap();
            assert!(report.is_valid(), "{new}");
            assert_eq!(report.envelope, header, "{new}");
        }
    }
}

#[test]
fn a_header_reads_the_same_with_bignums_and_in_any_order() {
    let (signer, verifier) = pair();
    let signer = signer.bind(true);
    let header = |document: &[u8]| {
        let report = verifier.verify(document).unwrap();
        assert!(report.is_valid());
        report.envelope.unwrap()
    };
    let signed = sign(&signer, to_cbor(JSON_ENVELOPE));
    let big = swap(&swap(&signed, b"r\x18\x29", b"r\xc2\x41\x29"), b"id\x07", b"id\xc2\x41\x07");
    assert_eq!(header(&big), header(&signed));

    for (one, other) in [(r#""m:a":{"id":7}"#, r#""m:b":{"id":8}"#), (r#""id":7"#, r#""ex:id":8"#)]
    {
        let contents = match one.starts_with("\"id") {
            true => format!("\"m:a\":{{{one},{other}}}"),
            false => format!("{one},{other}"),
        };
        let envelope =
            format!(r#"{{"ietf-yp-notification:envelope":{{"contents":{{{contents}}}}}}}"#);
        let signed = sign(&signer, envelope);
        let turned = swap(&signed, format!("{one},{other}"), format!("{other},{one}"));
        assert_eq!([signed, turned].map(|own| header(&own).subscription), [Some(7); 2]);
    }
}

#[test]
fn a_signature_that_poses_as_data_does_not_protect_the_header() {
    let (signer, verifier) = pair();
    let nameless = r#"{"ietf-yp-notification:envelope":{"contents":{"m:event":{}}}}"#;
    let signed = sign(&signer.profile(Profile::Reference), nameless);
    assert!(verifier.verify(&signed).unwrap().header_protected);
    let header = ["hostname", "event-time", "sequence-number"].map(|name| ("\"contents", name));
    for (before, name) in header.into_iter().chain([("\"m:event", "a:a")]) {
        let leaf = format!("\"{name}\":\"{}\",{before}", signature_text(&signed));
        let report = verifier.verify(&swap(nameless.as_bytes(), before, leaf)).unwrap();
        assert!(report.is_valid() && !report.header_protected, "{name}");
    }
}

#[test]
fn a_removed_or_added_header_member_fails() {
    let (signer, verifier) = pair();
    let signed = sign(&signer.bind(true), JSON_ENVELOPE);
    for new in ["", r#""sequence-number":41,"x:y":1,"#] {
        let report = verifier.verify(&swap(&signed, r#""sequence-number":41,"#, new)).unwrap();
        assert_eq!(report.verdict, Verdict::Failed);
    }
}

#[test]
fn a_prefix_pointed_elsewhere_fails_only_under_binding() {
    let (signer, verifier) = pair();
    let inherited =
        r#"<a xmlns="urn:a" xmlns:t="urn:iana-if-type"><b><c>/t:x[t:k='1']</c></b></a>"#;
    let by_default =
        r#"<p:a xmlns:p="urn:a" xmlns="urn:iana-if-type"><p:type>l2vlan</p:type></p:a>"#;
    for (document, placement) in
        [(XML_ENVELOPE, Placement::default()), (inherited, leaf()), (by_default, leaf())]
    {
        let verify = |bind| {
            let signed = signer.clone().bind(bind).sign(document.as_bytes(), &placement).unwrap();
            verifier.verify(&swap(&signed, "iana-if-type", "evil-if-type")).unwrap()
        };
        assert!(verify(false).is_valid());
        assert_says(verify(false), "the namespaces of prefixes in values");
        assert_says(verify(true), "failed: a namespace prefix");
    }
}

#[test]
fn a_signature_moved_to_another_method_fails_under_binding() {
    let (signer, verifier) = pair();
    let signed = signer.bind(true).sign(br#"{"m:a":{"b":1}}"#, &leaf()).unwrap();
    let moved = format!(
        r#"{{"m:a":{{"b":1,"@":{{"ietf-yang-provenance-annotation:provenance":"{}"}}}}}}"#,
        signature_text(&signed)
    );
    assert_says(verifier.verify(moved.as_bytes()).unwrap(), "another enclosing method");
}

#[test]
fn binding_can_be_required() {
    let (signer, verifier) = pair();
    let strict = verifier.require_binding(true);
    assert_says(
        strict.verify(&sign(&signer, JSON_ENVELOPE)).unwrap(),
        "failed: the signature is right but not bound",
    );
    assert!(strict.verify(&sign(&signer.bind(true), JSON_ENVELOPE)).unwrap().is_valid());
}

/// The envelope in each encoding with this event time.
fn envelopes_at(time: &str) -> [Vec<u8>; 3] {
    let at = |envelope: &str| envelope.replace("2026-03-01T08:00:00Z", time);
    three(&at(XML_ENVELOPE), &at(JSON_ENVELOPE))
}

/// `signed` with another event time, whose length CBOR has to state.
fn respelled(signed: &[u8], old: &str, new: &str) -> Vec<u8> {
    match signed[0].is_ascii() {
        true => swap(signed, old, new),
        false => swap(signed, encode(&old.into()), encode(&new.into())),
    }
}

#[test]
fn an_event_time_may_be_spelled_again_as_the_same_instant_and_no_other() {
    let (signer, verifier) = pair();
    let signer = signer.bind(true);
    let same = [
        "2026-03-01T00:00:00.120Z",
        "2026-03-01T00:00:00.120000Z",
        "2026-03-01T00:00:00.120000000+00:00",
        "2026-03-01T00:00:00.12-00:00",
        "2026-03-01T05:45:00.1200+05:45",
        "2026-02-28T20:30:00.12-03:30",
    ];
    let other = [
        "2026-03-01T00:00:00.121Z",
        "2026-03-01T00:00:00.1200000000001Z",
        "2026-03-01T00:00:00Z",
        "2026-03-01T00:00:00.120+01:00",
        "2026-03-01 00:00:00.120Z",
    ];
    for old in same {
        for signed in envelopes_at(old).map(|own| sign(&signer, own)) {
            let verdict = |new| verifier.verify(&respelled(&signed, old, new)).unwrap().verdict;
            assert_eq!(same.map(verdict), [Verdict::Valid; 6], "{old}");
            assert_eq!(other.map(verdict), [Verdict::Failed; 5], "{old}");
            let renamed = swap(&respelled(&signed, old, same[0]), "router1.", "router2.");
            assert!(!verifier.verify(&renamed).unwrap().is_valid());
        }
    }
}

#[test]
fn a_respelled_time_takes_no_markup() {
    let (signer, verifier) = pair();
    let signed = sign(&signer.bind(true), XML_ENVELOPE);
    for time in [
        "2026-03-01T22:00:00<?x?>+14:00",
        "2026-03-01T22:00:00<![CDATA[+14:00]]>",
        "<?x 1999?>2026-03-01T08:00:00Z",
    ] {
        let forged = swap(&signed, "2026-03-01T08:00:00Z", time);
        assert_says(verifier.verify(&forged).unwrap(), "failed: the envelope header changed");
    }
}

#[test]
fn an_empty_leaf_cannot_gain_a_comment_after_signing() {
    let (signer, verifier) = pair();
    let signed = sign(&signer.bind(true), XML_ENVELOPE.replace("Malmö", ""));
    let (before, after) = text(&signed).split_once("<description></").unwrap();
    let forged = format!("{before}<description><!--forged--></{after}");
    assert_says(verifier.verify(forged.as_bytes()).unwrap(), "failed: a value was cut");
}

#[test]
fn a_respelled_time_verifies_in_what_the_first_release_signed() {
    let folder = fixture("stored-0.1");
    let verifier =
        Verifier::with_key(PublicKey::from_file(folder.join("state/signing.pem.pub")).unwrap());
    for encoding in ["xml", "json", "cbor"] {
        let signed = read(folder.join(format!("documents/envelope-bound.{encoding}")));
        let old = verifier.verify(&signed).unwrap().envelope.unwrap().event_time.unwrap();
        let new = format!("{:.9}", old.parse::<jiff::Timestamp>().unwrap()).replace('Z', "+00:00");
        assert!(verifier.verify(&respelled(&signed, &old, &new)).unwrap().is_valid());
    }
}

#[test]
fn a_value_cannot_be_cut_after_signing() {
    let (signer, verifier) = pair();
    let signer = signer.bind(true);
    let document = XML_ENVELOPE.replace("Malmö", "up  ");
    let cuts = [
        ("eth0", "eth<![CDATA[0]]>"),
        ("eth0", "<![CDATA[eth]]>0"),
        ("eth0", "<![CDATA[e]]><![CDATA[th0]]>"),
        ("eth0", "<![CDATA[]]>eth0"),
        ("up  ", "up<!---->  "),
        ("up  ", "up <!----> "),
        (">41<", ">4<![CDATA[1]]><"),
    ];
    for (old, new) in cuts {
        assert_says(
            verifier.verify(&swap(&sign(&signer, &document), old, new)).unwrap(),
            "failed: a value was cut",
        );
        // What the signer itself wrote so is valid, also once it is written plainly. Another cut is not.
        let signed = sign(&signer, document.replace(old, new));
        assert!(verifier.verify(&signed).unwrap().is_valid());
        assert!(verifier.verify(&swap(&signed, new, old)).unwrap().is_valid());
        assert!(
            !verifier.verify(&swap(&signed, "l2vlan", "l2<![CDATA[vlan]]>")).unwrap().is_valid()
        );
    }
}

#[test]
fn a_number_cannot_gain_digits_after_signing() {
    let (signer, verifier) = pair();
    let signer = signer.bind(true);
    let with = |number: &str| JSON_ENVELOPE.replace("true", number);
    for (old, new, is_valid) in [
        ("1500", "1499.99999999999999999", false),
        ("1500", "1500.00000000000000001", false),
        ("1500", "14.9999999999999999999e2", false),
        ("0", "1e-400", false),
        ("0.5", "0.49999999999999999999", false),
        ("1500", "1.5e3", true),
        ("0.1", "0.10000000000000001", true),
        ("3.14159265358979323846", "3.141592653589793", true),
    ] {
        let signed = sign(&signer, with(old));
        assert!(verifier.verify(&signed).unwrap().is_valid());
        let changed = swap(&signed, format!(":{old}}}"), format!(":{new}}}"));
        assert_eq!(verifier.verify(&changed).unwrap().is_valid(), is_valid, "{new}");
    }
}
