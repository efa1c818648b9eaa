//! The annotation carrier, for clients that know no envelope.

use std::time::UNIX_EPOCH;

use yang_provenance::*;

use crate::support::*;

const JSON: &str = r#"{"example:link-down":{"id":9,"name":"eth0"}}"#;
const XML: &str = r#"<link-down xmlns="urn:example"><id>9</id><name>eth0</name></link-down>"#;

fn annotated(event: &[u8]) -> Notification {
    Notification::new(event).unwrap().event_time(UNIX_EPOCH).unwrap().carrier(Carrier::Annotation)
}

fn trusting(key: &SigningKey, kid: &str, hostname: &str) -> Verifier {
    let mut store = TrustStore::new();
    store.insert(kid, TrustedKey::new(key.public().clone()).hostname(hostname)).unwrap();
    Verifier::new(store)
}

#[test]
fn the_annotation_protects_the_event_its_time_its_host_and_its_number() {
    for profile in Profile::ALL {
        let plugin = Plugin::new(pair().0.profile(*profile), KID).unwrap();
        for (number, event) in (1..).zip([XML.as_bytes(), JSON.as_bytes(), &to_cbor(JSON)]) {
            let wire = plugin.emit(&annotated(event)).unwrap();
            let report = plugin.verify(&wire).unwrap();
            assert!(report.is_valid() && report.header_protected, "{profile} {number}: {report}");
            assert_eq!(report.signatures[0].method, Method::Annotation);
            assert!(report.signatures[0].bound && find(&wire, "envelope").is_none());
            let header = report.envelope.unwrap();
            assert_eq!(header.hostname.as_deref(), Some(KID));
            assert_eq!((header.sequence_number, header.subscription), (Some(number), Some(9)));
            assert_eq!(header.event_time.as_deref(), Some("1970-01-01T00:00:00.000000Z"));
            assert_eq!(header.notification.as_deref(), Some("link-down"));
            for (old, new) in [("eth0", "eth1"), ("1970", "1971")] {
                assert_eq!(plugin.verify(&swap(&wire, old, new)).unwrap().verdict, Verdict::Failed);
            }
        }
    }
}

#[test]
fn a_key_annotates_only_for_its_own_hosts() {
    let key = key();
    let verifier = trusting(&key, "kid", "r1.example.net");
    for (hostname, verdict) in
        [("r1.example.net", Verdict::Valid), ("r2.example.net", Verdict::Failed)]
    {
        let plugin = Plugin::new(DocumentSigner::new(key.clone(), "kid"), hostname).unwrap();
        let wire = plugin.emit(&annotated(XML.as_bytes())).unwrap();
        assert_eq!(verifier.verify(&wire).unwrap().verdict, verdict);
    }
}

#[test]
fn a_trusted_key_cannot_vouch_for_another_host_by_signing_around_a_strangers_annotation() {
    let stranger = Plugin::new(pair().0, "r2.example.net").unwrap();
    let inner = stranger.emit(&annotated(XML.as_bytes())).unwrap();
    let data =
        format!(r#"<data xmlns="urn:ietf:params:xml:ns:netconf:base:1.0">{}</data>"#, text(&inner));
    let (key, placement) = (key(), Placement::new(Method::Annotation).at("/record/data"));
    let wrapped = format!("<record>{data}</record>");
    let outer =
        DocumentSigner::new(key.clone(), "kid").sign(wrapped.as_bytes(), &placement).unwrap();
    let report = trusting(&key, "kid", "r1.example.net").at("/record/data").verify(&outer).unwrap();
    assert_eq!(report.envelope.as_ref().unwrap().hostname.as_deref(), Some("r2.example.net"));
    assert_eq!((report.verdict, report.header_protected), (Verdict::Failed, false));
}

#[test]
fn the_name_and_number_of_an_older_header_give_way() {
    let old = br#"{"ietf-notification:notification":{"eventTime":"2026-01-01T00:00:00Z",
        "ietf-notification-sequencing:sysName":"other","example:link-down":{}}}"#;
    let plugin = Plugin::new(pair().0, KID).unwrap();
    let wire = plugin.emit_numbered(&annotated(old), 7).unwrap();
    assert_eq!(find(&wire, "other"), None);
    assert_eq!(plugin.verify(&wire).unwrap().envelope.unwrap().sequence_number, Some(7));
}

#[test]
fn a_disabled_plugin_sends_the_plain_header() {
    let (plugin, event) = (Plugin::new(pair().0, KID).unwrap(), annotated(XML.as_bytes()));
    plugin.set_enabled(false);
    assert_eq!(plugin.emit(&event).unwrap(), event.without_envelope());
}
