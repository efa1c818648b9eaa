//! The attester of `serve --tpm`.

use yang_provenance::PublisherBuilder;

use super::arguments::Arguments;
use super::config::Config;
use crate::daemon::Identity;
use crate::failure::Result;

/// How to reach the TPM that attests, if one does.
pub fn tcti<'a>(arguments: &'a Arguments, config: &'a Config) -> Option<&'a str> {
    arguments.tpm.as_deref().or(config.attestation.tcti.as_deref())
}

/// There is none without `--tpm`.
pub struct Attestation(#[cfg(feature = "tpm")] Option<yang_provenance::Attester>);

#[cfg(not(feature = "tpm"))]
impl Attestation {
    pub fn start(arguments: &Arguments, config: &Config) -> Result<Self> {
        if tcti(arguments, config).is_some() {
            return Err(crate::failure::Failure::lacking("tpm"));
        }
        Ok(Self())
    }

    pub fn add_to(&self, builder: PublisherBuilder) -> PublisherBuilder {
        builder
    }

    pub fn certify(&self, _: &Identity) -> Result<()> {
        Ok(())
    }
}

#[cfg(feature = "tpm")]
impl Attestation {
    pub fn start(arguments: &Arguments, config: &Config) -> Result<Self> {
        let Some(tcti) = tcti(arguments, config) else { return Ok(Self(None)) };
        let Config { attestation: table, file, .. } = config;
        let mut builder = yang_provenance::Attester::builder(tcti);
        if let Some(key) = &table.key {
            builder = builder.key(key);
        }
        let bios_log = file.existing(&table.bios_log)?;
        if let Some(log) = bios_log.or_else(|| kernels_log(tcti, "tpm0/binary_bios_measurements")) {
            builder = builder.bios_log(log);
        }
        let ima_log = file.existing(&table.ima_log)?;
        if let Some(log) = ima_log.or_else(|| kernels_log(tcti, "ima/binary_runtime_measurements"))
        {
            builder = builder.ima_log(log);
        }
        if let Some(pcrs) = &table.pcrs {
            builder = builder.pcrs(pcrs.clone());
        }
        if let Some(heartbeat) = table.heartbeat {
            builder = builder.heartbeat(heartbeat.0);
        }
        if let Some(period) = table.marshalling_period {
            builder = builder.marshalling_period(period.0);
        }
        let attester = builder.build()?;
        let public_file = arguments.state_dir.join("attestation-key.pub");
        crate::files::write(Some(&public_file), attester.public_key().to_pem().as_bytes())?;
        Ok(Self(Some(attester)))
    }

    pub fn add_to(&self, builder: PublisherBuilder) -> PublisherBuilder {
        match &self.0 {
            Some(attester) => builder.attester(attester.clone()),
            None => builder,
        }
    }

    /// Certifies the signing key, if it is in the TPM.
    pub fn certify(&self, identity: &Identity) -> Result<()> {
        if let Some(attester) = &self.0
            && let Some(uri) = identity.key.to_str()
            && uri.starts_with("tpm:")
        {
            let secret =
                identity.passphrase_file.as_deref().map(crate::files::secret).transpose()?;
            attester.certify(uri, secret.as_deref().map(str::as_bytes))?;
        }
        Ok(())
    }
}

/// The machine's own logs are of its own TPM, and of no other.
#[cfg(feature = "tpm")]
fn kernels_log(tcti: &str, name: &str) -> Option<std::path::PathBuf> {
    let path = std::path::Path::new("/sys/kernel/security").join(name);
    if tcti.starts_with("device") && path.exists() { Some(path) } else { None }
}
