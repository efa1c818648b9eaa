//! Who a server is to its verifiers: its name, its signing key and the key's kid.

use std::path::{Path, PathBuf};

use toml::Spanned;
use yang_provenance::{Algorithm, PublicKey, Signer, SigningKey};

use super::config_file::{ConfigFile, Named};
use crate::failure::{Failure, Result};
use crate::{files, options};

/// This machine's name, or nothing.
pub fn machine_name() -> String {
    std::fs::read_to_string("/proc/sys/kernel/hostname").unwrap_or_default().trim().to_owned()
}

#[derive(Clone, clap::Args)]
pub struct KeyOptions {
    /// The signing key: a file, or a pkcs11: or tpm: URI [default: DIR/signing.pem]
    #[arg(long)]
    key: Option<PathBuf>,
    /// The name by which verifiers know the key [default: its fingerprint]
    #[arg(long)]
    kid: Option<String>,
    /// A file whose first line is the key's passphrase or PIN
    #[arg(long, value_name = "FILE")]
    passphrase_file: Option<PathBuf>,
}

/// What a `[signing]` table says of the key.
pub struct KeyTable<'a> {
    pub key: &'a Option<Spanned<PathBuf>>,
    pub kid: &'a Option<String>,
    pub passphrase_file: &'a Option<PathBuf>,
    pub algorithm: Option<Named<Algorithm>>,
}

impl KeyOptions {
    /// These options win over the `table`, which is from `file`.
    pub fn choose(&self, table: KeyTable<'_>, file: &ConfigFile) -> Result<KeyChoice> {
        let key = match &self.key {
            Some(key) => Some(key.clone()),
            None => file.key(table.key)?,
        };
        let passphrase_file = table.passphrase_file.as_deref().map(|path| file.resolve(path));
        Ok(KeyChoice {
            key,
            kid: self.kid.clone().or(table.kid.clone()),
            passphrase_file: self.passphrase_file.clone().or(passphrase_file),
            algorithm: table.algorithm.map(|named| named.0),
        })
    }
}

/// What the command line and the configuration say of the key.
pub struct KeyChoice {
    /// A file or a URI. Without one it is the folder's `signing.pem`.
    pub key: Option<PathBuf>,
    pub kid: Option<String>,
    pub passphrase_file: Option<PathBuf>,
    pub algorithm: Option<Algorithm>,
}

/// What to do when no key is named and the state folder has none.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum IfNoKey {
    /// At the start.
    Create,
    /// After SIGHUP, when no verifier would know a new key.
    Fail,
}

/// The key in use.
pub struct Identity {
    pub kid: String,
    /// The key's file or URI. With this and its passphrase, a TPM that has the key certifies it.
    #[cfg_attr(not(feature = "tpm"), expect(dead_code))]
    pub key: PathBuf,
    #[cfg_attr(not(feature = "tpm"), expect(dead_code))]
    pub passphrase_file: Option<PathBuf>,
    pub public: Option<PublicKey>,
    /// Where the public key is kept, unless that is the public half of another key.
    public_file: Option<PathBuf>,
}

impl Identity {
    /// Opens the key that was chosen, or else the one in the state `folder`.
    pub fn load(
        folder: &Path,
        choice: KeyChoice,
        if_no_key: IfNoKey,
    ) -> Result<(Self, Box<dyn Signer>)> {
        let KeyChoice { key: named, kid, passphrase_file, algorithm } = choice;
        let in_folder = folder.join("signing.pem");
        if named.is_none() && if_no_key == IfNoKey::Create && !in_folder.exists() {
            let key = SigningKey::generate(algorithm.unwrap_or(Algorithm::Es256))?;
            files::create(&in_folder, 0o600, &key.to_pem()?)?;
        }
        let folder_has_another_key = named.is_some() && in_folder.exists();
        let public_file =
            if folder_has_another_key { None } else { Some(in_folder.with_added_extension("pub")) };
        let key = named.unwrap_or(in_folder);
        let signer = options::open_key(&key, passphrase_file.as_deref(), algorithm)?;
        let kid = kid_of(&*signer, kid)?;
        let public = signer.public_key();
        Ok((Self { kid, key, passphrase_file, public, public_file }, signer))
    }

    /// Keeps `signing.pem.pub` true to the key in use.
    pub fn publish(&self) -> Result<()> {
        if let (Some(path), Some(public)) = (&self.public_file, &self.public)
            && PublicKey::from_file(path).ok().as_ref() != Some(public)
        {
            files::write(Some(path), public.to_pem().as_bytes())?;
        }
        Ok(())
    }
}

/// The kid that was `given`, or else the first 8 bytes of the SHA-256 of the public key in DER. A new
/// key so gets a new kid by itself.
pub fn kid_of(key: &dyn Signer, given: Option<String>) -> Result<String> {
    let fingerprint = |key: PublicKey| {
        let digest = openssl::sha::sha256(&key.to_der());
        digest.iter().take(8).map(|byte| format!("{byte:02x}")).collect()
    };
    let kid = given.or(key.public_key().map(fingerprint));
    kid.ok_or_else(|| Failure::new("this key does not give its public half, so it needs a kid"))
}
