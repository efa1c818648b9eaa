//! Files as people and tools save them.

use yang_provenance::*;

use crate::samples::*;
use crate::support::*;

fn saved_forms(clean: &str) -> Vec<Vec<u8>> {
    let utf16 = |mark: &str, bytes: fn(u16) -> [u8; 2]| -> Vec<u8> {
        format!("{mark}{clean}").encode_utf16().flat_map(bytes).collect()
    };
    let mut forms = vec![
        format!("\u{feff}{clean}").into_bytes(),
        format!("{}\r\n", clean.replace('\n', "\r\n")).into_bytes(),
        utf16("\u{feff}", u16::to_le_bytes),
        utf16("\u{feff}", u16::to_be_bytes),
        utf16("", u16::to_le_bytes),
    ];
    if clean.starts_with('<') {
        let labels = ["ISO-8859-1", "windows-1252"];
        for label in &labels[..if cfg!(feature = "files") { 2 } else { 1 }] {
            let declared = format!("<?xml version=\"1.0\" encoding=\"{label}\"?>\n{clean}");
            forms.push(declared.chars().map(|c| u8::try_from(c).unwrap()).collect());
        }
        forms.push(format!("{clean}\n]]>]]>\n").into_bytes());
    }
    forms
}

#[test]
fn each_form_verifies_and_signs_as_the_clean_file_does() {
    let (signer, verifier) = pair();
    for clean in [XML_ENVELOPE.replace("><", ">\n<"), JSON_ENVELOPE.replace(',', ",\n")] {
        let signed = sign(&signer.clone().bind(true), &clean);
        let content = verifier.signed_content(&signed).unwrap();
        for form in saved_forms(text(&signed)) {
            assert_eq!(verifier.verify(&form).unwrap(), verifier.verify(&signed).unwrap());
        }
        for form in saved_forms(&clean) {
            let signed = sign(&signer, form);
            assert!(verifier.verify(&signed).unwrap().is_valid());
            assert_eq!(verifier.signed_content(&signed).unwrap(), content);
        }
    }
}

#[test]
fn wrapped_base64_verifies() {
    let (signer, verifier) = pair();
    for (document, line_break) in [(XML_ENVELOPE, "\r\n   "), (JSON_ENVELOPE, "\\n")] {
        let signed = sign(&signer, document);
        let lines: Vec<_> = signature_text(&signed).as_bytes().chunks(30).map(text).collect();
        let wrapped =
            swap(&signed, signature_text(&signed), line_break.to_owned() + &lines.join(line_break));
        assert!(verifier.verify(&wrapped).unwrap().is_valid());
    }
}

#[test]
fn a_failure_with_an_innocent_cause_names_it() {
    let (signer, verifier) = pair();
    let signed = signer.sign(br#"<a xmlns="urn:a"><b><c>1</c></b></a>"#, &leaf()).unwrap();
    let indented = text(&signed).replace("><", ">\n  <");
    assert_says(
        verifier.verify(indented.as_bytes()).unwrap(),
        "failed: the XML was re-indented after",
    );

    let prefixed =
        text(&signed).replace("<b><c>1</c></b>", r#"<p:b xmlns:p="urn:a"><p:c>1</p:c></p:b>"#);
    assert_says(
        verifier.verify(prefixed.as_bytes()).unwrap(),
        "failed: the XML was given other namespace prefixes",
    );

    let declaration = r#"<?xml version="1.0" encoding="ISO-8859-1"?>"#;
    let mislabelled = [declaration.as_bytes(), &sign(&signer, XML_ENVELOPE)].concat();
    assert_says(verifier.verify(&mislabelled).unwrap(), "the bytes look like UTF-8");
}

#[test]
fn another_prefix_outside_the_content_changes_nothing() {
    let (signer, verifier) = pair();
    let signed = sign(&signer, XML_ENVELOPE);
    let renamed = swap(
        &swap(&signed, "<provenance xmlns=", "<p:provenance xmlns:p="),
        "</provenance>",
        "</p:provenance>",
    );
    assert!(verifier.verify(&renamed).unwrap().is_valid());

    let signed = signer.sign(XML_DATA.as_bytes(), &Placement::new(Method::Annotation)).unwrap();
    for namespace in ["annotation", "provenance-annotation", "annotation-pmd"] {
        let other = text(&signed)
            .replace("ypmd", "sig")
            .replace("yang-annotation", &format!("yang-{namespace}"));
        assert!(verifier.verify(other.as_bytes()).unwrap().is_valid());
    }
    let signed = signer.sign(JSON_DATA.as_bytes(), &Placement::new(Method::Annotation)).unwrap();
    assert!(
        verifier
            .verify(&swap(&signed, "ietf-yang-provenance-annotation", "ypmd"))
            .unwrap()
            .is_valid()
    );
}

#[test]
fn a_path_selects_a_document_inside_another() {
    let (signer, verifier) = pair();
    let data = signer.sign(XML_DATA.as_bytes(), &leaf()).unwrap();
    let reply = format!(
        r#"<rpc-reply xmlns="urn:ietf:params:xml:ns:netconf:base:1.0" message-id="1"><data>{}</data></rpc-reply>"#,
        text(&data)
    );
    let message = format!(
        r#"{{"ietf-telemetry-message:message":{{"node":"r1","payload":{}}}}}"#,
        text(&sign(&signer.bind(true), JSON_ENVELOPE))
    );
    for (document, paths) in [
        (reply, ["/rpc-reply/data", "/rpc-reply/data/interfaces"]),
        (message, ["/message/payload", "/message/payload/envelope"]),
    ] {
        assert_eq!(verifier.verify(document.as_bytes()).unwrap().verdict, Verdict::Partial);
        for path in paths {
            assert!(
                verifier.clone().at(path).verify(document.as_bytes()).unwrap().is_valid(),
                "{path}"
            );
        }
    }
}
