//! Where ciborium reads a CBOR item that we accept, its sorted encoding is our canonical form.
#![no_main]

use ciborium::Value;
use yangprov_fuzz::{Encoding, canonical};

fn encode(value: &Value) -> Vec<u8> {
    let mut out = Vec::new();
    ciborium::into_writer(value, &mut out).unwrap();
    out
}

/// `None` for what ciborium does not keep as it was: undefined, which it reads as null, and bignums.
fn sort(value: &mut Value) -> Option<()> {
    match value {
        Value::Null | Value::Tag(2 | 3, _) => return None,
        Value::Float(float) if float.is_nan() => *float = f64::NAN,
        Value::Tag(_, inner) => sort(inner)?,
        Value::Array(entries) => {
            for entry in entries {
                sort(entry)?;
            }
        }
        Value::Map(pairs) => {
            for (key, value) in pairs.iter_mut() {
                sort(key)?;
                sort(value)?;
            }
            pairs.sort_by_cached_key(|(key, _)| (encode(key).len(), encode(key)));
        }
        _ => {}
    }
    Some(())
}

libfuzzer_sys::fuzz_target!(|source: &[u8]| {
    if let Some(ours) = canonical(source, Encoding::Cbor)
        && let Ok(mut value) = ciborium::from_reader::<Value, _>(source)
        && sort(&mut value).is_some()
    {
        assert_eq!(ours, encode(&value));
    }
});
