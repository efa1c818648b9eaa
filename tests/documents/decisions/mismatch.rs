use super::*;
use crate::samples::*;

/// `explain`
#[test]
fn an_innocent_cause_is_named_and_still_fails() {
    let (signer, verifier) = pair();
    let signed = sign(&signer, XML_ENVELOPE);
    let indent = |document: &[u8]| swap(document, "<id>", "\n  <id>");
    let prefixed = r#"<p:id xmlns:p="urn:ietf:params:xml:ns:yang:ietf-yang-push">7</p:id>"#;
    let prefix = |document: &[u8]| swap(document, "<id>7</id>", prefixed);
    for (changed, cause) in [
        (indent(&signed), "re-indented after signing"),
        (prefix(&signed), "given other namespace prefixes"),
        (prefix(&indent(&signed)), "re-indented and given other"),
    ] {
        assert_says(report(&verifier, changed), &format!("failed: the XML was {cause}"));
    }
    let json = report(&verifier, swap(&sign(&signer, JSON_ENVELOPE), "eth0", "eth1"));
    assert!(json.reason.unwrap().ends_with("or the key is wrong"));
}
