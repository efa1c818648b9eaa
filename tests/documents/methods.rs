//! Each enclosing method, at any depth and under each profile.

use yang_provenance::*;

use crate::samples::*;
use crate::support::*;

#[test]
fn every_method_encoding_and_profile_round_trips() {
    let (signer, verifier) = pair();
    for (method, placement, document) in every_kind() {
        assert_eq!(verifier.verify(&document).unwrap().verdict, Verdict::Unsigned);
        for (profile, bind) in Profile::ALL.iter().flat_map(|p| [(*p, false), (*p, true)]) {
            let signed =
                signer.clone().profile(profile).bind(bind).sign(&document, &placement).unwrap();
            let report = verifier.verify(&signed).unwrap();
            let found = &report.signatures[0];
            assert!(report.is_valid(), "{method} {profile} {bind}: {report}");
            assert_eq!((found.method, found.profile, found.bound), (method, profile, bind));
            for pinned in Profile::ALL {
                let report = verifier.clone().profile(*pinned).verify(&signed).unwrap();
                assert_eq!(report.is_valid(), *pinned == profile);
            }
            let changed = verifier.verify(&swap(&signed, "eth0", "eth9")).unwrap();
            assert_eq!(changed.verdict, Verdict::Failed);
        }
    }
}

#[test]
fn every_algorithm_signs_and_only_its_own_key_verifies() {
    for algorithm in Algorithm::ALL {
        let own = SigningKey::generate(*algorithm).unwrap();
        let signed = sign(&DocumentSigner::new(own.clone(), KID), JSON_ENVELOPE);
        let report = Verifier::with_key(own.public().clone()).verify(&signed).unwrap();
        assert!(report.is_valid());
        assert_eq!(report.signatures[0].algorithm, Some(*algorithm));
        assert_eq!(pair().1.verify(&signed).unwrap().verdict, Verdict::Failed);
    }
}

#[test]
fn signing_only_adds_bytes() {
    let (signer, _) = pair();
    for (_, placement, document) in every_kind() {
        let signed = signer.sign(&document, &placement).unwrap();
        let tail =
            document.iter().rev().zip(signed.iter().rev()).take_while(|(a, b)| a == b).count();
        let differing =
            document[..document.len() - tail].iter().zip(&signed).filter(|(a, b)| a != b);
        // In CBOR one map's count goes up.
        assert!(differing.count() <= usize::from(!document[0].is_ascii()));
    }
}

#[test]
fn any_node_can_be_signed_and_covers_only_itself() {
    let (signer, verifier) = pair();
    let entry = "/ietf-interfaces:interfaces/interface[name='eth0']";
    let annotation = |below: &str| Placement::new(Method::Annotation).at(format!("{entry}{below}"));
    for document in three(XML_DATA, JSON_DATA) {
        for (placement, inside, outside) in [
            (leaf().at(entry), "uplink", "spare"),
            (annotation(""), "uplink", "spare"),
            (annotation("/description"), "uplink", "ge1"),
            (annotation("/lower-layer-if[.='ge2']"), "ge2", "ge1"),
            (annotation("/lower-layer-if[1]"), "ge1", "ge2"),
        ] {
            // A signature's random bytes may spell one of the short values.
            let count = |bytes: &[u8]| {
                bytes.windows(3).filter(|own| matches!(*own, b"ge1" | b"ge2")).count()
            };
            let signed = std::iter::repeat_with(|| signer.sign(&document, &placement).unwrap())
                .find(|signed| count(signed) == count(&document))
                .unwrap();
            let verdict = |value: &str| {
                verifier.verify(&swap(&signed, value, value.to_uppercase())).unwrap().verdict
            };
            assert_eq!(
                verifier.verify(&signed).unwrap().verdict,
                Verdict::Partial,
                "{placement:?}"
            );
            assert_eq!((verdict(inside), verdict(outside)), (Verdict::Failed, Verdict::Partial));
        }
    }
}

