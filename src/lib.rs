//! COSE signatures for YANG notifications and data.
mod canonical;
mod cose;
mod document;
mod error;
mod keys;

#[cfg(test)]
#[path = "../tests/support/shared.rs"]
mod shared;

pub use canonical::{Encoding, Limits};
pub use cose::Profile;
pub use document::{
    CountersignatureReport, DocumentSigner, EnvelopeHeader, Method, Placement, Report, Sids,
    SignatureLeaves, SignatureReport, Verdict, Verifier,
};
pub use error::{Error, ErrorKind, Position, Result};
pub use keys::{Algorithm, PublicKey, SignatureFuture, Signer, SigningKey, TrustStore, TrustedKey};
