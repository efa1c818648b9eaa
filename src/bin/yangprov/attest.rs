//! `yangprov attest`.

use std::path::PathBuf;
use std::time::Duration;

use yang_provenance::LogEntry;

use crate::failure::{Result, Status};
use crate::login::Login;
use crate::options;

#[derive(clap::Args)]
#[command(after_help = "It exits with 1 after any verdict but valid and restarted.")]
pub struct Arguments {
    /// netconf://HOST[:PORT] or https://HOST[:PORT]
    url: String,
    /// The device's attestation key, which is all that is trusted
    #[arg(long, value_name = "PUB")]
    attestation_key: PathBuf,
    /// PCRs whose values must follow from their history [default: 0 to 7, unless --known-good is given]
    #[arg(long = "pcr", value_name = "N,...", value_delimiter = ',')]
    pcrs: Vec<u8>,
    /// A PCR and a value that it may have, in hexadecimal; may be repeated
    #[arg(long, value_name = "N=HASH", value_parser = known_good)]
    known_good: Vec<(u8, [u8; 32])>,
    /// The longest time between quotes [default: what the device says]
    #[arg(long, value_name = "DURATION", value_parser = options::duration)]
    heartbeat: Option<Duration>,
    /// Also accept notifications that this key signed, although the TPM does not certify it
    #[arg(long, value_name = "PUB")]
    uncertified_key: Option<PathBuf>,
    /// After a valid quote, write the certified signing key here
    #[arg(long, value_name = "FILE")]
    save_key: Option<PathBuf>,
    /// Stop after this many verdicts [default: when interrupted]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    count: Option<u64>,
    /// Write each verdict as one line of JSON, with the PCRs' values
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    login: Login,
}

fn known_good(text: &str) -> Result<(u8, [u8; 32]), &'static str> {
    let read = |(pcr, value): (&str, &str)| {
        Some((pcr.parse().ok()?, value.trim_start_matches("0x").parse::<LogEntry>().ok()?.0))
    };
    text.split_once('=').and_then(read).ok_or("write a PCR's index, = and 64 hexadecimal digits")
}

#[cfg(not(feature = "tpm"))]
impl Arguments {
    pub async fn run(self) -> Result<Status> {
        Err(crate::failure::Failure::lacking("tpm"))
    }
}

#[cfg(feature = "tpm")]
mod with_tpm {
    use serde_json::{Map, json};
    use yang_provenance::{
        Appraisal, AttestationPolicy, AttestationVerdict, AttestationWatch, PublicKey, Verifier,
    };

    use super::*;

    impl Arguments {
        pub async fn run(self) -> Result<Status> {
            let mut watch = AttestationWatch::new(self.login.builder(&self.url)?, self.policy()?);
            let (mut interrupted, mut status, mut saved) =
                (std::pin::pin!(crate::interrupted()?), None, None);
            for _ in 0..self.count.unwrap_or(u64::MAX) {
                let appraisal = tokio::select! {
                    () = &mut interrupted => break,
                    appraisal = watch.next_appraisal() => appraisal?,
                };
                if let Some((path, key)) =
                    self.save_key.as_deref().zip(appraisal.signing_key.as_ref())
                    && saved.replace(key.clone()).as_ref() != Some(key)
                {
                    crate::files::write(Some(path), key.to_pem().as_bytes())?;
                }
                self.show(&appraisal)?;
                if appraisal.verdict != AttestationVerdict::Restarted {
                    status = status
                        .max(Some(Status::of(appraisal.verdict == AttestationVerdict::Valid)));
                }
            }
            // Without any verdict nothing has been shown to be good.
            Ok(status.unwrap_or(Status::NotValid))
        }

        fn policy(&self) -> Result<AttestationPolicy> {
            let mut policy = AttestationPolicy::new(PublicKey::from_file(&self.attestation_key)?);
            policy = self.pcrs.iter().copied().fold(policy, AttestationPolicy::pcr);
            policy = self
                .known_good
                .iter()
                .fold(policy, |policy, (pcr, value)| policy.known_good(*pcr, *value));
            policy = self.heartbeat.into_iter().fold(policy, AttestationPolicy::heartbeat);
            let uncertified =
                self.uncertified_key.as_ref().map(PublicKey::from_file).transpose()?;
            Ok(uncertified
                .map(Verifier::with_key)
                .into_iter()
                .fold(policy, AttestationPolicy::allow_uncertified))
        }

        fn show(&self, appraisal: &Appraisal) -> Result<()> {
            if !self.json {
                return crate::say(appraisal);
            }
            let hex = |(pcr, value): (&u8, &[u8; 32])| {
                (pcr.to_string(), LogEntry(*value).to_string().into())
            };
            crate::say(json!({
                "result": appraisal.verdict.name(),
                "reason": appraisal.reason,
                "pcrs": Map::from_iter(appraisal.pcrs.iter().map(hex)),
                "signing-key": appraisal.signing_key.as_ref().map(PublicKey::to_pem),
            }))
        }
    }
}
