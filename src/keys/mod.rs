//! Keys: the signer trait, OpenSSL keys, and the store of keys that a verifier trusts.

mod algorithm;
#[cfg(feature = "files")]
mod certificates;
mod decode;
#[cfg(any(feature = "pkcs11", feature = "tpm"))]
pub(crate) mod hardware;
mod open;
mod public_key;
mod signer;
mod signing_key;
mod trust;
#[cfg(feature = "files")]
mod trust_file;

pub use algorithm::Algorithm;
pub(crate) use decode::from_hex;
pub use open::open_key;
pub use public_key::PublicKey;
pub use signer::{SignatureFuture, Signer};
pub use signing_key::SigningKey;
pub(crate) use trust::{Lapse, show_kid};
pub use trust::{Numbering, TrustStore, TrustedKey};

use crate::error::{Error, ErrorKind};

/// What a key signs to show that it works. No `Sig_structure` starts like this, so the signature is
/// good for nothing else.
pub(crate) const TRIAL: &[u8] = b"yang-provenance key trial";

fn key_error(message: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Key, message)
}
