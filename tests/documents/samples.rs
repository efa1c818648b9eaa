//! Small documents of each kind, and ways to take their signatures apart.

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use ciborium::Value;
use yang_provenance::{DocumentSigner, Method, Placement};

use crate::support::*;

pub const XML_ENVELOPE: &str = r#"<envelope xmlns="urn:ietf:params:xml:ns:yang:ietf-yp-notification"><event-time>2026-03-01T08:00:00Z</event-time><hostname>router1.example.net</hostname><sequence-number>41</sequence-number><contents><push-update xmlns="urn:ietf:params:xml:ns:yang:ietf-yang-push"><id>7</id><datastore-contents><interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces"><interface><name>eth0</name><description>Malmö</description><type xmlns:t="urn:ietf:params:xml:ns:yang:iana-if-type">t:l2vlan</type></interface></interfaces></datastore-contents></push-update></contents></envelope>"#;
pub const JSON_ENVELOPE: &str = r#"{"ietf-yp-notification:envelope":{"event-time":"2026-03-01T08:00:00Z","hostname":"router1.example.net","sequence-number":41,"contents":{"ietf-yang-push:push-update":{"id":7,"datastore-contents":{"ietf-interfaces:interfaces":{"interface":[{"name":"eth0","description":"Malmö","enabled":true}]}}}}}}"#;
pub const XML_DATA: &str = r#"<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces"><interface><name>eth0</name><description>uplink</description><lower-layer-if>ge1</lower-layer-if><lower-layer-if>ge2</lower-layer-if></interface><interface><name>eth1</name><description>spare</description></interface></interfaces>"#;
pub const JSON_DATA: &str = r#"{"ietf-interfaces:interfaces":{"interface":[{"name":"eth0","description":"uplink","lower-layer-if":["ge1","ge2"]},{"name":"eth1","description":"spare"}]}}"#;
pub const XML_SET: &str = r#"<instance-data-set xmlns="urn:ietf:params:xml:ns:yang:ietf-yang-instance-data"><name>eth0</name><content-data><system xmlns="urn:example:system"><rack>4</rack></system></content-data></instance-data-set>"#;
pub const JSON_SET: &str = r#"{"ietf-yang-instance-data:instance-data-set":{"name":"eth0","content-data":{"example:system":{"rack":4}}}}"#;

/// XML, JSON, and the JSON as CBOR.
pub fn three(xml: &str, json: &str) -> [Vec<u8>; 3] {
    [xml.into(), json.into(), to_cbor(json)]
}

pub fn envelopes() -> [Vec<u8>; 3] {
    three(XML_ENVELOPE, JSON_ENVELOPE)
}

pub fn leaf() -> Placement {
    Placement::leaf("example-signed:signature").namespace("urn:example:signed")
}

/// Each method in each encoding. Every document has the value `eth0` in what is signed.
pub fn every_kind() -> Vec<(Method, Placement, Vec<u8>)> {
    let kinds = [
        (Method::Envelope, Placement::default(), envelopes()),
        (Method::InstanceData, Placement::default(), three(XML_SET, JSON_SET)),
        (Method::Leaf, leaf(), three(XML_DATA, JSON_DATA)),
        (Method::Annotation, Placement::new(Method::Annotation), three(XML_DATA, JSON_DATA)),
    ];
    let each = |(method, placement, all): (Method, Placement, [Vec<u8>; 3])| {
        all.map(|document| (method, placement.clone(), document))
    };
    kinds.into_iter().flat_map(each).collect()
}

pub fn sign(signer: &DocumentSigner, document: impl AsRef<[u8]>) -> Vec<u8> {
    signer.sign(document.as_ref(), &Placement::default()).unwrap()
}

/// The base64 of the first signature in XML or JSON. Tag 18 and an array of four start with `0oR`.
pub fn signature_text(document: &[u8]) -> &str {
    let rest = &text(document)[find(document, "0oR").expect("a signature")..];
    &rest[..rest.find(['<', '"']).unwrap()]
}

/// The first COSE_Sign1 in a document of any encoding.
pub fn message_in(document: &[u8]) -> Vec<u8> {
    if document.trim_ascii_start()[0].is_ascii() {
        return BASE64.decode(signature_text(document)).unwrap();
    }
    let start = find(document, [0xd2, 0x84]).unwrap();
    document[start..][..usize::from(document[start - 1])].to_vec()
}

pub fn encode(value: &Value) -> Vec<u8> {
    let mut bytes = Vec::new();
    ciborium::into_writer(value, &mut bytes).unwrap();
    bytes
}

/// XML or JSON with the four items of its COSE_Sign1 changed.
pub fn with_message(document: &[u8], change: impl FnOnce(&mut Vec<Value>)) -> Vec<u8> {
    let message: Value = ciborium::from_reader(&message_in(document)[..]).unwrap();
    let mut items = message.into_tag().unwrap().1.into_array().unwrap();
    change(&mut items);
    let changed = encode(&Value::Tag(18, Box::new(Value::Array(items))));
    swap(document, signature_text(document), BASE64.encode(changed))
}
