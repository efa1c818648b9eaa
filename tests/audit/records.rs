//! Finding envelopes as collectors wrap them.

use yang_provenance::*;

use crate::support::*;

#[test]
fn an_envelope_is_found_in_a_wrapper_and_behind_a_prefix_and_nothing_beside_it_passes() {
    let (signer, verifier) = pair();
    let plugin = Plugin::new(signer.bind(true), KID).unwrap();
    let auditor = Auditor::new(verifier);
    let [json, xml] = [r#"{"a:b":{}}"#, "<b/>"].map(|event| {
        String::from_utf8(plugin.emit(&Notification::new(event.as_bytes()).unwrap()).unwrap())
            .unwrap()
    });
    let wrapped = format!(
        r#"{{"ietf-telemetry-message:message":{{"telemetry-message-metadata":{{"x":{{"notification":{{}}}}}},"payload":{json}}}}}"#
    );
    let in_xml = format!(
        r#"<message xmlns="urn:ietf:params:xml:ns:yang:ietf-telemetry-message"><payload>{xml}</payload></message>"#
    );
    let collector = DocumentSigner::new(key(), "collector");
    for document in [&json, &wrapped, &in_xml] {
        for prefix in [&[][..], &[0, 0, 0, 1, 44], &[1; 17]] {
            let message = [prefix, document.as_bytes()].concat();
            let report = auditor.verify(&message).unwrap();
            assert!(report.is_valid() && report.header_protected);
            let countersigned = auditor.countersign(&collector, &message, &report).unwrap();
            assert!(countersigned.starts_with(prefix));
            assert_eq!(
                auditor.verify(&countersigned).unwrap().signatures[0].countersignatures.len(),
                1
            );
        }
    }
    for forged in [
        format!(r#"{{"x:alarm":{{}},{}"#, &wrapped[1..]),
        wrapped.replace(r#""payload""#, r#""Payload":{},"payload""#),
        wrapped.replace(r#""payload""#, r#""ietf-restconf:notification":{},"payload""#),
    ] {
        assert_eq!(auditor.verify(forged.as_bytes()).unwrap().verdict, Verdict::Partial);
    }

    // A stranger's signature in the wrapper does not get countersigned along with the real one.
    let place = Placement::leaf("x:s").at("/message/telemetry-message-metadata");
    let message = DocumentSigner::new(key(), "stranger").sign(wrapped.as_bytes(), &place).unwrap();
    let countersigned =
        auditor.countersign(&collector, &message, &auditor.verify(&message).unwrap()).unwrap();
    let all = Verifier::without_keys().verify(&countersigned).unwrap().signatures;
    assert_eq!(
        all.iter().map(|signature| signature.countersignatures.len()).collect::<Vec<_>>(),
        [0, 1]
    );
}

/// A bound JSON envelope, an XML one, and an auditor for them.
fn signed() -> (String, String, Verifier) {
    let (signer, verifier) = pair();
    let plugin = Plugin::new(signer.bind(true), KID).unwrap();
    let [json, xml] = [r#"{"a:b":{"c":"up"}}"#, "<b><c>up</c></b>"].map(|event| {
        String::from_utf8(plugin.emit(&Notification::new(event.as_bytes()).unwrap()).unwrap())
            .unwrap()
    });
    (json, xml, verifier)
}

#[test]
fn each_collector_s_record_verifies_and_takes_a_countersignature() {
    let (json, xml, verifier) = signed();
    let quoted = |message: &str| serde_json::to_string(message).unwrap();
    let collector = DocumentSigner::new(key(), "collector");
    for message in [json.clone(), quoted(&json), quoted(&xml)] {
        for (record, path) in [
            (r#"{"media_type":"x","options":{},"payload":@,"publisher_id":1}"#, None),
            (r#"{"ietf-telemetry-message:message":{"payload":@},"writer_id":"default/1"}"#, None),
            (r#"{"seq":1,"telemetry_data":@,"label":{"a":"b"},"ns":1766203755123456789}"#, None),
            (r#"{"meta":{"ns":1766203755123456789},"rows":[{"raw":@}]}"#, Some("/rows/raw")),
        ] {
            let auditor = Auditor::new(path.into_iter().fold(verifier.clone(), Verifier::at));
            let record = record.replace('@', &message).into_bytes();
            let report = auditor.verify(&record).unwrap();
            assert!(report.is_valid() && report.header_protected, "{}", text(&record));
            let countersigned = auditor.countersign(&collector, &record, &report).unwrap();
            let again = auditor.verify(&countersigned).unwrap();
            assert!(again.is_valid() && again.signatures[0].countersignatures.len() == 1);
            let forged = auditor.verify(text(&record).replace("up", "on").as_bytes()).unwrap();
            assert_eq!(forged.verdict, Verdict::Failed);
        }
    }
}

#[test]
fn a_record_with_a_second_thing_that_passes_for_the_message_is_not_valid() {
    let (json, _, verifier) = signed();
    let auditor = Auditor::new(verifier);
    for beside in [
        r#""telemetry_data":"{}""#,
        r#""Payload":1"#,
        r#""x:alarm":{}"#,
        r#""options":{"contentſ":{}}"#,
        r#""ietf-yp-notification:envelope":{"contents":{}}"#,
        r#""options":{"contents":{"a:b":{"c":"down"}}}"#,
        r#""ietf-telemetry-message:message":{"payload":{}}"#,
    ] {
        let record = format!(r#"{{"payload":{json},{beside}}}"#);
        assert!(!auditor.verify(record.as_bytes()).unwrap().is_valid(), "{beside}");
    }
}

#[test]
fn a_number_that_jcs_would_change_is_refused_inside_the_message() {
    let (signer, verifier) = pair();
    let envelope =
        r#"{"ietf-yp-notification:envelope":{"contents":{"a:b":{"c":9007199254740992}}}}"#;
    let signed = signer.sign(envelope.as_bytes(), &Placement::default()).unwrap();
    let record = format!(r#"{{"payload":{}}}"#, text(&signed).replace("740992", "740993"));
    assert_says(
        Auditor::new(verifier).verify(record.as_bytes()).unwrap_err(),
        "does not survive JCS",
    );
}

#[test]
fn only_pmacct_s_own_notes_are_bookkeeping() {
    let auditor = Auditor::new(pair().1);
    assert!(auditor.is_bookkeeping(br#"{"seq":0,"event_type":"log_init"}"#));
    for more in [r#""telemetry_data":"{}""#, r#""x:Payload":"{}""#, r#""a:b":{}"#] {
        assert!(
            !auditor.is_bookkeeping(format!(r#"{{"event_type":"log_init",{more}}}"#).as_bytes())
        );
    }
}

#[test]
fn a_quoted_message_is_not_decoded_twice() {
    let (signer, verifier) = pair();
    let event = Notification::new("<b>Ã©</b>".as_bytes()).unwrap();
    let signed = Plugin::new(signer, KID).unwrap().emit(&event).unwrap();
    let forged = text(&signed).replace("Ã©", "é");
    let quoted = format!("<?xml version='1.0' encoding='ISO-8859-1'?>{forged}");
    let record = serde_json::json!({ "payload": quoted }).to_string();
    assert_says(Auditor::new(verifier).verify(record.as_bytes()).unwrap_err(), "iso-8859-1");
}
