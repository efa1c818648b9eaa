//! The same work with off-the-shelf crates. It checks nothing but the signature.

use base64::prelude::{BASE64_STANDARD as BASE64, Engine};
use ciborium::Value;
use xml_c14n::{CanonicalizationMode, CanonicalizationOptions, canonicalize_xml};
use yang_provenance::{Algorithm, Encoding, PublicKey, Signer, SigningKey};

const ROOT: &str = "ietf-yp-notification:envelope";
const LEAF: &str = "ietf-yp-provenance:provenance";
const START: &str = "<provenance xmlns=\"urn:ietf:params:xml:ns:yang:ietf-yp-provenance\">";

fn encode(value: &Value) -> Vec<u8> {
    let mut out = Vec::new();
    ciborium::into_writer(value, &mut out).unwrap();
    out
}

fn structure(protected: Value, content: Vec<u8>) -> Vec<u8> {
    encode(&Value::Array(vec![
        "Signature1".into(),
        protected,
        content.into(),
        Value::Bytes(Vec::new()),
    ]))
}

fn canonical_xml(document: &str) -> Vec<u8> {
    // xml_c14n takes only whole documents.
    let inner = &document
        [document.find("<contents>").unwrap() + 10..document.rfind("</envelope>").unwrap()];
    let contents =
        format!("<contents xmlns=\"urn:ietf:params:xml:ns:yang:ietf-yp-notification\">{inner}");
    let mode = CanonicalizationMode::ExclusiveCanonical1_0;
    let options =
        CanonicalizationOptions { mode, keep_comments: false, inclusive_ns_prefixes: Vec::new() };
    canonicalize_xml(&contents, options).unwrap().into_bytes()
}

fn members(whole: &mut Value) -> &mut Vec<(Value, Value)> {
    whole.as_map_mut().unwrap()[0].1.as_map_mut().unwrap()
}

fn canonical_cbor(whole: &mut Value) -> Vec<u8> {
    fn sort(value: &mut Value) {
        match value {
            Value::Array(entries) => {
                for entry in entries {
                    sort(entry);
                }
            }
            Value::Map(pairs) => {
                fn rank(key: &Value) -> Option<(usize, &str)> {
                    key.as_text().map(|text| (text.len(), text))
                }
                pairs.sort_unstable_by(|a, b| rank(&a.0).cmp(&rank(&b.0)));
                for (_, value) in pairs {
                    sort(value);
                }
            }
            _ => {}
        }
    }
    let contents =
        members(whole).iter_mut().find(|(key, _)| key.as_text() == Some("contents")).unwrap();
    sort(&mut contents.1);
    encode(&contents.1)
}

pub fn sign(key: &SigningKey, encoding: Encoding, document: &[u8]) -> Vec<u8> {
    let message = |content| {
        let header = vec![
            (1.into(), (-7).into()),
            (3.into(), encoding.name().into()),
            (4.into(), b"k"[..].into()),
        ];
        let protected = Value::from(encode(&Value::Map(header)));
        let signature = key.sign(&structure(protected.clone(), content)).unwrap();
        let items = vec![protected, Value::Map(Vec::new()), Value::Null, signature.into()];
        encode(&Value::Tag(18, Box::new(Value::Array(items))))
    };
    match encoding {
        Encoding::Xml => {
            let text = std::str::from_utf8(document).unwrap();
            let (before, after) = text.split_at(text.find("<contents>").unwrap());
            [before, START, &BASE64.encode(message(canonical_xml(text))), "</provenance>", after]
                .concat()
                .into()
        }
        Encoding::Json => {
            let mut whole: serde_json::Value = serde_json::from_slice(document).unwrap();
            let content = serde_json_canonicalizer::to_vec(&whole[ROOT]["contents"]).unwrap();
            whole[ROOT][LEAF] = BASE64.encode(message(content)).into();
            serde_json::to_vec(&whole).unwrap()
        }
        _ => {
            let mut whole: Value = ciborium::from_reader(document).unwrap();
            let message = message(canonical_cbor(&mut whole));
            members(&mut whole).push((LEAF.into(), message.into()));
            encode(&whole)
        }
    }
}

pub fn verify(key: &PublicKey, encoding: Encoding, document: &[u8]) -> bool {
    let (message, content) = match encoding {
        Encoding::Xml => {
            let text = std::str::from_utf8(document).unwrap();
            let value = text.split_once(START).unwrap().1.split_once('<').unwrap().0;
            (BASE64.decode(value).unwrap(), canonical_xml(text))
        }
        Encoding::Json => {
            let whole: serde_json::Value = serde_json::from_slice(document).unwrap();
            let content = serde_json_canonicalizer::to_vec(&whole[ROOT]["contents"]).unwrap();
            (BASE64.decode(whole[ROOT][LEAF].as_str().unwrap()).unwrap(), content)
        }
        _ => {
            let mut whole: Value = ciborium::from_reader(document).unwrap();
            let leaf =
                members(&mut whole).iter().find(|(key, _)| key.as_text() == Some(LEAF)).unwrap();
            (leaf.1.as_bytes().unwrap().clone(), canonical_cbor(&mut whole))
        }
    };
    let message: Value = ciborium::from_reader(&message[..]).unwrap();
    let items = message.into_tag().unwrap().1.into_array().unwrap();
    key.verifies(
        Algorithm::Es256,
        &structure(items[0].clone(), content),
        items[3].as_bytes().unwrap(),
    )
}
