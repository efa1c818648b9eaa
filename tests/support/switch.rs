//! A real key behind a switch, as a token that can be pulled out is.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

use super::{Algorithm, Error, ErrorKind, PublicKey, Result, Signer, SigningKey};

pub struct Switched {
    pub key: SigningKey,
    pub broken: AtomicBool,
    pub calls: AtomicUsize,
    /// How long each signature takes.
    pub milliseconds: AtomicUsize,
}

impl Switched {
    pub fn new() -> Arc<Self> {
        Arc::new(Self {
            key: super::key(),
            broken: false.into(),
            calls: 0.into(),
            milliseconds: 0.into(),
        })
    }
}

impl Signer for Switched {
    fn algorithm(&self) -> Algorithm {
        self.key.algorithm()
    }

    fn sign(&self, message: &[u8]) -> Result<Vec<u8>> {
        if self.broken.load(SeqCst) {
            return Err(Error::new(ErrorKind::Signer, "the token is gone"));
        }
        self.calls.fetch_add(1, SeqCst);
        std::thread::sleep(std::time::Duration::from_millis(self.milliseconds.load(SeqCst) as u64));
        self.key.sign(message)
    }

    fn public_key(&self) -> Option<PublicKey> {
        self.key.public_key()
    }
}
