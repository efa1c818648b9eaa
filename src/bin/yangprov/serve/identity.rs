//! The key that `serve` signs with, at the start and after SIGHUP.

use std::path::{Path, PathBuf};

use yang_provenance::{Plugin, Signer};

use super::Arguments;
use super::attestation::{self, Attestation};
use super::config::Config;
use crate::failure::{Failure, Result};
use crate::state::{Identity, KeyTable};

/// The state folder's own key is made only if `may_create`.
pub fn load(
    arguments: &Arguments,
    config: &Config,
    may_create: bool,
) -> Result<(Identity, Box<dyn Signer>)> {
    let (signing, file) = (&config.signing, &config.file);
    let table = KeyTable {
        key: &signing.key,
        kid: &signing.kid,
        passphrase_file: &signing.passphrase_file,
        algorithm: signing.algorithm,
    };
    let mut choice = arguments.key.choose(table, file)?;
    choice.key = choice.key.map(|key| in_tpm(&key, attestation::tcti(arguments, config)));
    Identity::load(&arguments.state_dir, choice, may_create)
}

pub fn certify(identity: &Identity, attestation: &Attestation) -> Result<()> {
    attestation.certify(&identity.source.0, identity.source.1.as_deref())
}

/// Reads the key again, and the file's `[signing]` table. After an error nothing has changed.
pub fn reload(
    identity: &mut Identity,
    arguments: &Arguments,
    plugin: &Plugin,
    attestation: &Attestation,
) -> Result<()> {
    let config = Config::read(arguments.config.as_deref())?;
    let (new, key) = load(arguments, &config, false)?;
    if new.kid == identity.kid && new.public != identity.public {
        return Err(Failure::new(
            "the key is new but the kid is not, so verifiers would take it for a forgery",
        ));
    }
    certify(&new, attestation)?;
    plugin.rotate(key, new.kid.as_str()).inspect_err(|_| _ = certify(identity, attestation))?;
    plugin.set_enabled(config.signing.enabled.unwrap_or(true));
    *identity = new;
    identity.publish().unwrap_or_else(crate::remark);
    Ok(())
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
