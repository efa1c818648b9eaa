//! The attestation stream (draft-ietf-rats-network-device-subscription), and its verifier.

mod appraiser;
mod attester;
mod device;
mod evidence;
mod feed;
mod history;
mod logs;
mod policy;
mod watch;

#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

pub use attester::{Attester, AttesterBuilder};
pub use policy::{Appraisal, AttestationPolicy, AttestationVerdict};
pub use watch::AttestationWatch;

use crate::receipt::merkle::{Hash, hash};

const STREAM: &str = "attestation";
const MODULE: &str = "ietf-tpm-remote-attestation-stream";
const CERTIFICATION: &str = "yang-provenance-attestation:get-signing-key-certification";
const SHA256: &str = "ietf-tcg-algs:TPM_ALG_SHA256";
/// The PCRs of a PC Client TPM. Only the SHA-256 bank is used.
const PCRS: u8 = 24;

/// The values of some PCRs, by index.
type Values = BTreeMap<u8, Hash>;

fn extended(value: &Hash, digest: &[u8]) -> Hash {
    hash(&[value, digest])
}

fn base64(bytes: &[u8]) -> String {
    base64::Engine::encode(&base64::prelude::BASE64_STANDARD, bytes)
}
