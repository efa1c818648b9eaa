//! Keys: the signer trait, OpenSSL keys, and the store of keys that a verifier trusts.

mod algorithm;
#[cfg(feature = "files")]
mod certificates;
mod decode;
mod public_key;
mod signer;
mod signing_key;
mod trust;
#[cfg(feature = "files")]
mod trust_file;

pub use algorithm::Algorithm;
pub use public_key::PublicKey;
pub use signer::{SignatureFuture, Signer};
pub use signing_key::SigningKey;
pub(crate) use trust::{Lapse, show_kid};
pub use trust::{TrustStore, TrustedKey};

use crate::error::{Error, ErrorKind};

fn key_error(message: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Key, message)
}
