//! The plugin in a host's own libyang context.

use std::path::PathBuf;

use yang_provenance::yang::context::Context;
use yang_provenance::yang::data::{DataFormat, DataTree};
use yang_provenance::*;

use crate::support::yang::*;
use crate::support::*;

const LINK_DOWN: &[u8] = br#"{"example-signed:link-down":{"name":"eth0"}}"#;

fn host(plugin: &Plugin, mut folders: Vec<PathBuf>) -> Context {
    folders.push(fixture("yang"));
    let mut context = context(&folders);
    plugin.load_modules(&mut context).unwrap();
    context.load_module("example-signed", None, &[]).unwrap();
    context
}

fn plugin() -> Plugin {
    Plugin::new(pair().0, KID).unwrap()
}

#[test]
fn the_hosts_features_survive_and_loading_twice_is_harmless() {
    let Some(folders) = rfc_modules() else { return };
    let (plugin, mut context) = (plugin(), context(&folders));
    context.load_module("ietf-subscribed-notifications", None, &["replay"]).unwrap();
    for _ in 0..2 {
        plugin.load_modules(&mut context).unwrap();
        plugin.load_instance_data_modules(&mut context).unwrap();
    }
    let module = |name| context.get_module_implemented(name).unwrap();
    assert!(module("ietf-subscribed-notifications").feature_value("replay").unwrap());
    for own in plugin.modules() {
        assert_eq!(module(own.name).revision(), Some(own.revision));
    }
}

#[test]
fn a_missing_rfc_module_is_named() {
    let error = plugin().load_modules(&mut context(&[])).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Schema);
    assert_says(&error, "ietf-netconf-acm");
    assert_says(&error, "search path");
    assert_says(&error, "set_embedded_modules");
    assert_says(plugin().advertise(&mut DataTree::new(&context(&[]))).unwrap_err(), "load_modules");
}

#[test]
fn the_annotation_module_follows_the_profile() {
    let Some(folders) = rfc_modules() else { return };
    let mut namespaces = std::collections::HashSet::new();
    for profile in Profile::ALL {
        let plugin = Plugin::new(pair().0.profile(*profile), KID).unwrap();
        let context = host(&plugin, folders.clone());
        let data =
            br#"<inventory xmlns="urn:example:signed"><decoy><note>n</note></decoy></inventory>"#;
        let signed = plugin.signer().sign(data, &Placement::new(Method::Annotation)).unwrap();
        parse(&context, &signed).unwrap();
        let module = context.get_module_implemented("ietf-yang-provenance-annotation").unwrap();
        assert!(namespaces.insert(module.namespace().to_owned()));
    }
}

#[test]
fn the_capability_merges_into_the_hosts_tree_and_follows_the_switch() {
    let Some(folders) = rfc_modules() else { return };
    let plugin = plugin();
    let context = host(&plugin, folders);
    let base = "/ietf-system-capabilities:system-capabilities/ietf-notification-capabilities:subscription-capabilities";
    let mut tree = DataTree::new(&context);
    tree.new_path(&format!("{base}/minimum-update-period"), Some("50"), false).unwrap();
    for enabled in [true, false] {
        plugin.set_enabled(enabled);
        plugin.advertise(&mut tree).unwrap();
        let printed = print(&tree, DataFormat::JSON);
        assert_says(&printed, "\"minimum-update-period\":50");
        assert_says(&printed, &format!("\"ietf-yp-provenance:notification-provenance\":{enabled}"));

        let mut alone = DataTree::new(&context);
        plugin.advertise(&mut alone).unwrap();
        for encoding in [Encoding::Xml, Encoding::Json] {
            let as_text = parse(&context, &plugin.capability(encoding)).unwrap();
            assert_eq!(print(&as_text, DataFormat::JSON), print(&alone, DataFormat::JSON));
        }
    }
}

#[test]
fn envelopes_and_the_capability_validate_against_the_published_modules() {
    let Some(published) = shared("yang") else { return };
    let plugin = plugin();
    let context = host(&plugin, vec![published]);
    let module = context.get_module_implemented("ietf-yp-notification").unwrap();
    assert!(module.organization().is_some(), "the published copy must win");

    let tree = parse_notification(&context, LINK_DOWN).unwrap();
    for encoding in [Encoding::Xml, Encoding::Json] {
        let wire = plugin.emit(&Notification::from_tree(&tree, encoding).unwrap()).unwrap();
        assert!(plugin.verify(&wire).unwrap().is_valid());
        check_envelope(&context, &wire).unwrap();
        assert!(check_envelope(&context, &swap(&wire, "router1.", "router 1.")).is_err());
        let capability = parse(&context, &plugin.capability(encoding)).unwrap();
        assert_eq!(capability.traverse().count(), 7);
    }
}

#[test]
fn signed_instance_data_validates_against_the_published_modules() {
    let Some(published) = shared("yang") else { return };
    let (plugin, mut context) = (plugin(), context(&[published]));
    plugin.load_instance_data_modules(&mut context).unwrap();
    let set = br#"{"ietf-yang-instance-data:instance-data-set":{"name":"n","content-data":{}}}"#;
    let signed = plugin.fill(set, &SignatureLeaves::default()).unwrap();
    assert!(
        parse(&context, &signed).unwrap().traverse().any(|n| n.schema().name() == "provenance")
    );
}

