//! Deterministic CBOR, against RFC 8949's examples and `ciborium`.

use ciborium::Value;

use super::*;
use crate::shared::{hex, shared};

fn deterministic(source: &str) -> Vec<u8> {
    canonical(&hex(source), Encoding::Cbor).unwrap()
}

/// The same encoding by way of `ciborium`, which writes the shortest forms but does not sort.
fn by_ciborium(value: &Value) -> Vec<u8> {
    fn sort(value: &mut Value) {
        match value {
            Value::Array(items) => {
                for item in items {
                    sort(item);
                }
            }
            Value::Tag(_, item) => sort(item),
            Value::Map(members) => {
                for (_, item) in members.iter_mut() {
                    sort(item);
                }
                members.sort_by_key(|(key, _)| (by_ciborium(key).len(), by_ciborium(key)));
            }
            _ => {}
        }
    }
    let mut value = value.clone();
    let mut out = Vec::new();
    sort(&mut value);
    ciborium::into_writer(&value, &mut out).unwrap();
    out
}

#[test]
fn published_cbor_examples() {
    let Some(file) = shared("vectors/cbor/appendix_a.json") else { return };
    let cases: Vec<serde_json::Value> =
        serde_json::from_slice(&std::fs::read(file).unwrap()).unwrap();
    assert!(cases.len() > 80);
    for case in cases {
        let source = case["hex"].as_str().unwrap();
        if source == "f818" {
            // RFC 7049 listed it; RFC 8949 section 3.3 says that it is not well-formed.
            assert_refused(hex(source), Encoding::Cbor, "simple value");
        } else if case["roundtrip"] == true {
            assert_eq!(deterministic(source), hex(source), "{source}");
        } else {
            let value = ciborium::from_reader(&hex(source)[..]).unwrap();
            assert_eq!(deterministic(source), by_ciborium(&value), "{source}");
        }
    }
}

#[test]
fn keys_sort_by_length_first() {
    // {100: 0, -1: 0, "z": 0, 10: 0}: bytewise order would put 100 before -1.
    assert_eq!(deterministic("a41864002000617a000a00"), hex("a40a002000186400617a00"));
}

#[test]
fn long_forms_shrink() {
    assert_eq!(deterministic("1b0000000000000001"), hex("01"));
    assert_eq!(deterministic("c243000001"), hex("01"));
    assert_eq!(deterministic("fb3ff8000000000000"), hex("f93e00"));
    assert_eq!(deterministic("bfd9002f18057f61616162ffff"), hex("a1d82f05626162"));
}

#[test]
fn malformed_cbor_is_refused() {
    for (source, cause) in [
        ("a20100180100", "duplicate CBOR key 1"),
        ("a26161007f6161ff00", "duplicate CBOR key \"a\""),
        ("a000", "bytes after"),
        ("61ff", "invalid UTF-8"),
        ("7f61c361a9ff", "invalid UTF-8"),
        ("5bffffffffffffffff", "ends inside a string"),
        ("9bffffffffffffffff", "ends inside an item"),
        ("bf01ff", "no data item"),
        ("5f6161ff", "same type"),
        ("a18000", "neither a name nor a SID"),
    ] {
        assert_refused(hex(source), Encoding::Cbor, cause);
    }
}

fn generate(rng: &mut fastrand::Rng, depth: usize) -> Value {
    let integer = |rng: &mut fastrand::Rng| Value::from(rng.i64(..) >> rng.u32(..64));
    match rng.u8(..if depth == 0 { 4 } else { 8 }) {
        0 => integer(rng),
        1 => Value::Text("é".repeat(rng.usize(..20))),
        2 => Value::Bytes(vec![7; rng.usize(..30)]),
        3 => Value::Float(f64::from(rng.i16(..)) / f64::from(rng.u8(1..))),
        4 => Value::Array((0..rng.usize(..4)).map(|_| generate(rng, depth - 1)).collect()),
        5 => Value::Tag(rng.u64(4..300), Box::new(generate(rng, depth - 1))),
        _ => {
            let mut members: Vec<(Value, Value)> = Vec::new();
            for _ in 0..rng.usize(..8) {
                let name = "k".repeat([0, 3, 9, 300][rng.usize(..4)]) + &rng.u8(..).to_string();
                let key = if rng.bool() { integer(rng) } else { Value::Text(name) };
                if members.iter().all(|(other, _)| *other != key) {
                    members.push((key, generate(rng, depth - 1)));
                }
            }
            Value::Map(members)
        }
    }
}

#[test]
fn agrees_with_ciborium() {
    let mut rng = fastrand::Rng::with_seed(8949);
    for _ in 0..2000 {
        let value = generate(&mut rng, 3);
        let mut source = Vec::new();
        ciborium::into_writer(&value, &mut source).unwrap();
        assert_eq!(canonical(&source, Encoding::Cbor).unwrap(), by_ciborium(&value));
        if let Ok(once) = canonical(&mutate(&mut rng, &source), Encoding::Cbor) {
            assert_eq!(canonical(&once, Encoding::Cbor).unwrap(), once);
        }
    }
}
