//! What the integration tests have in common. Each uses some of it.
#![allow(dead_code)]

mod shared;
mod switch;
#[cfg(libyang)]
pub mod yang;

use std::path::{Path, PathBuf};

use yang_provenance::*;
#[allow(unused_imports)]
pub use {
    shared::{files, hex, rfc_modules, shared, skip},
    switch::Switched,
};

pub const KID: &str = "router1.example.net";

pub fn read(path: impl AsRef<Path>) -> Vec<u8> {
    let path = path.as_ref();
    std::fs::read(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

pub fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name)
}

pub fn text(bytes: &[u8]) -> &str {
    std::str::from_utf8(bytes).unwrap()
}

pub fn key() -> SigningKey {
    SigningKey::generate(Algorithm::Es256).unwrap()
}

/// A signer with a new key, and a verifier that trusts it.
pub fn pair() -> (DocumentSigner, Verifier) {
    let key = key();
    (DocumentSigner::new(key.clone(), KID), Verifier::with_key(key.public().clone()))
}

pub fn find(bytes: &[u8], part: impl AsRef<[u8]>) -> Option<usize> {
    let part = part.as_ref();
    bytes.windows(part.len()).position(|window| window == part)
}

/// Replaces the first `old`, which must be there.
#[track_caller]
pub fn swap(bytes: &[u8], old: impl AsRef<[u8]>, new: impl AsRef<[u8]>) -> Vec<u8> {
    let at = find(bytes, &old).expect("the text to replace");
    [&bytes[..at], new.as_ref(), &bytes[at + old.as_ref().len()..]].concat()
}

#[track_caller]
pub fn assert_says(message: impl ToString, part: &str) {
    let message = message.to_string();
    assert!(message.contains(part), "expected \"{part}\" in: {message}");
}

/// The same data as CBOR with names for keys, written by `ciborium`.
pub fn to_cbor(json: impl AsRef<[u8]>) -> Vec<u8> {
    let value: serde_json::Value = serde_json::from_slice(json.as_ref()).unwrap();
    let mut cbor = Vec::new();
    ciborium::into_writer(&value, &mut cbor).unwrap();
    cbor
}
