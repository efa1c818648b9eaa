//! Keys that cannot leave a device, and what all such devices have in common.

#[cfg(feature = "pkcs11")]
pub(super) mod pkcs11;
#[cfg(feature = "tpm")]
pub(crate) mod tpm;
mod uri;

use std::sync::{Arc, Mutex};
use std::task::{Poll, Waker};

use openssl::bn::{BigNum, BigNumContext};
use openssl::ec::{EcGroup, EcKey, EcPoint};
use openssl::nid::Nid;
use openssl::pkey::PKey;
use openssl::rsa::Rsa;

use super::{Algorithm, PublicKey, SignatureFuture, Signer, key_error};
use crate::error::{Error, ErrorKind, Result};
use crate::sync::lock;

/// Why a device did not do its work.
pub(crate) enum Trouble {
    /// Trying again would use up the attempts that it allows before it locks.
    WrongSecret(String),
    Other(String),
}

impl Trouble {
    pub fn into_error(self, kind: ErrorKind) -> Error {
        let (Self::WrongSecret(why) | Self::Other(why)) = self;
        Error::new(kind, why)
    }
}

trait Device: Send {
    /// Signs in COSE's form, and connects again first if it has to.
    fn sign(&mut self, algorithm: Algorithm, message: &[u8]) -> Result<Vec<u8>, Trouble>;
}

#[derive(Clone)]
struct HardwareKey {
    /// The device, or why it is not asked any more.
    device: Arc<Mutex<Result<Box<dyn Device>, String>>>,
    public: PublicKey,
    algorithm: Algorithm,
}

/// Where a thread leaves a signature for the future that waits for it.
struct Handover {
    signature: Option<Result<Vec<u8>>>,
    waker: Waker,
}

/// Makes a trial signature, so that a key that cannot work is refused at the start.
fn signer(
    device: impl Device + 'static,
    public: PublicKey,
    algorithm: Option<Algorithm>,
) -> Result<Box<dyn Signer>> {
    let algorithm = public.choose(algorithm)?;
    let key = HardwareKey { device: Arc::new(Mutex::new(Ok(Box::new(device)))), public, algorithm };
    key.sign(super::TRIAL).map_err(key_error)?;
    Ok(Box::new(key))
}

impl Signer for HardwareKey {
    fn algorithm(&self) -> Algorithm {
        self.algorithm
    }

    fn sign(&self, message: &[u8]) -> Result<Vec<u8>> {
        let mut slot = lock(&self.device);
        let device = slot.as_mut().map_err(|why| Error::new(ErrorKind::Signer, why))?;
        let outcome = device.sign(self.algorithm, message);
        if let Err(Trouble::WrongSecret(why)) = &outcome {
            *slot = Err(format!("{why}; open the key again"));
        }
        drop(slot);
        let signature = outcome.map_err(|trouble| trouble.into_error(ErrorKind::Signer))?;
        // A device that has come back may hold another key under the same name.
        if !self.public.verifies(self.algorithm, message, &signature) {
            let message = "the device's signature does not match the public key that it gave";
            return Err(Error::new(ErrorKind::Signer, message));
        }
        Ok(signature)
    }

    /// A signature takes a device milliseconds, so a thread for each costs little beside it.
    fn sign_async<'a>(&'a self, message: &'a [u8]) -> SignatureFuture<'a> {
        Box::pin(async move {
            let shared =
                Arc::new(Mutex::new(Handover { signature: None, waker: Waker::noop().clone() }));
            let theirs = Arc::clone(&shared);
            let key = self.clone();
            let message = message.to_vec();
            let work = move || {
                let signature = key.sign(&message);
                let mut state = lock(&theirs);
                state.signature = Some(signature);
                let waker = state.waker.clone();
                drop(state);
                waker.wake();
            };
            std::thread::Builder::new()
                .spawn(work)
                .map_err(|why| Error::new(ErrorKind::Signer, why))?;
            let poll = |context: &mut std::task::Context<'_>| {
                let mut state = lock(&shared);
                state.waker.clone_from(context.waker());
                state.signature.take().map_or(Poll::Pending, Poll::Ready)
            };
            std::future::poll_fn(poll).await
        })
    }

    fn public_key(&self) -> Option<PublicKey> {
        Some(self.public.clone())
    }
}

/// `point` is in the form of SEC 1.
fn on_curve(curve: Nid, point: &[u8]) -> Result<PublicKey> {
    let key = EcGroup::from_curve_name(curve).and_then(|group| {
        let point = EcPoint::from_bytes(&group, point, &mut *BigNumContext::new()?)?;
        PKey::from_ec_key(EcKey::from_public_key(&group, &point)?)
    });
    PublicKey::new(key.map_err(key_error)?)
}

fn rsa(modulus: &[u8], exponent: &[u8]) -> Result<PublicKey> {
    let key = BigNum::from_slice(modulus).and_then(|modulus| {
        PKey::from_rsa(Rsa::from_public_components(modulus, BigNum::from_slice(exponent)?)?)
    });
    PublicKey::new(key.map_err(key_error)?)
}
