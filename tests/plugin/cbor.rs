//! CBOR from the schema, against the encodings that RFC 9254 prints.

use ciborium::Value;
use serde_json::json;
use yang_provenance::yang::context::Context;
use yang_provenance::*;

use crate::support::yang::*;
use crate::support::*;

fn schema() -> Option<Context> {
    let mut context = context(&[rfc_modules()?, vec![fixture("yang")]].concat());
    for name in ["iana-if-type", "example-types"] {
        context.load_module(name, None, &[]).unwrap();
    }
    context
        .load_module("ietf-system", None, &["ntp", "ntp-udp-port", "authentication", "local-users"])
        .unwrap();
    Some(context)
}

/// The SIDs that the RFC's examples use.
fn sids() -> Sids {
    let data = [
        ("", 1717),
        ("/contact", 1741),
        ("/authentication/user", 1730),
        ("/authentication/user/authorized-key/key-data", 1734),
        ("/ntp", 1754),
        ("/ntp/server", 1756),
        ("/ntp/server/association-type", 1757),
        ("/ntp/server/iburst", 1758),
        ("/ntp/server/name", 1759),
        ("/ntp/server/prefer", 1760),
        ("/ntp/server/udp", 1761),
        ("/ntp/server/udp/address", 1762),
        ("/ntp/server/udp/port", 1763),
    ];
    let item = |kind, identifier: String, sid| json!({"namespace": kind, "identifier": identifier, "sid": sid});
    let mut items =
        data.map(|(path, sid)| item("data", format!("/ietf-system:system{path}"), sid)).to_vec();
    items.push(item("identity", "ethernetCsmacd".to_owned(), 1880));
    let mut sids = Sids::new();
    sids.add(json!({"module-name": "iana-if-type", "item": items}).to_string().as_bytes()).unwrap();
    sids
}

/// The CBOR of one member's value, which is the end of a notification that has only that member.
fn encoded(context: &Context, sids: &Sids, name: &str, value: serde_json::Value) -> Vec<u8> {
    let text = json!({"example-types:sample": {name: value}}).to_string();
    let tree = parse_notification(context, text.as_bytes()).unwrap();
    let bytes = Notification::from_tree_with_sids(&tree, sids).unwrap().without_envelope();
    let key = [b"example-types:sample\xa1", &to_cbor(json!(name).to_string())[..]].concat();
    bytes[find(&bytes, &key).unwrap() + key.len()..].to_vec()
}

#[test]
fn each_type_matches_the_examples_of_rfc_9254() {
    let Some(context) = schema() else { return };
    let (sids, names) = (sids(), Sids::new());
    let with_text = |head: &str, text: &str| [hex(head), text.into()].concat();
    let (user, contact) =
        ("/ietf-system:system/authentication/user", "/ietf-system:system/contact");
    let ethernet = "iana-if-type:ethernetCsmacd";
    for (sids, name, value, expected) in [
        (&names, "unsigned", json!(1280), hex("190500")),
        (&names, "large", json!("18446744073709551615"), hex("1BFFFFFFFFFFFFFFFF")),
        (&names, "signed", json!(-300), hex("39012B")),
        (&names, "decimal", json!("2.57"), hex("C48221190101")),
        (&names, "text", json!("eth0"), hex("6465746830")),
        (&names, "truth", json!(true), hex("F5")),
        (&names, "status", json!("testing"), hex("03")),
        (&names, "mixed", json!("unbounded"), hex("D82C69756E626F756E646564")),
        (&names, "mixed", json!(7), hex("07")),
        (&names, "alarms", json!("critical warning indeterminate"), hex("834204010E4101")),
        (&names, "alarms", json!("under-repair critical"), hex("4106")),
        (&names, "alarms", json!("indeterminate"), hex("82104101")),
        (&names, "alarms", json!(""), hex("40")),
        (
            &names,
            "mixed",
            json!("under-repair critical"),
            with_text("D82B75", "under-repair critical"),
        ),
        (
            &names,
            "key",
            json!("Hxzmo/QmYNiI2SpNgDBHbg=="),
            hex("501F1CE6A3F42660D888D92A4D8030476E"),
        ),
        (&names, "reference", json!(1280), hex("190500")),
        (&sids, "kind", json!(ethernet), hex("190758")),
        (&names, "kind", json!(ethernet), with_text("781B", ethernet)),
        (&sids, "mixed", json!(ethernet), hex("D82D190758")),
        (&names, "flag", json!([null]), hex("F6")),
        (&names, "address", json!("2001:db8:a0b:12f0::1"), with_text("74", "2001:db8:a0b:12f0::1")),
        (&sids, "instance", json!(contact), hex("1906CD")),
        (&sids, "mixed", json!(contact), hex("D82E1906CD")),
        (&names, "instance", json!(contact), with_text("781B", contact)),
        (&sids, "instance", json!(format!("{user}[name='jack']")), hex("821906C2646A61636B")),
        (
            &sids,
            "instance",
            json!(format!("{user}[name='bob']/authorized-key[name='admin']/key-data")),
            hex("831906C663626F626561646D696E"),
        ),
    ] {
        assert_eq!(encoded(&context, sids, name, value.clone()), expected, "{name}: {value}");
    }
}

#[test]
fn containers_and_lists_have_sid_deltas_or_names() {
    let Some(context) = schema() else { return };
    let data = json!({"ietf-system:system": {"ntp": {"server": [
        {"name": "NRC TAC server", "udp": {"address": "tac.nrc.ca"}},
        {"name": "NRC TIC server", "udp": {"address": "tic.nrc.ca", "port": 123},
         "association-type": "server", "iburst": false, "prefer": true},
    ]}}});
    // Section 4.4.1 prints these entries, which libyang sorts by key. Around them are `system` and `ntp`.
    let list = "82A2036E4E5243205441432073657276657205A1016A7461632E6E72632E6361\
                A5036E4E5243205449432073657276657205A2016A7469632E6E72632E636102187B010002F404F5";
    assert_eq!(
        encoded(&context, &sids(), "more", data.clone()),
        hex(&format!("A11906B5A11825A102{list}"))
    );

    let named: Value =
        ciborium::from_reader(&encoded(&context, &Sids::new(), "more", data.clone())[..]).unwrap();
    let expected = data.to_string().replace(r#"type":"server""#, r#"type":0"#);
    assert_eq!(serde_json::to_string(&named).unwrap(), expected);
}
