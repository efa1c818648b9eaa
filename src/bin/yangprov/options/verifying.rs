//! The flags that say whom a verifier trusts, and what it demands of a signature.

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use clap::Args;
use yang_provenance::{Profile, TrustStore, Verifier};

use super::keys::open_public_key;
use super::reading::ReadOptions;
use super::values::time;
use crate::failure::Result;

#[derive(Args)]
#[group(required = true, multiple = false)]
pub struct TrustOptions {
    /// The one public key or certificate to trust, whatever the kid
    #[arg(long, value_name = "PUB")]
    key: Option<PathBuf>,
    /// A trust store, which maps each kid to a key
    #[arg(long, value_name = "FILE")]
    trust: Option<PathBuf>,
}

impl TrustOptions {
    pub fn verifier(&self) -> Result<Verifier> {
        let verifier = trusting(self.key.as_deref(), self.trust.as_deref())?;
        Ok(verifier.unwrap_or_else(|| Verifier::new(TrustStore::new())))
    }
}

/// A verifier for one key or for a trust store, whichever is given.
fn trusting(key: Option<&Path>, store: Option<&Path>) -> Result<Option<Verifier>> {
    if let Some(key) = key {
        return Ok(Some(Verifier::with_key(open_public_key(key)?)));
    }
    if let Some(store) = store {
        return Ok(Some(Verifier::new(TrustStore::from_file(store)?)));
    }
    Ok(None)
}

#[derive(Args)]
pub struct VerifyOptions {
    #[command(flatten)]
    keys: TrustOptions,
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

impl VerifyOptions {
    pub fn verifier(&self, reading: &ReadOptions) -> Result<Verifier> {
        let mut verifier = self.with_time(self.keys.verifier()?);
        if let Some(profile) = self.profile {
            verifier = verifier.profile(profile);
        }
        if let Some(logs) = trusting(self.log_key.as_deref(), self.log_trust.as_deref())? {
            verifier = verifier.require_receipt(self.with_time(logs));
        }
        reading.for_verifier(verifier.require_binding(self.require_binding))
    }

    fn with_time(&self, verifier: Verifier) -> Verifier {
        match self.time {
            Some(time) => verifier.time(time),
            None => verifier,
        }
    }
}

/// `verifier`, for the document at `path` inside a larger one if `--at` gave a path.
pub fn at_path(verifier: Verifier, path: Option<&str>) -> Verifier {
    match path {
        Some(path) => verifier.at(path),
        None => verifier,
    }
}
