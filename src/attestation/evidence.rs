//! Checks what a TPM has signed: quotes, and the certification of a key.

use openssl::bn::BigNum;
use openssl::ecdsa::EcdsaSig;
use openssl::hash::{MessageDigest, hash};
use openssl::pkey::PKey;
use openssl::rsa::Padding;
use openssl::sign::Verifier;
use tss_esapi::interface_types::algorithm::HashingAlgorithm;
use tss_esapi::structures::{Attest, AttestInfo, Public, Signature};
use tss_esapi::traits::UnMarshall;

use super::Values;
use crate::PublicKey;
use crate::keys::hardware::tpm::public_key;

/// A key's TPMT_PUBLIC, and the TPMS_ATTEST and TPMT_SIGNATURE that certify it.
#[derive(Clone)]
pub(super) struct Certification {
    pub public: Vec<u8>,
    pub data: Vec<u8>,
    pub signature: Vec<u8>,
}

fn hash_function(algorithm: HashingAlgorithm) -> Option<MessageDigest> {
    match algorithm {
        HashingAlgorithm::Sha256 => Some(MessageDigest::sha256()),
        HashingAlgorithm::Sha384 => Some(MessageDigest::sha384()),
        HashingAlgorithm::Sha512 => Some(MessageDigest::sha512()),
        _ => None,
    }
}

/// The signature's hash function, its bytes as OpenSSL takes them, and for RSA its padding.
fn parts(signature: &Signature) -> Option<(MessageDigest, Vec<u8>, Option<Padding>)> {
    let (algorithm, bytes, padding) = match signature {
        Signature::EcDsa(ecdsa) => {
            let r = BigNum::from_slice(ecdsa.signature_r()).ok()?;
            let s = BigNum::from_slice(ecdsa.signature_s()).ok()?;
            let der = EcdsaSig::from_private_components(r, s).ok()?.to_der().ok()?;
            (ecdsa.hashing_algorithm(), der, None)
        }
        Signature::RsaSsa(rsa) => {
            (rsa.hashing_algorithm(), rsa.signature().to_vec(), Some(Padding::PKCS1))
        }
        Signature::RsaPss(rsa) => {
            (rsa.hashing_algorithm(), rsa.signature().to_vec(), Some(Padding::PKCS1_PSS))
        }
        _ => return None,
    };
    Some((hash_function(algorithm)?, bytes, padding))
}

/// What a quote with this signature has as its PCR digest, if the PCRs hold `values`.
pub(super) fn digest_of(values: &Values, signature: &Signature) -> Option<Vec<u8>> {
    let (function, ..) = parts(signature)?;
    let values: Vec<_> = values.values().copied().collect();
    Some(hash(function, values.as_flattened()).ok()?.to_vec())
}

/// The statement in `data`, if the TPM with this attestation key made it.
pub(super) fn attested(
    key: &PublicKey,
    data: &[u8],
    signature: &[u8],
) -> Option<(Attest, Signature)> {
    /// A restricted key signs outside data only if it does not start with this.
    const TPM_GENERATED: &[u8] = b"\xffTCG";
    let signature = Signature::unmarshall(signature).ok()?;
    let key = PKey::public_key_from_der(&key.to_der()).ok()?;
    let (function, bytes, padding) = parts(&signature)?;
    let mut verifier = Verifier::new(function, &key).ok()?;
    if let Some(padding) = padding {
        verifier.set_rsa_padding(padding).ok()?;
    }
    let is_genuine =
        data.starts_with(TPM_GENERATED) && verifier.verify_oneshot(&bytes, data).ok()?;
    if !is_genuine {
        return None;
    }
    Some((Attest::unmarshall(data).ok()?, signature))
}

impl Certification {
    /// The certified key, if it was made in the TPM and can never leave it.
    pub fn check(&self, attestation_key: &PublicKey) -> Result<PublicKey, &'static str> {
        let attest = attested(attestation_key, &self.data, &self.signature)
            .ok_or("its certification is not by the attestation key")?
            .0;
        let public =
            Public::unmarshall(&self.public).map_err(|_| "its public area cannot be read")?;
        let algorithm = public.name_hashing_algorithm();
        let digest =
            hash_function(algorithm).and_then(|function| hash(function, &self.public).ok());
        let name = digest.map(|digest| [&self.public[2..4], &digest].concat());
        let attributes = public.object_attributes();
        match attest.attested() {
            AttestInfo::Certify { info } if name.as_deref() == Some(info.name().value()) => {}
            _ => return Err("the certification is of another key"),
        }
        let cannot_leave = attributes.fixed_tpm() && attributes.fixed_parent();
        let was_made_there = attributes.sensitive_data_origin();
        if !cannot_leave || !was_made_there {
            return Err("it was imported into the TPM, or can be copied out of it");
        }
        public_key(&public).map_err(|_| "it is of a kind that cannot sign notifications")
    }
}
