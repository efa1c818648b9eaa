//! A stand-in for a signature, so that a document can be read as it will be sent.

use crate::cose::Sign1;
use crate::document::model::FoundSignature;
use crate::error::{Error, ErrorKind, Result};

/// A COSE_Sign1 whose signature value is random, so that no data can pass for it.
pub(super) struct Marker {
    nonce: [u8; 64],
    message: Vec<u8>,
}

impl Marker {
    pub fn new() -> Result<Self> {
        let mut nonce = [0; 64];
        openssl::rand::rand_bytes(&mut nonce)
            .map_err(|error| Error::new(ErrorKind::Signer, error))?;
        Ok(Self { nonce, message: Sign1::write_new(Vec::new(), nonce.to_vec())? })
    }

    /// The value to put into a holder.
    pub fn message(&self) -> &[u8] {
        &self.message
    }

    pub fn is(&self, found: &FoundSignature<'_>) -> bool {
        found.message.signature.bytes == self.nonce
    }
}
