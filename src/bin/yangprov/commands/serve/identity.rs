//! The key that `serve` signs with, at the start and after SIGHUP.

use std::path::{Path, PathBuf};

use yang_provenance::{Plugin, Signer};

use super::arguments::Arguments;
use super::attestation::{self, Attestation};
use super::config::Config;
use crate::console::remark;
use crate::daemon::{Identity, IfNoKey, KeyTable};
use crate::failure::{Failure, Result};

pub fn load(
    arguments: &Arguments,
    config: &Config,
    if_no_key: IfNoKey,
) -> Result<(Identity, Box<dyn Signer>)> {
    let Config { signing, file, .. } = config;
    let table = KeyTable {
        key: &signing.key,
        kid: &signing.kid,
        passphrase_file: &signing.passphrase_file,
        algorithm: signing.algorithm,
    };
    let mut choice = arguments.key.choose(table, file)?;
    choice.key = choice.key.map(|key| in_tpm(&key, attestation::tcti(arguments, config)));
    Identity::load(&arguments.state_dir, choice, if_no_key)
}

/// Reads the key again, and the file's `[signing]` table. After an error nothing has changed.
pub fn reload(
    identity: &mut Identity,
    arguments: &Arguments,
    plugin: &Plugin,
    attestation: &Attestation,
) -> Result<()> {
    let config = Config::read(arguments.config.as_deref())?;
    let (new, key) = load(arguments, &config, IfNoKey::Fail)?;
    if new.kid == identity.kid && new.public != identity.public {
        return Err(Failure::new(
            "the key is new but the kid is not, so verifiers would take it for a forgery",
        ));
    }
    attestation.certify(&new)?;
    if let Err(error) = plugin.rotate(key, new.kid.as_str()) {
        // The old key stays in use, so the TPM must vouch for that one again.
        _ = attestation.certify(identity);
        return Err(error.into());
    }
    plugin.set_enabled(config.signing.enabled.unwrap_or(true));
    *identity = new;
    if let Err(failure) = identity.publish() {
        remark(failure);
    }
    Ok(())
}

/// A `tpm:` key that names no TPM is in the one that attests.
fn in_tpm(key: &Path, tcti: Option<&str>) -> PathBuf {
    if let (Some(uri), Some(tcti)) = (key.to_str(), tcti)
        && uri.starts_with("tpm:")
        && !uri.contains("tcti=")
    {
        let separator = if uri.contains('?') { '&' } else { '?' };
        return format!("{uri}{separator}tcti={tcti}").into();
    }
    key.to_owned()
}
