//! What we accept as JSON, serde_json accepts too, and its JCS form is the same.
#![no_main]

use yangprov_fuzz::{Encoding, canonical};

libfuzzer_sys::fuzz_target!(|source: &[u8]| {
    let Some(ours) = canonical(source, Encoding::Json) else { return };
    match serde_json::from_slice::<serde_json::Value>(source) {
        Ok(value) => assert_eq!(
            String::from_utf8(ours).unwrap(),
            serde_json_canonicalizer::to_string(&value).unwrap()
        ),
        Err(error) => assert!(error.to_string().contains("recursion limit"), "{error}"),
    }
});