#[test]
fn a_tree_that_is_no_notification_is_refused() {
    let Some(folders) = rfc_modules() else { return };
    let context = host(&plugin(), folders);
    let data = parse(&context, br#"{"example-signed:inventory":{"decoy":{"note":"n"}}}"#).unwrap();
    for tree in [data, DataTree::new(&context)] {
        assert_says(
            Notification::from_tree(&tree, Encoding::Xml).unwrap_err(),
            "not one notification",
        );
    }
}

#[test]
fn every_leaf_of_a_derived_type_is_filled_from_the_inside_out() {
    let Some(folders) = rfc_modules() else { return };
    let plugin = plugin();
    let mut context = host(&plugin, folders);
    let leaves = SignatureLeaves::find(&mut context).unwrap();
    let paths: Vec<_> =
        leaves.paths().iter().map(|path| path.replace("example-signed:", "")).collect();
    assert_eq!(
        paths,
        [
            "/inventory/signature",
            "/inventory/chassis/seal",
            "/inventory/chassis/card/stamp",
            "/inventory/chassis/opened/stamp",
            "/survey/input/stamp",
            "/survey/output/finding/stamp",
        ]
    );

    let json = br#"{"example-signed:inventory":{"chassis":[{"name":"a","card":{"serial":"s-1"}},{"name":"b"}],"decoy":{"note":"n"}}}"#;
    let xml = print(&parse(&context, json).unwrap(), DataFormat::XML);
    let reply = format!(
        "<rpc-reply xmlns=\"urn:ietf:params:xml:ns:netconf:base:1.0\"><data>{xml}</data></rpc-reply>"
    );
    for document in [json, xml.as_bytes(), &to_cbor(json), reply.as_bytes()] {
        let filled = plugin.fill(document, &leaves).unwrap();
        let report = plugin.verify(&filled).unwrap();
        assert_eq!(report.is_valid(), document != reply.as_bytes());
        assert_eq!(report.signatures.iter().filter(|s| s.verdict == Verdict::Valid).count(), 4);
        assert_eq!(plugin.fill(&filled, &leaves).unwrap(), filled);
        if report.is_valid() && report.encoding != Encoding::Cbor {
            parse(&context, &filled).unwrap();
            let changed = plugin.verify(&swap(&filled, "s-1", "s-2")).unwrap();
            assert_eq!(
                changed.signatures.iter().filter(|s| s.verdict == Verdict::Failed).count(),
                3
            );
        }
    }
    let resource = br#"{"example-signed:chassis":[{"name":"a","card":{"serial":"s-1"}}]}"#;
    let filled = plugin.fill(resource, &leaves.below("/example-signed:inventory")).unwrap();
    let report = plugin.verify(&filled).unwrap();
    assert!(report.is_valid() && report.signatures.len() == 2);
}

/// The path of each signature, all of which must be valid.
fn signed_paths(plugin: &Plugin, document: &[u8]) -> Vec<String> {
    let all = plugin.verify(document).unwrap().signatures;
    assert!(all.iter().all(|own| own.verdict == Verdict::Valid));
    all.iter().map(|own| own.path.rsplit(['/', ':']).next().unwrap().to_owned()).collect()
}

#[test]
fn leaves_are_filled_in_notifications_and_not_above_them() {
    let Some(folders) = rfc_modules() else { return };
    let plugin = plugin();
    let mut context = host(&plugin, folders);
    let leaves = SignatureLeaves::find(&mut context).unwrap();
    let json = br#"{"example-signed:inventory":{"chassis":[{"name":"a","opened":{"by":"ops"}}]}}"#;
    let tree = parse_notification(&context, json).unwrap();
    let time = std::time::UNIX_EPOCH + std::time::Duration::from_secs(1_800_000_000);
    for encoding in [Encoding::Xml, Encoding::Json, Encoding::Cbor] {
        let event = Notification::from_tree(&tree, encoding).unwrap().event_time(time).unwrap();
        let filled = plugin.fill_notification(&event, &leaves).unwrap().unwrap();
        let wire = plugin.emit(&filled).unwrap();
        assert_eq!(signed_paths(&plugin, &wire), ["envelope", "opened"]);
        assert_eq!(signed_paths(&plugin, &filled.without_envelope()), ["opened"]);
        let header = plugin.verify(&wire).unwrap().envelope.unwrap();
        assert_eq!(header.event_time.unwrap(), "2027-01-15T08:00:00.000000Z");
        assert!(plugin.fill_notification(&filled, &leaves).unwrap().is_none());
    }
    assert_eq!(plugin.counters().signed, 3);

    let is_filled = |plugin: &Plugin, text| {
        plugin.fill_notification(&Notification::new(text).unwrap(), &leaves).unwrap().is_some()
    };
    assert!(is_filled(&plugin, json) && !is_filled(&plugin, LINK_DOWN));
    assert!(!is_filled(&Plugin::new(pair().0.profile(Profile::Reference), KID).unwrap(), json));
    plugin.set_enabled(false);
    assert!(!is_filled(&plugin, json));
}

#[test]
fn leaves_are_filled_in_the_input_and_output_of_operations() {
    let Some(folders) = rfc_modules() else { return };
    let plugin = plugin();
    let leaves = SignatureLeaves::find(&mut host(&plugin, folders)).unwrap();
    let reply = r#"<rpc-reply xmlns="urn:ietf:params:xml:ns:netconf:base:1.0"><finding xmlns="urn:example:signed"/></rpc-reply>"#;
    for (parent, document, signed) in [
        ("", r#"{"example-signed:input":{}}"#, "input"),
        ("", r#"{"example-signed:output":{"finding":{"note":"n"}}}"#, "finding"),
        ("/output", reply, "finding"),
    ] {
        let leaves = leaves.below(&format!("/example-signed:survey{parent}"));
        let filled = plugin.fill(document.as_bytes(), &leaves).unwrap();
        assert_eq!(signed_paths(&plugin, &filled), [signed]);
    }
}

#[test]
fn data_is_filled_only_where_the_document_itself_carries_it() {
    let Some(folders) = rfc_modules() else { return };
    let plugin = plugin();
    let leaves = SignatureLeaves::find(&mut host(&plugin, folders)).unwrap();
    let is_filled = |above: &str| {
        let wrap = |inner, name| format!("{{\"m:{name}\":{inner}}}");
        let document =
            above.rsplit('/').fold(r#"{"example-signed:inventory":{}}"#.to_owned(), wrap);
        plugin.fill(document.as_bytes(), &leaves).unwrap() != document.as_bytes()
    };
    for above in ["data", "rpc-reply/data", "notification/push-update/datastore-contents"] {
        assert!(is_filled(above), "{above}");
        for echo in ["data/subscriptions/filter", "notification/subscription-modified/filter"] {
            assert!(!is_filled(&format!("{echo}/{above}")), "{echo}/{above}");
        }
    }
}

#[test]
fn a_leaf_in_a_notification_with_sids_gets_its_sid() {
    let Some(folders) = rfc_modules() else { return };
    let paths = ["", "/chassis", "/chassis/name", "/chassis/opened", "/chassis/opened/stamp"];
    let item = |(path, sid)| {
        let identifier = format!("/example-signed:inventory{path}");
        serde_json::json!({"namespace": "data", "identifier": identifier, "sid": sid})
    };
    let items: Vec<_> =
        paths.into_iter().zip([60001, 60002, 60003, 60004, 60013]).map(item).collect();
    let mut sids = Sids::new();
    let file = serde_json::json!({"module-name": "example-signed", "item": items});
    sids.add(file.to_string().as_bytes()).unwrap();
    let plugin = Plugin::new(pair().0.sids(sids), KID).unwrap();
    let leaves = SignatureLeaves::find(&mut host(&plugin, folders)).unwrap();

    // {60001: {1: [{1: "a", 2: {}}]}}
    let event = Notification::new(b"\xa1\x19\xea\x61\xa1\x01\x81\xa2\x01\x61a\x02\xa0").unwrap();
    let wire = plugin.emit(&plugin.fill_notification(&event, &leaves).unwrap().unwrap()).unwrap();
    assert_eq!(signed_paths(&plugin, &wire).len(), 2);
    assert!(wire.windows(6).any(|own| own == b"\x61a\x02\xa1\x09\x58"));
}

#[test]
fn the_hosts_library_gains_the_way_to_the_provenance_leaf() {
    let Some(folders) = rfc_modules() else { return };
    let plugin = plugin();
    let mut context = host(&plugin, folders);
    context.load_module("ietf-yang-push", None, &[]).unwrap();
    plugin.load_library_module(&mut context).unwrap();
    let entries: Vec<String> = context
        .modules(true)
        .map(|own| format!(r#"{{"name":"{}"}}"#, own.name()))
        .collect::<std::collections::BTreeSet<_>>()
        .into_iter()
        .collect();
    let library = format!(
        r#"{{"ietf-yang-library:yang-library":{{"module-set":[{{"name":"all","module":[{}]}}]}}}}"#,
        entries.join(",")
    );
    let mut tree = parse(&context, library.as_bytes()).unwrap();
    for _ in 0..2 {
        plugin.advertise_augments(&mut tree).unwrap();
    }
    let mut found = Vec::new();
    for node in tree.traverse().filter(|node| node.schema().name() == "augmented-by") {
        let augmented = node.path().split('\'').nth(3).unwrap().to_owned();
        found.push((augmented, node.value_canonical().unwrap()));
    }
    // What a host without libyang is told agrees with what libyang has.
    for module in plugin.modules() {
        let targets = found.iter().filter(|(_, by)| by == module.name).map(|(own, _)| own.as_str());
        assert_eq!(targets.collect::<Vec<_>>(), module.augments);
    }
    assert!(found.contains(&("ietf-subscribed-notifications".into(), "ietf-yang-push".into())));
    assert!(found.contains(&("ietf-yp-notification".into(), "ietf-yp-provenance".into())));
}
