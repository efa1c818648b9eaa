//! The state folder of `serve` and `gateway`, and the signing key that they keep in it.

use std::fs::{DirBuilder, File};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use toml::Spanned;
use yang_provenance::{Algorithm, PublicKey, Signer, SigningKey};

use crate::config_file::{ConfigFile, Named};
use crate::failure::{About, Failure, Result};
use crate::{files, options};

/// Makes the folder if need be. Two servers would overwrite each other's files there.
pub fn lock(folder: &Path) -> Result<File> {
    let lock = || {
        DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
        let opened = File::open(folder)?;
        match opened.try_lock() {
            Err(std::fs::TryLockError::WouldBlock) => {
                Err(Failure::new("another server is using this folder"))
            }
            _ => Ok(opened),
        }
    };
    lock().about(files::name(folder))
}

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

/// The key in use.
pub struct Identity {
    pub kid: String,
    /// The key's file or URI, and the file with its passphrase.
    pub source: (PathBuf, Option<PathBuf>),
    pub public: Option<PublicKey>,
    /// Where the public key is kept, unless that is the public half of another key.
    public_file: Option<PathBuf>,
}

impl Identity {
    /// The folder's own key is made only if `may_create`.
    pub fn load(
        folder: &Path,
        choice: KeyChoice,
        may_create: bool,
    ) -> Result<(Self, Box<dyn Signer>)> {
        let KeyChoice { key: named, kid, passphrase_file, algorithm } = choice;
        let own = folder.join("signing.pem");
        if named.is_none() && may_create && !own.exists() {
            let key = SigningKey::generate(algorithm.unwrap_or(Algorithm::Es256))?;
            files::create(&own, 0o600, &key.to_pem()?)?;
        }
        let public_file =
            (named.is_none() || !own.exists()).then(|| own.with_added_extension("pub"));
        let path = named.unwrap_or(own);
        let key = options::open_key(&path, passphrase_file.as_deref(), algorithm)?;
        let (kid, public) = (kid_of(&*key, kid)?, key.public_key());
        Ok((Self { kid, source: (path, passphrase_file), public, public_file }, key))
    }

    /// Keeps `signing.pem.pub` true to the key in use.
    pub fn publish(&self) -> Result<()> {
        let is_stale = |path: &Path| PublicKey::from_file(path).ok() != self.public;
        match (&self.public_file, &self.public) {
            (Some(path), Some(public)) if is_stale(path) => {
                files::write(Some(path), public.to_pem().as_bytes())
            }
            _ => Ok(()),
        }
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