#[test]
fn a_nested_list_entry_is_signed_as_restconf_would_return_it() {
    let (signer, verifier) = pair();
    let signed = signer.sign(JSON_DATA.as_bytes(), &leaf().at("/interfaces/interface[2]")).unwrap();
    let expected = r#"{"ietf-interfaces:interface":[{"description":"spare","name":"eth1"}]}"#;
    assert_eq!(text(&verifier.signed_content(&signed).unwrap()), expected);
}

#[test]
fn every_method_works_with_sids() {
    let items = [
        ("/ietf-yang-instance-data:instance-data-set", 100),
        ("/ietf-yang-instance-data:instance-data-set/name", 101),
        ("/ietf-yang-instance-data:instance-data-set/content-data", 102),
        (
            "/ietf-yang-instance-data:instance-data-set/ietf-yang-instance-data-provenance:provenance",
            90,
        ),
        ("/m:top", 200),
        ("/m:top/entry", 201),
        ("/m:top/entry/name", 202),
        ("/m:top/entry/signature", 203),
    ];
    let items = items.map(
        |(path, sid)| serde_json::json!({"namespace": "data", "identifier": path, "sid": sid}),
    );
    let mut sids = Sids::new();
    sids.add(serde_json::json!({"module-name": "m", "item": items}).to_string().as_bytes())
        .unwrap();
    let (signer, verifier) = pair();
    let (signer, verifier) = (signer.sids(sids.clone()), verifier.sids(sids));
    // {100: {1: "eth0", 2: {}}} and {200: {1: [{1: "eth0"}]}}
    let (set, data) = (hex("a11864a201646574683002a0"), hex("a118c8a10181a1016465746830"));
    let (entry, annotation) = ("/m:top/entry[name='eth0']", Placement::new(Method::Annotation));
    for (document, placement, content, verdict) in [
        (&set, Placement::default(), "a11864a201646574683002a0", Verdict::Valid),
        (&data, annotation.clone(), "a118c8a10181a1016465746830", Verdict::Valid),
        (&data, Placement::leaf("signature").at(entry), "a118c981a1016465746830", Verdict::Partial),
        (&data, annotation.at("/200/201[1]/202"), "a118ca6465746830", Verdict::Partial),
    ] {
        let signed = signer.sign(document, &placement).unwrap();
        assert_eq!(verifier.signed_content(&signed).unwrap(), hex(content));
        assert_eq!(verifier.verify(&signed).unwrap().verdict, verdict);
        assert_eq!(
            verifier.verify(&swap(&signed, "eth0", "eth9")).unwrap().verdict,
            Verdict::Failed
        );
        assert_eq!(find(&signed, "signature"), None);
    }
}

#[test]
fn signatures_nest_from_the_inside_out() {
    let (signer, verifier) = pair();
    let (stranger, _) = pair();
    let inner = leaf().at("/interfaces/interface[name='eth1']");
    for document in three(XML_DATA, JSON_DATA) {
        let both = signer.sign(&signer.sign(&document, &inner).unwrap(), &leaf()).unwrap();
        let report = verifier.verify(&both).unwrap();
        assert!(report.is_valid());
        assert_eq!(report.signatures[1].path, "/ietf-interfaces:interfaces/interface[2]");

        let outside_in = signer.sign(&signer.sign(&document, &leaf()).unwrap(), &inner);
        assert_eq!(outside_in.unwrap_err().kind(), ErrorKind::AlreadySigned);

        let by_another = DocumentSigner::new(key(), "line-card").sign(&document, &inner).unwrap();
        let report = verifier.verify(&signer.sign(&by_another, &leaf()).unwrap()).unwrap();
        assert!(report.is_valid());
        assert_eq!(report.signatures[1].verdict, Verdict::UnknownKey);

        let under_our_kid = stranger.sign(&document, &inner).unwrap();
        let report = verifier.verify(&signer.sign(&under_our_kid, &leaf()).unwrap()).unwrap();
        assert_eq!(report.verdict, Verdict::Failed);
    }
}

