//! A client's subtree filter, as others are shown it.

use fastrand::Rng;
use serde_json::{Value, json};

use super::rig::*;
use crate::publisher::filter::Filter;
use crate::publisher::{Datastore, Query};
use crate::schema::{Data, Parse};
use crate::*;

const SN: &str = "urn:ietf:params:xml:ns:yang:ietf-subscribed-notifications";
const YP: &str = "urn:ietf:params:xml:ns:yang:ietf-yang-push";
const SUBSCRIPTIONS: &str = "/ietf-subscribed-notifications:subscriptions";

#[test]
fn data_in_a_filter_cannot_be_selected_out_of_it() {
    let Some(mut rig) = Rig::new(|_| {}) else { return };
    let forged = json!({"chassis": [{"name": "a", "card": {"serial": "forged"}}]});
    let filter = json!({"example-signed:inventory": forged});
    let _author = rig.subscribe("a", json!({"stream": "links", "stream-subtree-filter": filter}));
    let mut update = |kind: &str, filter| {
        let terms = json!({
            "ietf-yang-push:datastore": "ietf-datastores:operational",
            format!("ietf-yang-push:datastore-{kind}-filter"): filter,
            "ietf-yang-push:periodic": {"period": 100},
        });
        let session = rig.subscribe("b", terms);
        rig.pass(0);
        rig.take(&session).remove(0).text
    };
    let into = |inner| {
        let entry = json!({"stream-subtree-filter": inner});
        json!({"ietf-subscribed-notifications:subscriptions": {"subscription": [entry]}})
    };
    let text = update("subtree", into(json!({"example-signed:inventory": {}})));
    assert!(text.contains("<datastore-contents><subscriptions"), "{text}");
    assert!(text.contains("<stream-subtree-filter><inventory") && text.contains("forged"));
    assert_eq!(Verifier::without_keys().verify(text.as_bytes()).unwrap().signatures.len(), 1);
    assert!(!update("subtree", into(json!({"example-signed:other": {}}))).contains("forged"));
    for xpath in ["//example-signed:inventory", "//example-signed:serial"] {
        let text = update("xpath", json!(xpath));
        assert!(text.contains("<serial>1</serial>") && !text.contains("forged"), "{text}");
    }
}

/// One or two branches, each cut short at random. A leaf after `+` is a key, and gets a value.
fn random_filter(rng: &mut Rng) -> String {
    const PATHS: [(&str, &str); 7] = [
        ("urn:example:signed", "inventory/chassis+name/card/serial"),
        ("urn:example:signed", "a/b+c/b+c/a"),
        ("urn:example:signed", "b/a/c"),
        (SN, "subscriptions/subscription+id/stream-subtree-filter/subscriptions"),
        (SN, "filters/stream-filter+name"),
        (SN, "streams/stream+name/description"),
        (YP, "push-change-update/datastore-changes/yang-patch/edit+edit-id/value"),
    ];
    let branch = |rng: &mut Rng| {
        let (namespace, path) = PATHS[rng.usize(..PATHS.len())];
        let steps = Vec::from_iter(path.split('/'));
        steps[..rng.usize(1..=steps.len())].iter().rfold(String::new(), |inner, step| {
            let (name, key) = step.split_once('+').unwrap_or((step, ""));
            let key = match !key.is_empty() && rng.u8(..4) > 0 {
                true => format!("<{key}>{}</{key}>", rng.u8(1..3)),
                false => String::new(),
            };
            format!("<{name} xmlns=\"{namespace}\">{key}{inner}</{name}>")
        })
    };
    (0..rng.usize(1..3)).map(|_| branch(rng)).collect()
}

#[test]
fn a_filter_is_shown_as_it_was_meant_and_each_change_is_one_edit_of_its_own_node() {
    let Some(mut rig) = Rig::new(|_| {}) else { return };
    let author = rig.subscribe("a", json!({"stream": "links"}));
    let watcher = rig.subscribe(
        "b",
        json!({
            "ietf-yang-push:datastore": "ietf-datastores:operational",
            "ietf-yang-push:datastore-xpath-filter": format!("{SUBSCRIPTIONS}/subscription[stream]"),
            "ietf-yang-push:on-change": {"sync-on-start": false},
        }),
    );
    let schema = std::sync::Arc::clone(rig.publisher.schema());
    let input = |holder: &str| {
        let text = format!(
            "<modify-subscription xmlns=\"{SN}\"><id>{}</id>{holder}</modify-subscription>",
            1u32 << 31
        );
        Data::parse(&schema, text.as_bytes(), Encoding::Xml, Parse::Operation).unwrap()
    };
    let meaning = |holder: &str| Filter::read(input(holder).root().unwrap()).unwrap().unwrap();
    let (mut rng, mut before) = (Rng::with_seed(1), Filter::All);
    rig.pass(0);
    for _ in 0..300 {
        let name = "stream-subtree-filter";
        let holder = format!("<{name}>{}</{name}>", random_filter(&mut rng));
        rig.publisher.invoke(&author.caller, input(&holder), false, rig.now).expect(&holder);
        rig.pass(1000);
        rig.take(&author);

        let query = Query::at(Datastore::Operational, SUBSCRIPTIONS);
        let all = rig.publisher.retrieve(&watcher.caller, &query, rig.now).unwrap();
        let print = |encoding| all.print(encoding, &Sids::default()).unwrap();
        serde_json::from_slice::<Value>(&print(Encoding::Json)).expect(&holder);
        let xml = String::from_utf8(print(Encoding::Xml)).unwrap();
        let (start, end) = (xml.find(&format!("<{name}")), xml.rfind(&format!("{name}>")));
        let shown = &xml[start.unwrap()..=end.expect(&holder) + name.len()];
        assert_eq!(meaning(shown), meaning(&holder), "{holder}");

        let got = rig.take(&watcher);
        if std::mem::replace(&mut before, meaning(&holder)) != before {
            let text = &got.first().expect(&holder).text;
            let edit = format!("/{name}</target><value><{name}");
            assert!(text.contains(&edit) && text.matches("<target>").count() == 1, "{text}");
        }
    }
}
