//! A private key that OpenSSL holds in memory.

use std::fmt;
use std::path::Path;

use openssl::ec::{EcGroup, EcKey};
use openssl::ecdsa::EcdsaSig;
use openssl::error::ErrorStack;
use openssl::pkey::{PKey, Private};
use openssl::pkey_ctx::PkeyCtx;
use openssl::rsa::Rsa;

use super::{Algorithm, PublicKey, Signer, decode, key_error};
use crate::error::{Error, ErrorKind, Result};

/// A private key in memory.
///
/// ```
/// use yang_provenance::{Algorithm, Signer, SigningKey};
///
/// let key = SigningKey::generate(Algorithm::Es256)?;
/// let signature = key.sign(b"message")?;
/// assert!(key.public().verifies(Algorithm::Es256, b"message", &signature));
/// # Ok::<(), yang_provenance::Error>(())
/// ```
#[derive(Clone)]
pub struct SigningKey {
    key: PKey<Private>,
    /// The key again, if it is on a curve, in the form that gives `r` and `s` without DER.
    on_curve: Option<EcKey<Private>>,
    public: PublicKey,
    algorithm: Algorithm,
}

impl SigningKey {
    /// Makes a new key. EdDSA gets Ed25519; PS256, PS384 and PS512 get 2048, 3072 and 4096 bits.
    pub fn generate(algorithm: Algorithm) -> Result<Self> {
        let rsa = |bits: u32| PKey::from_rsa(Rsa::generate(bits)?);
        let key = match (algorithm, algorithm.curve()) {
            (_, Some((curve, _))) => EcGroup::from_curve_name(curve)
                .and_then(|group| PKey::from_ec_key(EcKey::generate(&group)?)),
            (Algorithm::Ps256, _) => rsa(2048),
            (Algorithm::Ps384, _) => rsa(3072),
            (Algorithm::Ps512, _) => rsa(4096),
            _ => PKey::generate_ed25519(),
        };
        Self::new(key.map_err(key_error)?)
    }

    /// Reads a key in PEM, DER or PKCS#12. An encrypted key needs its passphrase.
    pub fn from_bytes(bytes: &[u8], passphrase: Option<&[u8]>) -> Result<Self> {
        let key = Self::new(decode::private_key(bytes, passphrase)?)?;
        // A file states its public half, which damage can leave at odds with the private one.
        match key.sign(b"") {
            Ok(signature) if !key.public.verifies(key.algorithm, b"", &signature) => {
                Err(key_error("the key is damaged: its two halves do not match"))
            }
            _ => Ok(key),
        }
    }

    /// Reads a file that [`from_bytes`](Self::from_bytes) accepts.
    pub fn from_file(path: impl AsRef<Path>, passphrase: Option<&[u8]>) -> Result<Self> {
        let path = path.as_ref();
        Self::from_bytes(&decode::read_file(path)?, passphrase).map_err(|e| e.about(path.display()))
    }

    fn new(key: PKey<Private>) -> Result<Self> {
        let public = key.public_key_to_der().and_then(|der| PKey::public_key_from_der(&der));
        let public = PublicKey::new(public.map_err(key_error)?)?;
        Ok(Self { on_curve: key.ec_key().ok(), algorithm: public.algorithm(), public, key })
    }

    /// Chooses an algorithm other than [the key's usual one](PublicKey::algorithm).
    /// Only RSA keys have a choice.
    pub fn with_algorithm(mut self, algorithm: Algorithm) -> Result<Self> {
        self.algorithm = self.public.choose(Some(algorithm))?;
        Ok(self)
    }

    /// The public half.
    pub fn public(&self) -> &PublicKey {
        &self.public
    }

    /// The key as unencrypted PKCS#8 in PEM. This is the secret.
    pub fn to_pem(&self) -> Result<Vec<u8>> {
        self.key.private_key_to_pem_pkcs8().map_err(key_error)
    }

    fn try_sign(&self, message: &[u8]) -> Result<Vec<u8>, ErrorStack> {
        let Some(digest) = self.algorithm.digest(message) else {
            return openssl::sign::Signer::new_without_digest(&self.key)?
                .sign_oneshot_to_vec(message);
        };
        if let (Some(key), Some((_, width))) = (&self.on_curve, self.algorithm.curve()) {
            let pair = EcdsaSig::sign(&digest, key)?;
            let width = width as i32;
            return Ok([pair.r().to_vec_padded(width)?, pair.s().to_vec_padded(width)?].concat());
        }
        let mut context = PkeyCtx::new(&self.key)?;
        let mut signature = Vec::new();
        context.sign_init()?;
        self.algorithm.configure(&mut context)?;
        context.sign_to_vec(&digest, &mut signature)?;
        Ok(signature)
    }
}

impl Signer for SigningKey {
    fn algorithm(&self) -> Algorithm {
        self.algorithm
    }

    fn sign(&self, message: &[u8]) -> Result<Vec<u8>> {
        self.try_sign(message).map_err(|error| Error::new(ErrorKind::Signer, error))
    }

    fn public_key(&self) -> Option<PublicKey> {
        Some(self.public.clone())
    }
}

impl fmt::Debug for SigningKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("SigningKey").field(&self.algorithm).finish_non_exhaustive()
    }
}
