//! Seeded properties: a changed value always fails, and a changed spelling never does.

use ciborium::Value;
use fastrand::Rng;
use serde_json::{Value as Json, json};
use yang_provenance::*;

use crate::samples::*;
use crate::support::*;

fn data(random: &mut Rng, depth: u32) -> Json {
    let member = |random: &mut Rng, index: usize| {
        let value = match random.u8(..if depth == 0 { 4 } else { 6 }) {
            0 => json!(random.i32(..)),
            1 => json!(random.bool()),
            2 => json!(["é<&\"", "\u{1f310}", "t:x", "a b"][random.usize(..4)]),
            3 => json!([random.u8(..), random.u8(..)]),
            4 => data(random, depth - 1),
            _ => json!([data(random, depth - 1), data(random, depth - 1)]),
        };
        (format!("{}{index}", ["n", "Name", "long-name"][random.usize(..3)]), value)
    };
    Json::Object((0..random.usize(1..5)).map(|index| member(random, index)).collect())
}

fn xml(name: &str, value: &Json) -> String {
    let (name, namespace) = match name.split_once(':') {
        Some((module, name)) => (name, format!(" xmlns=\"urn:ietf:params:xml:ns:yang:{module}\"")),
        None => (name, String::new()),
    };
    let inner = match value {
        Json::Array(entries) => return entries.iter().map(|entry| xml(name, entry)).collect(),
        Json::Object(members) => members.iter().map(|(name, value)| xml(name, value)).collect(),
        Json::String(text) => text.replace('&', "&amp;").replace('<', "&lt;"),
        other => other.to_string(),
    };
    format!("<{name}{namespace}>{inner}</{name}>")
}

/// A random document, bound and signed by a random method.
fn signed(random: &mut Rng, signer: &DocumentSigner, encoding: Encoding) -> Vec<u8> {
    let body = json!({"ietf-x:top": data(random, 3)});
    let header =
        json!({"event-time": "2026-03-01T08:00:00Z", "sequence-number": 5, "contents": body});
    let (document, placement) = match random.u8(..4) {
        0 => (json!({"ietf-yp-notification:envelope": header}), Placement::default()),
        1 => (
            json!({"ietf-yang-instance-data:instance-data-set": {"name": "n", "content-data": body}}),
            Placement::default(),
        ),
        2 => (body, leaf()),
        _ => (body, Placement::new(Method::Annotation)),
    };
    let (name, root) = document.as_object().unwrap().iter().next().unwrap();
    let bytes = match encoding {
        Encoding::Xml => xml(name, root).into_bytes(),
        Encoding::Json => document.to_string().into_bytes(),
        _ => to_cbor(document.to_string()),
    };
    let profile = Profile::ALL[random.usize(..Profile::ALL.len())];
    signer.clone().bind(true).profile(profile).sign(&bytes, &placement).unwrap()
}

fn scalars(value: &mut Value) -> Vec<&mut Value> {
    match value {
        Value::Map(members) => members.iter_mut().flat_map(|(_, value)| scalars(value)).collect(),
        Value::Array(entries) => entries.iter_mut().flat_map(scalars).collect(),
        Value::Bytes(_) => Vec::new(),
        Value::Text(text) if text.starts_with("0oR") => Vec::new(),
        scalar => vec![scalar],
    }
}

fn decode(document: &[u8], encoding: Encoding) -> Value {
    match encoding {
        Encoding::Json => serde_json::from_slice(document).unwrap(),
        _ => ciborium::from_reader(document).unwrap(),
    }
}

/// The document once for each of its values, with that value changed.
fn with_each_value_changed(document: &[u8], encoding: Encoding) -> Vec<Vec<u8>> {
    if encoding == Encoding::Xml {
        let is_value = |at: &usize| !text(&document[..*at]).ends_with('>');
        let ends = text(document).match_indices("</").map(|(at, _)| at).filter(is_value);
        let is_data = |at: &usize| !text(&document[..*at]).ends_with(signature_text(document));
        return ends
            .filter(is_data)
            .map(|at| [&document[..at], b"0", &document[at..]].concat())
            .collect();
    }
    let change = |index: usize| {
        let mut tree = decode(document, encoding);
        let scalar = scalars(&mut tree).swap_remove(index);
        *scalar = match &*scalar {
            Value::Integer(number) => (i128::from(*number) + 1).into(),
            Value::Bool(truth) => (!truth).into(),
            other => format!("{} ", other.as_text().unwrap()).into(),
        };
        if encoding == Encoding::Json { serde_json::to_vec(&tree).unwrap() } else { encode(&tree) }
    };
    (0..scalars(&mut decode(document, encoding)).len()).map(change).collect()
}

#[test]
fn changing_any_one_value_fails() {
    let ((signer, verifier), mut random, mut count) = (pair(), Rng::with_seed(1), 0);
    for encoding in [Encoding::Xml, Encoding::Json, Encoding::Cbor] {
        for _ in 0..60 {
            let document = signed(&mut random, &signer, encoding);
            assert!(verifier.verify(&document).unwrap().is_valid());
            for changed in with_each_value_changed(&document, encoding) {
                assert_eq!(verifier.verify(&changed).unwrap().verdict, Verdict::Failed);
                count += 1;
            }
        }
    }
    assert!(count > 1000);
}

fn shuffle(value: &mut Value, random: &mut Rng) {
    match value {
        Value::Map(members) => {
            random.shuffle(members);
            members.iter_mut().for_each(|(_, value)| shuffle(value, random));
        }
        Value::Array(entries) => entries.iter_mut().for_each(|entry| shuffle(entry, random)),
        _ => {}
    }
}

/// CBOR with wide heads, indefinite lengths and strings in chunks.
fn loose_cbor(value: &Value, random: &mut Rng) -> Vec<u8> {
    let wide =
        |major: u8, argument: u64| [&[major << 5 | 27][..], &argument.to_be_bytes()].concat();
    let (major, count, items) = match value {
        Value::Map(members) => {
            let flat = members.iter().flat_map(|(key, value)| [key, value]);
            (5, members.len(), flat.flat_map(|item| loose_cbor(item, random)).collect())
        }
        Value::Array(all) => {
            (4, all.len(), all.iter().flat_map(|e| loose_cbor(e, random)).collect())
        }
        Value::Text(text) if random.bool() => {
            let chunks = text.chars().flat_map(|c| encode(&c.to_string().into()));
            return [0x7f].into_iter().chain(chunks).chain([0xff]).collect();
        }
        Value::Integer(number) if i128::from(*number) >= 0 => {
            return wide(0, i128::from(*number) as u64);
        }
        other => return encode(other),
    };
    match random.bool() {
        true => [wide(major, count as u64), items].concat(),
        false => [vec![major << 5 | 31], items, vec![0xff]].concat(),
    }
}

#[test]
fn reordering_json_and_encoding_cbor_again_never_fails() {
    let ((signer, verifier), mut random) = (pair(), Rng::with_seed(2));
    for encoding in [Encoding::Json, Encoding::Cbor] {
        for _ in 0..200 {
            let document = signed(&mut random, &signer, encoding);
            let mut tree = decode(&document, encoding);
            shuffle(&mut tree, &mut random);
            let respelled = match encoding {
                Encoding::Json => {
                    serde_json::to_string_pretty(&tree).unwrap().replace('é', "\\u00E9").into()
                }
                _ => loose_cbor(&tree, &mut random),
            };
            assert_ne!(respelled, document);
            assert!(verifier.verify(&respelled).unwrap().is_valid());
        }
    }
}
