//! The key that `serve` signs with, at the start and after SIGHUP.

use std::path::{Path, PathBuf};

use yang_provenance::{Algorithm, Plugin, PublicKey, Signer, SigningKey};

use super::Arguments;
use super::attestation::{self, Attestation};
use super::config::Config;
use crate::failure::{Failure, Result};
use crate::{files, options};

pub struct Identity {
    pub kid: String,
    /// The key's file or URI, and the file with its passphrase.
    source: (PathBuf, Option<PathBuf>),
    public: Option<PublicKey>,
    /// Where the public key is kept, unless that is the public half of another key.
    public_file: Option<PathBuf>,
}

impl Identity {
    /// The state folder's own key is made only if `may_create`.
    pub fn load(
        arguments: &Arguments,
        config: &Config,
        may_create: bool,
    ) -> Result<(Self, Box<dyn Signer>)> {
        let (signing, own) = (&config.signing, arguments.state_dir.join("signing.pem"));
        let uri = signing.key.as_ref().map(|key| key.get_ref()).filter(|key| options::is_uri(key));
        let tcti = attestation::tcti(arguments, config);
        let given = arguments.key.as_ref().or(uri).map(|key| in_tpm(key, tcti));
        let named = given.map_or_else(|| config.existing(&signing.key), |key| Ok(Some(key)))?;
        let algorithm = signing.algorithm.map(|named| named.0);
        if named.is_none() && may_create && !own.exists() {
            let key = SigningKey::generate(algorithm.unwrap_or(Algorithm::Es256))?;
            files::create(&own, 0o600, &key.to_pem()?)?;
        }
        let secret = arguments.passphrase_file.clone();
        let secret = secret.or(signing.passphrase_file.as_deref().map(|path| config.resolve(path)));
        let key =
            options::open_key(named.as_deref().unwrap_or(&own), secret.as_deref(), algorithm)?;
        let public = key.public_key();
        let kid =
            arguments.kid.clone().or(signing.kid.clone()).or(public.as_ref().map(fingerprint));
        let kid = kid.ok_or_else(|| {
            Failure::new("this key does not give its public half, so it needs a kid")
        })?;
        let public_file =
            (named.is_none() || !own.exists()).then(|| own.with_added_extension("pub"));
        Ok((Self { kid, source: (named.unwrap_or(own), secret), public, public_file }, key))
    }

    pub fn certify(&self, attestation: &Attestation) -> Result<()> {
        attestation.certify(&self.source.0, self.source.1.as_deref())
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

    /// Reads the key again, and the file's `[signing]` table. After an error nothing has changed.
    pub fn reload(
        &mut self,
        arguments: &Arguments,
        plugin: &Plugin,
        attestation: &Attestation,
    ) -> Result<()> {
        let config = Config::read(arguments.config.as_deref())?;
        let (new, key) = Self::load(arguments, &config, false)?;
        if new.kid == self.kid && new.public != self.public {
            return Err(Failure::new(
                "the key is new but the kid is not, so verifiers would take it for a forgery",
            ));
        }
        new.certify(attestation)?;
        plugin.rotate(key, new.kid.as_str()).inspect_err(|_| _ = self.certify(attestation))?;
        plugin.set_enabled(config.signing.enabled.unwrap_or(true));
        *self = new;
        self.publish().unwrap_or_else(crate::remark);
        Ok(())
    }
}

/// A `tpm:` key that names no TPM is in the one that attests.
fn in_tpm(key: &Path, tcti: Option<&str>) -> PathBuf {
    match key.to_str().filter(|key| key.starts_with("tpm:") && !key.contains("tcti=")).zip(tcti) {
        Some((uri, tcti)) => {
            format!("{uri}{}tcti={tcti}", if uri.contains('?') { '&' } else { '?' }).into()
        }
        None => key.to_owned(),
    }
}

/// The first 8 bytes of the SHA-256 of the key in DER. A new key so gets a new kid by itself.
fn fingerprint(key: &PublicKey) -> String {
    openssl::sha::sha256(&key.to_der()).iter().take(8).map(|byte| format!("{byte:02x}")).collect()
}
