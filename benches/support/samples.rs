//! Envelopes shaped like those of real routers: interface counters, with members in schema order.

use serde_json::{Value, json};
use yang_provenance::Encoding;

pub const ENCODINGS: [Encoding; 3] = [Encoding::Xml, Encoding::Json, Encoding::Cbor];
pub const SIZES: [(&str, usize); 4] =
    [("1 KB", 1000), ("30 KB", 30_000), ("300 KB", 300_000), ("3 MB", 3_000_000)];

fn interface(number: u64, encoding: Encoding) -> Value {
    // RFC 7951 writes 64-bit numbers as strings.
    let counter = |factor: u64| match (encoding, (number + 1) * factor) {
        (Encoding::Cbor, value) => json!(value),
        (_, value) => json!(value.to_string()),
    };
    json!({
        "name": format!("HundredGigE0/0/0/{number}"),
        "description": format!("to-core-{} port {}", number % 7, number % 48),
        "type": "iana-if-type:ethernetCsmacd",
        "enabled": true,
        "oper-status": "up",
        "if-index": number + 1,
        "phys-address": format!("02:00:5e:10:{:02x}:{:02x}", number >> 8 & 255, number & 255),
        "statistics": {
            "discontinuity-time": "2026-01-05T10:00:00+00:00",
            "in-octets": counter(982_451_653),
            "in-unicast-pkts": counter(1_299_709),
            "in-discards": number % 3,
            "in-errors": 0,
            "out-octets": counter(715_225_739),
            "out-unicast-pkts": counter(1_020_379),
            "out-discards": 0,
            "out-errors": number % 2,
        },
    })
}

fn to_xml(name: &str, value: &Value) -> String {
    let xmlns = |prefix, module| format!(" xmlns{prefix}=\"urn:ietf:params:xml:ns:yang:{module}\"");
    let (declared, local) =
        name.split_once(':').map_or((String::new(), name), |(m, l)| (xmlns("", m), l));
    let content = match value {
        Value::Array(entries) => return entries.iter().map(|entry| to_xml(name, entry)).collect(),
        Value::Object(members) => members.iter().map(|(name, value)| to_xml(name, value)).collect(),
        _ if name == "type" => {
            return format!(
                "<type{}>ianaift:ethernetCsmacd</type>",
                xmlns(":ianaift", "iana-if-type")
            );
        }
        Value::String(text) => text.clone(),
        other => other.to_string(),
    };
    format!("<{local}{declared}>{content}</{local}>")
}

pub fn with_interfaces(encoding: Encoding, count: u64, hostname: &str, number: u64) -> Vec<u8> {
    const ROOT: &str = "ietf-yp-notification:envelope";
    let interfaces: Vec<_> = (0..count).map(|number| interface(number, encoding)).collect();
    let whole = json!({ROOT: {
        "event-time": "2026-06-28T15:28:11.814911+00:00",
        "hostname": hostname,
        "sequence-number": number,
        "contents": {"ietf-yang-push:push-update": {
            "id": 101,
            "datastore-contents": {"ietf-interfaces:interfaces": {"interface": interfaces}},
        }},
    }});
    let mut out = Vec::new();
    match encoding {
        Encoding::Xml => out.extend(to_xml(ROOT, &whole[ROOT]).bytes()),
        Encoding::Json => serde_json::to_writer(&mut out, &whole).unwrap(),
        _ => ciborium::into_writer(&whole, &mut out).unwrap(),
    }
    out
}

/// An unsigned envelope of about `size` bytes.
pub fn envelope(encoding: Encoding, size: usize) -> Vec<u8> {
    let of = |count| with_interfaces(encoding, count, "router1.example.net", 41);
    let empty = of(0).len();
    let each = (of(60).len() - of(0).len()) / 60;
    of(((size - empty + each / 2) / each).max(1) as u64)
}
