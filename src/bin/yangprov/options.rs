//! Options that several commands share.

use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use clap::Args;
use yang_provenance::{
    Algorithm, DocumentSigner, Limits, Profile, PublicKey, Sids, Signer, TrustStore, Verifier,
};

use crate::failure::Result;
use crate::files;

/// How documents are read.
#[derive(Args)]
pub struct Reading {
    /// A .sid file, or a folder of them, for CBOR with SIDs; may be repeated
    #[arg(long = "sid", value_name = "PATH")]
    sids: Vec<PathBuf>,
    /// The largest document
    #[arg(long, value_name = "BYTES", default_value_t = Limits::default().max_bytes())]
    max_size: usize,
}

impl Reading {
    pub fn limits(&self) -> Limits {
        Limits::default().bytes(self.max_size)
    }

    pub fn largest(&self) -> usize {
        self.limits().max_bytes()
    }

    pub fn for_signer(&self, signer: DocumentSigner) -> Result<DocumentSigner> {
        Ok(signer.sids(sids(&self.sids)?).limits(self.limits()))
    }

    pub fn apply(&self, verifier: Verifier) -> Result<Verifier> {
        Ok(verifier.sids(sids(&self.sids)?).limits(self.limits()))
    }
}

pub fn sids(paths: &[PathBuf]) -> Result<Sids> {
    let mut sids = Sids::new();
    paths.iter().try_for_each(|path| sids.add_path(path))?;
    Ok(sids)
}

#[derive(Args)]
pub struct Signing {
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

impl Signing {
    pub fn signer(&self) -> Result<DocumentSigner> {
        let key = open_key(&self.key, self.passphrase_file.as_deref(), self.alg)?;
        Ok(DocumentSigner::new(key, self.kid.as_str()))
    }
}

pub fn open_key(
    key: &Path,
    secret: Option<&Path>,
    algorithm: Option<Algorithm>,
) -> Result<Box<dyn Signer>> {
    let secret = secret.map(files::secret).transpose()?;
    Ok(yang_provenance::open_key(key, secret.as_deref().map(str::as_bytes), algorithm)?)
}

pub fn is_uri(key: &Path) -> bool {
    key.to_str().is_some_and(|key| key.starts_with("pkcs11:") || key.starts_with("tpm:"))
}

pub fn open_public_key(key: &Path) -> Result<PublicKey> {
    let in_device = is_uri(key).then(|| open_key(key, None, None)).transpose()?;
    Ok(in_device.and_then(|key| key.public_key()).map_or_else(|| PublicKey::from_file(key), Ok)?)
}

#[derive(Args)]
#[group(required = true, multiple = false)]
pub struct Trusting {
    /// The one public key or certificate to trust, whatever the kid
    #[arg(long, value_name = "PUB")]
    key: Option<PathBuf>,
    /// A trust store, which maps each kid to a key
    #[arg(long, value_name = "FILE")]
    trust: Option<PathBuf>,
}

impl Trusting {
    pub fn verifier(&self) -> Result<Verifier> {
        trusting(&self.key, &self.trust)
            .map(|own| own.unwrap_or_else(|| Verifier::new(TrustStore::new())))
    }
}

pub fn trusting(key: &Option<PathBuf>, store: &Option<PathBuf>) -> Result<Option<Verifier>> {
    let lone = key.as_deref().map(open_public_key).transpose()?.map(Verifier::with_key);
    Ok(lone.or(store.as_ref().map(TrustStore::from_file).transpose()?.map(Verifier::new)))
}

#[derive(Args)]
pub struct Verifying {
    #[command(flatten)]
    keys: Trusting,
    /// Accept only this profile: draft-05, draft-08 or reference [default: any]
    #[arg(long)]
    profile: Option<Profile>,
    /// Fail a signature that does not bind the envelope's header and XML prefixes
    #[arg(long)]
    require_binding: bool,
    /// Fail a signature that has no receipt from the log with this public key
    #[arg(long, value_name = "PUB")]
    log_key: Option<PathBuf>,
    /// The same, for any log in this trust store
    #[arg(long, value_name = "FILE", conflicts_with = "log_key")]
    log_trust: Option<PathBuf>,
    /// Judge the keys' dates at this time, such as 2026-01-31T12:00:00Z [default: now]
    #[arg(long, value_parser = time)]
    time: Option<SystemTime>,
}

impl Verifying {
    pub fn verifier(&self, reading: &Reading) -> Result<Verifier> {
        let in_time = |verifier| self.time.into_iter().fold(verifier, Verifier::time);
        let verifier =
            self.profile.into_iter().fold(in_time(self.keys.verifier()?), Verifier::profile);
        let logs = trusting(&self.log_key, &self.log_trust)?.map(in_time);
        let verifier = logs.into_iter().fold(verifier, Verifier::require_receipt);
        reading.apply(verifier.require_binding(self.require_binding))
    }
}

pub fn time(text: &str) -> Result<SystemTime, String> {
    let time = text.parse::<jiff::Timestamp>().and_then(SystemTime::try_from);
    time.map_err(|_| "a time is written like 2026-01-31T12:00:00Z".to_owned())
}

pub fn duration(text: &str) -> Result<Duration, String> {
    let span = text.parse::<jiff::SignedDuration>().ok().and_then(|span| span.try_into().ok());
    span.ok_or_else(|| "a duration has a unit, like 500ms, 10s or 5m".to_owned())
}