#[test]
fn an_outer_signature_covers_the_inner_signatures_themselves() {
    let (signer, verifier) = pair();
    let ways = || [leaf(), Placement::new(Method::Annotation)];
    for document in three(XML_DATA, JSON_DATA) {
        for (inner, outer) in ways().into_iter().flat_map(|own| ways().map(|on| (own.clone(), on)))
        {
            // ECDSA gives two signatures of the same content, which differ in nothing else.
            let inner = inner.at("/interfaces/interface[name='eth1']");
            let [one, other] = [(); 2].map(|()| signer.sign(&document, &inner).unwrap());
            let start = one.iter().zip(&other).position(|(a, b)| a != b).unwrap();
            let end = one.iter().zip(&other).rposition(|(a, b)| a != b).unwrap();
            let both = signer.sign(&one, &outer).unwrap();
            let report =
                verifier.verify(&swap(&both, &one[start..=end], &other[start..=end])).unwrap();
            let verdicts: Vec<_> = report.signatures.iter().map(|own| own.verdict).collect();
            assert_eq!(verdicts, [Verdict::Failed, Verdict::Valid]);
        }
    }
}

#[test]
fn an_older_header_is_replaced_and_its_time_kept() {
    let (signer, verifier) = pair();
    let xml = r#"<n:notification xmlns:n="urn:ietf:params:xml:ns:netconf:notification:1.0" xmlns:e="urn:e"><n:eventTime>2026-03-01T09:00:00+01:00</n:eventTime><e:alarm>e:fire</e:alarm></n:notification>"#;
    let json =
        r#"{"ietf-restconf:notification":{"eventTime":"2026-03-01T09:00:00+01:00","e:alarm":{}}}"#;
    for document in three(xml, json) {
        assert_says(signer.sign(&document, &Placement::default()).unwrap_err(), "has no envelope");
        let signed = signer.sign(&document, &Placement::new(Method::Envelope)).unwrap();
        let report = verifier.verify(&signed).unwrap();
        assert!(report.is_valid());
        let header = report.envelope.unwrap();
        assert_eq!(header.event_time.as_deref(), Some("2026-03-01T09:00:00+01:00"));
        assert_eq!(header.notification.as_deref(), Some("alarm"));
    }
}

#[test]
fn a_path_that_selects_no_single_node_says_why() {
    let (signer, _) = pair();
    for (path, cause) in [
        ("/interfaces/interface", "2 nodes match"),
        ("/interfaces/interface[name='eth7']", "nothing in the document matches"),
        ("/interfaces/interface[name=", "not a path"),
        ("/interfaces/interface[1]/name", "only a container or a list entry"),
    ] {
        for document in three(XML_DATA, JSON_DATA) {
            assert_says(signer.sign(&document, &leaf().at(path)).unwrap_err(), cause);
        }
    }
}

#[test]
fn the_report_says_what_is_not_covered() {
    let (signer, verifier) = pair();
    let signed = sign(&signer, JSON_ENVELOPE);
    let report = verifier.verify(&signed).unwrap();
    assert_eq!(report.signatures[0].uncovered, ["event-time", "hostname", "sequence-number"]);
    assert!(!report.header_protected);
    let json: serde_json::Value = serde_json::from_str(&report.to_json()).unwrap();
    assert_eq!(json["signatures"][0]["kid"], KID);
    assert_eq!(json["envelope"]["sequence-number"], 41);

    let keyless = Verifier::without_keys().verify(&signed).unwrap();
    assert_eq!(keyless.verdict, Verdict::Unchecked);
    assert_eq!(keyless.signatures[0].uncovered, report.signatures[0].uncovered);

    let bound = verifier.verify(&sign(&signer.bind(true), JSON_ENVELOPE)).unwrap();
    assert!(bound.header_protected && bound.signatures[0].uncovered.is_empty());
}
