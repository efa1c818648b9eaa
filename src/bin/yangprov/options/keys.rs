//! The flags that name a signing key, and opening a key from a file or a device.

use std::path::{Path, PathBuf};

use clap::Args;
use yang_provenance::{Algorithm, DocumentSigner, PublicKey, Signer};

use crate::failure::Result;
use crate::files;

#[derive(Args)]
pub struct SignOptions {
    /// The private key: a file in PEM, DER or PKCS#12, or a pkcs11: or tpm: URI
    #[arg(long)]
    key: PathBuf,
    /// The name by which verifiers know the key
    #[arg(long, value_parser = clap::builder::NonEmptyStringValueParser::new())]
    kid: String,
    /// A file whose first line is the key's passphrase or PIN
    #[arg(long, value_name = "FILE")]
    passphrase_file: Option<PathBuf>,
    /// For an RSA key: PS256, PS384 or PS512 [default: by the key's size]
    #[arg(long)]
    alg: Option<Algorithm>,
}

impl SignOptions {
    pub fn signer(&self) -> Result<DocumentSigner> {
        let key = open_key(&self.key, self.passphrase_file.as_deref(), self.alg)?;
        Ok(DocumentSigner::new(key, self.kid.as_str()))
    }
}

/// `key` is a file or a URI.
pub fn open_key(
    key: &Path,
    passphrase_file: Option<&Path>,
    algorithm: Option<Algorithm>,
) -> Result<Box<dyn Signer>> {
    let secret = passphrase_file.map(files::secret).transpose()?;
    Ok(yang_provenance::open_key(key, secret.as_deref().map(str::as_bytes), algorithm)?)
}

pub fn is_uri(key: &Path) -> bool {
    key.to_str().is_some_and(|key| key.starts_with("pkcs11:") || key.starts_with("tpm:"))
}

pub fn open_public_key(key: &Path) -> Result<PublicKey> {
    if is_uri(key)
        && let Some(public) = open_key(key, None, None)?.public_key()
    {
        return Ok(public);
    }
    Ok(PublicKey::from_file(key)?)
}
