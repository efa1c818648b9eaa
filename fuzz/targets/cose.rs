//! Any bytes as a signature, as a receipt and as a whole document: nothing panics, nothing is
//! valid under a fresh key, and what we sign or countersign, we and coset can read.
#![no_main]

use std::sync::LazyLock;

use base64::prelude::{BASE64_STANDARD as BASE64, Engine};
use coset::{CoseSign1, TaggedCborSerializable};
use yang_provenance::*;

static PAIR: LazyLock<(DocumentSigner, Verifier)> = LazyLock::new(|| {
    let key = SigningKey::generate(Algorithm::Es256).unwrap();
    (DocumentSigner::new(key.clone(), "k").bind(true), Verifier::with_key(key.public().clone()))
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (signer, verifier) = &*PAIR;
    let head = r#"{"ietf-yp-notification:envelope":{"event-time":"2026-01-01T00:00:00Z","#;
    let leaf = format!(r#""ietf-yp-provenance:provenance":"{}""#, BASE64.encode(bytes));
    let envelope = format!(r#"{head}{leaf},"contents":{{"m:a":{{}}}}}}}}"#).into_bytes();
    for document in [&envelope, bytes] {
        if let Ok(report) = verifier.verify(document) {
            assert!(!report.is_valid());
            serde_json::from_str::<serde_json::Value>(&report.to_json()).unwrap();
        }
    }
    if let Ok(countersigned) = signer.countersign(&envelope) {
        let entries = |document| verifier.log_entries(document).ok();
        assert_eq!(entries(&countersigned), entries(&envelope));
        if let Ok(before) = CoseSign1::from_tagged_slice(bytes) {
            let whole: serde_json::Value = serde_json::from_slice(&countersigned).unwrap();
            let leaf = &whole["ietf-yp-notification:envelope"]["ietf-yp-provenance:provenance"];
            let after = BASE64.decode(leaf.as_str().unwrap()).unwrap();
            let after = CoseSign1::from_tagged_slice(&after).unwrap();
            assert_eq!(after.protected.original_data, before.protected.original_data);
            assert_eq!(after.signature, before.signature);
        }
    }
    assert!(verifier.verify_inclusion(bytes, &LogEntry([0; 32])).is_err());
    assert!(verifier.verify_consistency(bytes, &TreeHead { size: 3, root: [0; 32] }).is_err());
    for method in [Method::Envelope, Method::Annotation] {
        if let Ok(signed) = signer.sign(bytes, &Placement::new(method)) {
            let report = verifier.verify(&signed).unwrap();
            let mut verdicts = report.signatures.iter().map(|signature| signature.verdict);
            assert!(verdicts.any(|verdict| verdict == Verdict::Valid), "{report}");
        }
    }
});
