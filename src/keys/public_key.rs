//! A public key, and checking a signature with it.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use openssl::bn::BigNum;
use openssl::ec::EcKey;
use openssl::ecdsa::EcdsaSig;
use openssl::error::ErrorStack;
use openssl::pkey::{Id, PKey, Public};
use openssl::pkey_ctx::PkeyCtx;

use super::{Algorithm, decode, key_error};
use crate::error::Result;

/// A public key: P-256, P-384, P-521, Ed25519, Ed448, or RSA of at least 2048 bits.
#[derive(Clone)]
pub struct PublicKey(Arc<Parts>);

struct Parts {
    key: PKey<Public>,
    /// The key again, if it is on a curve, in the form that takes `r` and `s` without DER.
    on_curve: Option<EcKey<Public>>,
    algorithm: Algorithm,
    der: Vec<u8>,
    pem: String,
}

impl PublicKey {
    /// Reads a public key, a certificate or a private key, in PEM, DER or PKCS#12.
    ///
    /// Only the key is taken from a certificate. A [`TrustStore`](crate::TrustStore) file also
    /// checks its dates and its chain.
    pub fn from_bytes(bytes: &[u8], passphrase: Option<&[u8]>) -> Result<Self> {
        Self::new(decode::public_key(bytes, passphrase)?.0)
    }

    /// Reads a file that [`from_bytes`](Self::from_bytes) accepts with no passphrase.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::from_bytes(&decode::read_file(path)?, None).map_err(|e| e.about(path.display()))
    }

    pub(super) fn new(key: PKey<Public>) -> Result<Self> {
        let on_curve = (key.id() == Id::EC).then(|| key.ec_key()).transpose().map_err(key_error)?;
        let algorithm = match (key.id(), key.bits(), &on_curve) {
            (_, _, Some(point)) => {
                let curve = point.group().curve_name();
                let fits = |a: &Algorithm| curve.is_some() && a.curve().map(|c| c.0) == curve;
                let found = Algorithm::ALL.iter().copied().find(fits);
                found.ok_or_else(|| key_error("the curve is not P-256, P-384 or P-521"))?
            }
            (Id::ED25519 | Id::ED448, ..) => Algorithm::EdDsa,
            (Id::RSA | Id::RSA_PSS, bits, _) => match bits {
                ..2048 => return Err(key_error(format!("RSA needs 2048 bits, not {bits}"))),
                2048..3072 => Algorithm::Ps256,
                3072..4096 => Algorithm::Ps384,
                4096.. => Algorithm::Ps512,
            },
            _ => return Err(key_error("not an ECDSA, EdDSA or RSA key")),
        };
        let der = key.public_key_to_der().map_err(key_error)?;
        let pem =
            String::from_utf8_lossy(&key.public_key_to_pem().map_err(key_error)?).into_owned();
        Ok(Self(Arc::new(Parts { key, on_curve, algorithm, der, pem })))
    }

    /// The key as a SubjectPublicKeyInfo in PEM.
    pub fn to_pem(&self) -> String {
        self.0.pem.clone()
    }

    /// The key as a SubjectPublicKeyInfo in DER.
    pub fn to_der(&self) -> Vec<u8> {
        self.0.der.clone()
    }

    /// The algorithm that goes with this key. For RSA, which fits all three of its algorithms, that
    /// is PS256 below 3072 bits, PS384 below 4096, and otherwise PS512.
    pub fn algorithm(&self) -> Algorithm {
        self.0.algorithm
    }

    /// `wanted` if this key fits it, or without one the usual algorithm.
    pub(super) fn choose(&self, wanted: Option<Algorithm>) -> Result<Algorithm> {
        let usual = self.0.algorithm;
        let wanted = wanted.unwrap_or(usual);
        if !self.fits(wanted) {
            return Err(key_error(format!("this key is for {usual}, not {wanted}")));
        }
        Ok(wanted)
    }

    pub(crate) fn fits(&self, algorithm: Algorithm) -> bool {
        let both_rsa = algorithm.pss_hash().is_some() && self.0.algorithm.pss_hash().is_some();
        algorithm == self.0.algorithm || both_rsa
    }

    /// Whether `signature`, in COSE's form, is this key's signature on `message`.
    #[must_use]
    pub fn verifies(&self, algorithm: Algorithm, message: &[u8], signature: &[u8]) -> bool {
        self.fits(algorithm)
            && algorithm.allows_length(signature.len())
            && self.check(algorithm, message, signature).unwrap_or(false)
    }

    fn check(
        &self,
        algorithm: Algorithm,
        message: &[u8],
        signature: &[u8],
    ) -> Result<bool, ErrorStack> {
        let Some(digest) = algorithm.digest(message) else {
            let mut verifier = openssl::sign::Verifier::new_without_digest(&self.0.key)?;
            return verifier.verify_oneshot(signature, message);
        };
        if let Some(point) = &self.0.on_curve {
            let (r, s) = signature.split_at(signature.len() / 2);
            let (r, s) = (BigNum::from_slice(r)?, BigNum::from_slice(s)?);
            return EcdsaSig::from_private_components(r, s)?.verify(&digest, point);
        }
        let mut context = PkeyCtx::new(&self.0.key)?;
        context.verify_init()?;
        algorithm.configure(&mut context)?;
        Ok(signature.len() == self.0.key.size() && context.verify(&digest, signature)?)
    }
}

impl PartialEq for PublicKey {
    fn eq(&self, other: &Self) -> bool {
        self.0.key.public_eq(&other.0.key)
    }
}

impl Eq for PublicKey {}

impl fmt::Debug for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("PublicKey").field(&self.0.algorithm).finish_non_exhaustive()
    }
}
