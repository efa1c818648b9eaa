//! The trait behind which a private key lives.

use std::pin::Pin;
use std::sync::Arc;

use super::{Algorithm, PublicKey};
use crate::error::Result;

/// What [`Signer::sign_async`] returns.
pub type SignatureFuture<'a> = Pin<Box<dyn Future<Output = Result<Vec<u8>>> + Send + 'a>>;

/// A private key, wherever it lives. [`SigningKey`](crate::SigningKey) holds one in memory.
///
/// ```
/// use yang_provenance::*;
///
/// struct LineCard(SigningKey);
///
/// impl Signer for LineCard {
///     fn algorithm(&self) -> Algorithm {
///         Algorithm::Es256
///     }
///
///     fn sign(&self, message: &[u8]) -> Result<Vec<u8>> {
///         self.0.sign(message)
///     }
/// }
///
/// let key = SigningKey::generate(Algorithm::Es256)?;
/// let verifier = Verifier::with_key(key.public().clone());
/// let plugin = Plugin::new(DocumentSigner::new(LineCard(key), "kid"), "router1")?;
/// let wire = plugin.emit(&Notification::new(br#"{"example:link-down": {}}"#)?)?;
/// assert!(verifier.verify(&wire)?.is_valid());
/// # Ok::<(), Error>(())
/// ```
pub trait Signer: Send + Sync {
    /// The algorithm of every signature that this signer makes.
    fn algorithm(&self) -> Algorithm;

    /// Signs `message`, which is not yet hashed; [`Algorithm::digest`] does that.
    ///
    /// The result is in COSE's form. For ECDSA that is `r` then `s` at fixed width, not DER.
    fn sign(&self, message: &[u8]) -> Result<Vec<u8>>;

    /// Signs without blocking. A slow signer overrides this; the default calls [`sign`](Self::sign).
    fn sign_async<'a>(&'a self, message: &'a [u8]) -> SignatureFuture<'a> {
        Box::pin(async move { self.sign(message) })
    }

    /// The matching public key, if it is known. With it a plugin can verify what it signs.
    fn public_key(&self) -> Option<PublicKey> {
        None
    }
}

macro_rules! forward {
    ($($pointer:ident),*) => {$(
        impl<S: Signer + ?Sized> Signer for $pointer<S> {
            fn algorithm(&self) -> Algorithm {
                (**self).algorithm()
            }

            fn sign(&self, message: &[u8]) -> Result<Vec<u8>> {
                (**self).sign(message)
            }

            fn sign_async<'a>(&'a self, message: &'a [u8]) -> SignatureFuture<'a> {
                (**self).sign_async(message)
            }

            fn public_key(&self) -> Option<PublicKey> {
                (**self).public_key()
            }
        }
    )*};
}
forward!(Arc, Box);
