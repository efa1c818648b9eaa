//! The attester of `serve --tpm`.

use std::path::{Path, PathBuf};

use serde::Deserialize;
use toml::Spanned;
use yang_provenance::PublisherBuilder;

use super::Arguments;
use super::config::{Config, Span};
use crate::failure::Result;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[cfg_attr(not(feature = "tpm"), allow(dead_code))]
pub struct Settings {
    tcti: Option<String>,
    key: Option<String>,
    bios_log: Option<Spanned<PathBuf>>,
    ima_log: Option<Spanned<PathBuf>>,
    pcrs: Option<Vec<u8>>,
    heartbeat: Option<Span>,
    marshalling_period: Option<Span>,
}

pub fn tcti<'a>(arguments: &'a Arguments, config: &'a Config) -> Option<&'a str> {
    arguments.tpm.as_deref().or(config.attestation.tcti.as_deref())
}

/// There is none without `--tpm`.
pub struct Attestation(#[cfg(feature = "tpm")] Option<yang_provenance::Attester>);

#[cfg(not(feature = "tpm"))]
impl Attestation {
    pub fn start(arguments: &Arguments, config: &Config) -> Result<Self> {
        tcti(arguments, config).map_or(Ok(Self()), |_| Err(crate::failure::Failure::lacking("tpm")))
    }

    pub fn add_to(&self, builder: PublisherBuilder) -> PublisherBuilder {
        builder
    }

    pub fn certify(&self, _: &Path, _: Option<&Path>) -> Result<()> {
        Ok(())
    }
}

#[cfg(feature = "tpm")]
impl Attestation {
    pub fn start(arguments: &Arguments, config: &Config) -> Result<Self> {
        use yang_provenance::{Attester, AttesterBuilder};
        let (Some(tcti), own) = (tcti(arguments, config), &config.attestation) else {
            return Ok(Self(None));
        };
        // The machine's own logs are of its own TPM, and of no other.
        let usual = |path| {
            Some(Path::new("/sys/kernel/security").join(path))
                .filter(|path| tcti.starts_with("device") && path.exists())
        };
        let bios =
            config.file.existing(&own.bios_log)?.or_else(|| usual("tpm0/binary_bios_measurements"));
        let ima = config
            .file
            .existing(&own.ima_log)?
            .or_else(|| usual("ima/binary_runtime_measurements"));
        let mut builder = own.key.iter().fold(Attester::builder(tcti), AttesterBuilder::key);
        builder = bios.into_iter().fold(builder, AttesterBuilder::bios_log);
        builder = ima.into_iter().fold(builder, AttesterBuilder::ima_log);
        builder = own.pcrs.clone().into_iter().fold(builder, AttesterBuilder::pcrs);
        builder =
            own.heartbeat.into_iter().fold(builder, |builder, span| builder.heartbeat(span.0));
        builder = own
            .marshalling_period
            .into_iter()
            .fold(builder, |builder, span| builder.marshalling_period(span.0));
        let attester = builder.build()?;
        crate::files::write(
            Some(&arguments.state_dir.join("attestation-key.pub")),
            attester.public_key().to_pem().as_bytes(),
        )?;
        Ok(Self(Some(attester)))
    }

    pub fn add_to(&self, builder: PublisherBuilder) -> PublisherBuilder {
        self.0.iter().cloned().fold(builder, PublisherBuilder::attester)
    }

    /// Certifies the signing key, if it is in the TPM.
    pub fn certify(&self, key: &Path, secret: Option<&Path>) -> Result<()> {
        let Some((attester, uri)) =
            self.0.as_ref().zip(key.to_str().filter(|key| key.starts_with("tpm:")))
        else {
            return Ok(());
        };
        let secret = secret.map(crate::files::secret).transpose()?;
        Ok(attester.certify(uri, secret.as_deref().map(str::as_bytes))?)
    }
}
