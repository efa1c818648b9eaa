//! What may stand in an envelope beside `contents`, and what becomes of older headers.

use yang_provenance::*;

use crate::samples::*;
use crate::support::*;

fn wrap(signer: &DocumentSigner, document: impl AsRef<[u8]>) -> Result<Vec<u8>> {
    signer.sign(document.as_ref(), &Placement::new(Method::Envelope))
}

/// A signed JSON envelope as CBOR, with the signature that the CBOR has.
fn forged_in_cbor(signer: &DocumentSigner, old: &str, new: &str) -> Vec<u8> {
    let signed = sign(signer, to_cbor(JSON_ENVELOPE));
    let whole: ciborium::Value = ciborium::from_reader(&signed[..]).unwrap();
    let leaf =
        whole.as_map().unwrap()[0].1.as_map().unwrap().iter().find(|(_, own)| own.is_bytes());
    let mut forged: ciborium::Value =
        ciborium::from_reader(&to_cbor(JSON_ENVELOPE.replace(old, new))[..]).unwrap();
    forged.as_map_mut().unwrap()[0].1.as_map_mut().unwrap().extend(leaf.cloned());
    encode(&forged)
}

#[test]
fn a_header_leaf_must_be_a_leaf() {
    let (signer, verifier) = pair();
    let xml = sign(&signer, XML_ENVELOPE);
    for leaf in ["</event-time>", "</hostname>", "</sequence-number>"] {
        let forged = swap(&xml, leaf, format!("<contents><up/></contents>{leaf}"));
        assert_says(verifier.verify(&forged).unwrap_err(), "holds more than a value");
    }
    for (old, new) in [
        (r#""2026-03-01T08:00:00Z""#, r#"{"contents":{"m:up":{}}}"#),
        (r#""router1.example.net""#, r#"["router1.example.net","r2"]"#),
        (":41", ":[41]"),
    ] {
        for forged in
            [swap(&sign(&signer, JSON_ENVELOPE), old, new), forged_in_cbor(&signer, old, new)]
        {
            assert_says(verifier.verify(&forged).unwrap_err(), "holds more than a value");
        }
    }
    let tagged =
        swap(&sign(&signer, to_cbor(JSON_ENVELOPE)), b"r\x18\x29", b"r\xd8\x2b\xa1\x61x\x01");
    assert_says(verifier.verify(&tagged).unwrap_err(), "holds more than a value");
}

#[test]
fn only_binding_can_sign_more_than_plain_leaves_beside_contents() {
    let (signer, verifier) = pair();
    let in_xml = [
        ("<hostname>", "<link xmlns='urn:m'><state>up</state></link><hostname>"),
        ("</contents>", "</contents><link-down xmlns='urn:m'/>"),
        ("<hostname>", "<note xmlns='urn:m' state='up'>1</note><hostname>"),
        ("<hostname>", "<hostname state='up'>"),
        ("<envelope ", "<envelope state='up' "),
        ("<hostname>", "<?state up?><hostname>"),
    ];
    let in_json = [
        r#""m:link":{"state":"up"}"#,
        r#""m:down":{}"#,
        r#""m:list":[{"a":1}]"#,
        r#""m:ids":[1]"#,
        r#""@":{"m:state":"up"}"#,
        r#""@contents":{"m:state":"up"}"#,
    ];
    let mut cases: Vec<(Vec<u8>, Vec<u8>)> = Vec::new();
    for (old, new) in in_xml {
        cases.push((
            XML_ENVELOPE.replace(old, new).into(),
            swap(&sign(&signer, XML_ENVELOPE), old, new),
        ));
    }
    for member in in_json {
        let (old, new) = (r#""hostname""#, format!(r#"{member},"hostname""#));
        let unsigned = JSON_ENVELOPE.replace(old, &new);
        cases.push((to_cbor(&unsigned), forged_in_cbor(&signer, old, &new)));
        cases.push((unsigned.into(), swap(&sign(&signer, JSON_ENVELOPE), old, &new)));
    }
    for (unsigned, forged) in cases {
        assert_says(
            verifier.verify(&forged).unwrap(),
            "partial: the envelope has more than plain leaves",
        );
        assert_says(wrap(&signer, &unsigned).unwrap_err(), "only binding can sign it");
        assert!(verifier.verify(&sign(&signer.clone().bind(true), &unsigned)).unwrap().is_valid());
    }
}

#[test]
fn a_plain_leaf_or_a_stranger_s_signature_may_stand_beside_contents() {
    let (own, mut store) = (key(), TrustStore::new());
    store.insert(KID, TrustedKey::new(own.public().clone())).unwrap();
    let (signer, verifier) = (DocumentSigner::new(own, KID), Verifier::new(store));
    let xml =
        XML_ENVELOPE.replace("<hostname>", "<site xmlns='urn:m'>A</site><!-- c --><hostname>");
    let json = JSON_ENVELOPE.replace(r#""hostname""#, r#""m:site":"A","m:flag":[null],"hostname""#);
    for document in three(&xml, &json) {
        let signed = sign(&signer, document);
        assert_says(verifier.verify(&signed).unwrap(), "site");
        let stranger = DocumentSigner::new(key(), "stranger");
        let annotated = stranger.sign(&signed, &Placement::new(Method::Annotation)).unwrap();
        assert!([signed, annotated].iter().all(|own| verifier.verify(own).unwrap().is_valid()));
    }
}

#[test]
fn an_older_header_s_name_and_number_become_the_envelope_s() {
    let (signer, verifier) = pair();
    let xml = r#"<notification xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0">
        <eventTime>2026-01-01T01:00:00.5+01:00</eventTime>
        <sysName xmlns="urn:ietf:params:xml:ns:yang:ietf-notification-sequencing">r1</sysName>
        <sequenceNumber xmlns="urn:ietf:params:xml:ns:yang:ietf-notification-sequencing">7</sequenceNumber>
        <up xmlns="urn:m"/></notification>"#;
    let json = r#"{"ietf-notification:notification":{"eventTime":"2026-01-01T01:00:00.5+01:00",
        "ietf-notification-sequencing:sysName":"r1","ietf-notification-sequencing:sequenceNumber":7,"m:up":{}}}"#;
    let spelled = |text: &str| text.replace("eventTime", "event-time");
    for document in three(xml, json).into_iter().chain(three(&spelled(xml), &spelled(json))) {
        let signed = wrap(&signer, &document).unwrap();
        let header = verifier.verify(&signed).unwrap().envelope.unwrap();
        let texts = [header.event_time, header.hostname, header.notification].map(Option::unwrap);
        assert_eq!(texts, ["2026-01-01T01:00:00.5+01:00", "r1", "up"]);
        assert_eq!(header.sequence_number, Some(7));
        assert!(find(&signed, "sequencing").is_none());

        // A plugin has its own name and numbers, and keeps these only under the plain header.
        let event = Notification::new(&document).unwrap();
        assert!(
            find(&Plugin::new(signer.clone(), "r2").unwrap().emit(&event).unwrap(), "sysName")
                .is_none()
        );
        assert_eq!(wrap(&signer, event.without_envelope()).map(|own| own.len()), Ok(signed.len()));
    }
    for (old, new, why) in [
        (":7,", ":-7,", "is not a 32-bit counter"),
        (":7,", ":4294967296,", "is not a 32-bit counter"),
        (r#""r1""#, "{}", "is not a name"),
        (r#""m:up""#, r#""sysName":"r2","m:up""#, "twice"),
        (r#""m:up""#, r#""event-time":"2026-01-01T00:00:00Z","m:up""#, "twice"),
        ("eventTime", "time", "no eventTime"),
    ] {
        assert_says(wrap(&signer, json.replace(old, new)).unwrap_err(), why);
    }
}

#[test]
fn a_bare_notification_gets_the_present_time() {
    let (signer, verifier) = pair();
    let own_leaf = r#"{"m:notification":{"event-time":"yesterday"}}"#;
    for document in three("<notification xmlns='urn:m'><eventTime/></notification>", own_leaf) {
        let before = jiff::Timestamp::now().as_second();
        let header = verifier.verify(&wrap(&signer, document).unwrap()).unwrap().envelope.unwrap();
        assert_eq!(header.notification.as_deref(), Some("notification"));
        assert!(
            header.event_time.unwrap().parse::<jiff::Timestamp>().unwrap().as_second() >= before
        );
    }
}

#[test]
fn a_time_is_held_to_its_yang_type() {
    let signer = pair().0;
    let documents = |time: &str| {
        let header =
            format!(r#"{{"ietf-restconf:notification":{{"eventTime":"{time}","m:up":{{}}}}}}"#);
        [header, XML_ENVELOPE.replace("2026-03-01T08:00:00Z", time)]
    };
    for time in
        ["2016-12-31T23:59:60Z", "9999-12-31T23:59:59.0000000000001Z", "2026-01-01T00:00:00-00:00"]
    {
        assert!(documents(time).iter().all(|own| wrap(&signer, own).is_ok()), "{time}");
    }
    for time in [
        "2026-01-01 00:00:00Z",
        "2026-01-01t00:00:00z",
        "20260101T000000Z",
        "2026-01-01T00:00Z",
        "2026-01-01T00:00:00",
        "2026-01-01T00:00:00.Z",
        "2026-01-01T00:00:00,5Z",
        "2026-01-01T00:00:00+01",
        "2026-01-01T00:00:00+24:00",
        "2026-01-01T00:00:00Z[UTC]",
        "2026-02-30T00:00:00Z",
        "2026-01-01T24:00:00Z",
        "2026-01-01T00:00:61Z",
        "2026-01-01T00:00:0é",
    ] {
        for document in documents(time) {
            assert_says(wrap(&signer, document).unwrap_err(), "is not a date and time");
        }
    }
}
