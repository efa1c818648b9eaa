//! The COSE working group's examples, and the headers that a verifier must refuse.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use ciborium::{Value, cbor};
use openssl::bn::BigNum;
use openssl::ec::{EcGroup, EcKey};
use openssl::nid::Nid;
use openssl::pkey::{Id, PKey};
use openssl::rsa::Rsa;

use super::{Content, Header, Sign1, Structure, decode, encode};
use crate::keys::PublicKey;
use crate::shared::{files, hex, shared};

fn key(jwk: &serde_json::Value) -> PublicKey {
    let field = |name: &str| match jwk[name].as_str() {
        Some(text) => URL_SAFE_NO_PAD.decode(text).unwrap(),
        None => hex(jwk[format!("{name}_hex")].as_str().unwrap()),
    };
    let number = |name| BigNum::from_slice(&field(name)).unwrap();
    let point = |curve| {
        let group = EcGroup::from_curve_name(curve).unwrap();
        PKey::from_ec_key(
            EcKey::from_public_key_affine_coordinates(&group, &number("x"), &number("y")).unwrap(),
        )
    };
    let key = match jwk["crv"].as_str() {
        Some("P-256") => point(Nid::X9_62_PRIME256V1),
        Some("P-384") => point(Nid::SECP384R1),
        Some("P-521") => point(Nid::SECP521R1),
        Some("Ed25519") => PKey::public_key_from_raw_bytes(&field("x"), Id::ED25519),
        Some("Ed448") => PKey::public_key_from_raw_bytes(&field("x"), Id::ED448),
        _ => PKey::from_rsa(Rsa::from_public_components(number("n"), number("e")).unwrap()),
    };
    PublicKey::from_bytes(&key.unwrap().public_key_to_der().unwrap(), None).unwrap()
}

fn examples(folders: &[&str]) -> Vec<(String, serde_json::Value, Vec<u8>)> {
    let Some(root) = shared("vectors/cose") else { return Vec::new() };
    let paths = folders.iter().flat_map(|folder| files(&root.join(folder)));
    let read = |path: std::path::PathBuf| {
        let example: serde_json::Value =
            serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();
        let bytes = hex(example["output"]["cbor"].as_str().unwrap());
        (path.file_stem().unwrap().to_str().unwrap().to_owned(), example, bytes)
    };
    paths.filter(|path| path.extension().is_some()).map(read).collect()
}

#[test]
fn sign1_examples_pass_and_fail_as_published() {
    for (name, example, bytes) in
        examples(&["RFC8152", "ecdsa-examples", "eddsa-examples", "sign1-tests"])
    {
        let key = key(&example["input"]["sign0"]["key"]);
        let accepted = Sign1::read(&bytes).is_some_and(|message| {
            let signature = &message.signature;
            if name == "sign-pass-02" {
                // Both external data and a payload, which no profile frames.
                let framed = hex(example["intermediates"]["ToBeSign_hex"].as_str().unwrap());
                return key.verifies(
                    signature.header.algorithm.unwrap(),
                    &framed,
                    &signature.bytes,
                );
            }
            let mut content = Content::from(message.payload.as_deref().unwrap());
            signature.matches(&key, &mut content, Structure::Payload(signature.signed_header()))
        });
        // COSE allows an unprotected algorithm, and SHA-512 on P-256. This verifier allows neither.
        let stricter = ["sign-pass-01", "ecdsa-sig-04"].contains(&name.as_str());
        assert_eq!(accepted, example["fail"] != true && !stricter, "{name}");
    }
}

#[test]
fn rsa_pss_examples_verify() {
    for (name, example, bytes) in examples(&["rsa-pss-examples"]) {
        let message = decode(&bytes).unwrap().into_tag().unwrap().1.into_array().unwrap();
        let signer = message[3].as_array().unwrap()[0].as_array().unwrap();
        let algorithm = Header::read(signer[0].as_bytes().unwrap(), &[]).algorithm.unwrap();
        let mut framed =
            hex(example["intermediates"]["signers"][0]["ToBeSign_hex"].as_str().unwrap());
        let key = key(&example["input"]["sign"]["signers"][0]["key"]);
        assert!(key.verifies(algorithm, &framed, signer[2].as_bytes().unwrap()), "{name}");
        framed[3] ^= 1;
        assert!(!key.verifies(algorithm, &framed, signer[2].as_bytes().unwrap()), "{name}");
    }
}

#[test]
fn countersignature_examples_verify() {
    for (name, example, bytes) in examples(&["countersign"]) {
        let message = Sign1::read(&bytes).unwrap();
        let signers = example["input"]["sign0"]["countersign"]["signers"].as_array().unwrap();
        assert_eq!(message.countersignature_count(), signers.len());
        for (counter, signer) in message.countersignatures().zip(signers) {
            let mut content = Content::from(message.payload.as_deref().unwrap());
            let structure = counter.structure(&message.signature);
            assert!(
                counter.signature.matches(&key(&signer["key"]), &mut content, structure),
                "{name}"
            );
        }
    }
}

#[test]
fn framing_agrees_with_coset_however_long_the_header() {
    let mut content = Content::from(&b"content"[..]);
    for length in [0, 10, 300, 5000, 3] {
        let protected = vec![7; length];
        let header =
            coset::ProtectedHeader { original_data: Some(protected.clone()), ..Default::default() };
        let theirs = |external: &[u8], payload: &[u8]| {
            coset::sig_structure_data(
                coset::SignatureContext::CoseSign1,
                header.clone(),
                None,
                external,
                payload,
            )
        };
        assert_eq!(content.frame(Structure::External(&protected)), theirs(b"content", b""));
        assert_eq!(content.frame(Structure::Payload(&protected)), theirs(b"", b"content"));
    }
}

#[test]
fn headers_that_must_be_refused() {
    let fault = |protected: Value, unprotected: Value| {
        Header::read(&encode(&protected), unprotected.as_map().unwrap()).fault.unwrap_or_default()
    };
    let none = || cbor!({}).unwrap();
    assert_eq!(fault(cbor!({1 => -7, 2 => [1], 4 => "text", 99 => 0}).unwrap(), none()), "");
    for (protected, unprotected, cause) in [
        (cbor!({1 => -7, 1 => -7}), Ok(none()), "duplicate header label 1"),
        (cbor!({1 => -7, 4 => "a"}), cbor!({4 => "b"}), "duplicate header label 4"),
        (cbor!({1 => -7, 2 => [99], 99 => 0}), Ok(none()), "crit lists the label 99"),
        (cbor!({1 => -7, 2 => [4]}), cbor!({4 => "a"}), "crit lists the label 4"),
        (cbor!({1 => -7, 2 => []}), Ok(none()), "crit is not a list"),
        (cbor!({1 => -7}), cbor!({2 => [1]}), "must be protected"),
        (cbor!({1 => -7}), cbor!({"yang-provenance-binding" => {}}), "must be protected"),
        (cbor!({4 => "a"}), Ok(none()), "names no algorithm"),
        (cbor!({1 => 5}), Ok(none()), "algorithm 5 is not supported"),
        (cbor!([1]), Ok(none()), "not a CBOR map"),
    ] {
        let fault = fault(protected.unwrap(), unprotected.unwrap());
        assert!(fault.contains(cause), "{fault:?} lacks {cause:?}");
    }
}
