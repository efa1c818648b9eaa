//! `yangprov attest`: follows a device's attestation stream, and judges each TPM quote.
//!
//! The flags are in every build, so that one without the feature `tpm` can say what it lacks.

#[cfg(feature = "tpm")]
mod watch;

use std::path::PathBuf;
use std::time::Duration;

use yang_provenance::LogEntry;

use crate::options::{self, LoginOptions};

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
    login: LoginOptions,
}

fn known_good(text: &str) -> Result<(u8, [u8; 32]), &'static str> {
    let read = |(pcr, value): (&str, &str)| {
        Some((pcr.parse().ok()?, value.trim_start_matches("0x").parse::<LogEntry>().ok()?.0))
    };
    text.split_once('=').and_then(read).ok_or("write a PCR's index, = and 64 hexadecimal digits")
}

#[cfg(not(feature = "tpm"))]
impl Arguments {
    pub async fn run(self) -> crate::failure::Result<crate::failure::Status> {
        Err(crate::failure::Failure::lacking("tpm"))
    }
}
