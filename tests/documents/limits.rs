//! Each limit, just under and just over.

use yang_provenance::*;

use crate::samples::*;
use crate::support::*;

/// `document` verifies with the limit at `enough`, and is refused with one less.
#[track_caller]
fn needs(verifier: &Verifier, document: &[u8], limit: fn(Limits, usize) -> Limits, enough: usize) {
    let verify = |value| verifier.clone().limits(limit(Limits::default(), value)).verify(document);
    assert_ne!(verify(enough).unwrap().verdict, Verdict::Failed);
    let error = verify(enough - 1).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Limit);
    assert_says(error, &format!("limit of {}", enough - 1));
}

fn nested(depth: usize) -> [Vec<u8>; 3] {
    [
        ["<a>".repeat(depth), "</a>".repeat(depth)].concat().into(),
        ["{\"a\":".repeat(depth - 1), "{}".into(), "}".repeat(depth - 1)].concat().into(),
        [b"\xa1\x61a".repeat(depth - 1), vec![0xa0]].concat(),
    ]
}

#[test]
fn size() {
    let (signer, verifier) = pair();
    for document in envelopes() {
        let signed = sign(&signer, &document);
        needs(&verifier, &signed, Limits::bytes, signed.len());
        // What is signed must fit too, or no verifier with these limits would read it.
        let tight = signer.clone().limits(Limits::default().bytes(document.len()));
        assert_eq!(
            tight.sign(&document, &Placement::default()).unwrap_err().kind(),
            ErrorKind::Limit
        );
    }
}

#[test]
fn depth() {
    let (signer, verifier) = pair();
    for document in nested(20) {
        needs(&verifier, &document, Limits::depth, 20);
    }
    for document in nested(1_000_000) {
        assert_says(verifier.verify(&document).unwrap_err(), "limit of 256");
    }
    // The highest setting fits in a thread's stack.
    let most = Limits::default().depth(usize::MAX);
    for document in nested(512) {
        let signed = signer.clone().limits(most).sign(&document, &leaf()).unwrap();
        assert!(verifier.clone().limits(most).verify(&signed).unwrap().is_valid());
    }
}

#[test]
fn nodes() {
    for document in nested(20) {
        needs(&pair().1, &document, Limits::nodes, 20);
    }
}

#[test]
fn names_and_namespaces() {
    let (name, verifier) = ("n".repeat(40), pair().1);
    let json = format!(r#"{{"{name}":1}}"#);
    let xml = [format!("<{name}/>"), format!("<a {name}=''/>"), format!("<a xmlns='{name}'/>")];
    for document in [to_cbor(&json), json.into()].into_iter().chain(xml.map(Vec::from)) {
        needs(&verifier, &document, Limits::name_bytes, 40);
    }
}

#[test]
fn signatures_and_countersignatures() {
    let (signer, verifier) = pair();
    let inner = signer.sign(JSON_DATA.as_bytes(), &leaf().at("/interfaces/interface[1]")).unwrap();
    let mut signed = signer.sign(&inner, &leaf()).unwrap();
    for _ in 0..16 {
        signed = signer.countersign(&signed).unwrap();
    }
    needs(&verifier, &signed, Limits::signatures, 18);
    needs(&verifier, &signed, Limits::countersignatures, 16);
    assert_eq!(signer.countersign(&signed).unwrap_err().kind(), ErrorKind::Limit);
    let one = signer.limits(Limits::default().signatures(1));
    assert_eq!(one.sign(&inner, &leaf()).unwrap_err().kind(), ErrorKind::Limit);
}

#[test]
fn passes_over_nested_signatures() {
    let (signer, verifier) = pair();
    let mut document =
        format!(r#"{{"m:a":{{"a":{{"a":{{"text":"{}"}}}}}}}}"#, "x".repeat(1 << 20)).into_bytes();
    for path in ["/a/a/a", "/a/a", "/a"] {
        document = signer.sign(&document, &leaf().at(path)).unwrap();
    }
    needs(&verifier, &document, Limits::passes, 3);
}
