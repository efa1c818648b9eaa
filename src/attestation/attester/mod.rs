//! What a host sets up to offer the attestation stream.

mod serve;

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use jiff::Timestamp;
use serde_json::json;
use tss_esapi::structures::{Public, RsaScheme};

use super::device::Device;
use super::evidence::Certification;
use super::feed::Feed;
use super::logs::Measurement;
use super::{PCRS, base64};
use crate::error::printable;
use crate::keys::hardware::tpm::{Place, Tpm, public_key};
use crate::sync::lock;
use crate::{Error, ErrorKind, PublicKey, Result};

/// A TPM 2.0 and its event logs. [`PublisherBuilder::attester`](crate::PublisherBuilder::attester)
/// serves it as the stream `attestation`. Clones are the same attester, and its calls block.
#[derive(Clone)]
pub struct Attester(Arc<Inner>);

/// What the clones of an [`Attester`] share.
struct Inner {
    settings: AttesterBuilder,
    key: PublicKey,
    /// The attestation key's scheme, as ietf-tcg-algs names it.
    scheme: &'static str,
    booted: Timestamp,
    device: Mutex<Device>,
    /// The subscriptions, and when the TPM was last looked at for them.
    feeds: Mutex<(Vec<Feed>, Timestamp)>,
    /// New ones wait here, because the publisher must not wait for the TPM.
    admitted: Mutex<Vec<Feed>>,
    certification: Mutex<Option<Certification>>,
    is_failing: AtomicBool,
    /// How many extends the host has made or reported, which numbers their events.
    reported: AtomicU64,
}

/// Builds an [`Attester`]. Clients may configure other PCRs and periods than are set here.
#[derive(Clone, Debug)]
#[must_use]
pub struct AttesterBuilder {
    tcti: String,
    key: String,
    /// The firmware's and IMA's.
    logs: [Option<PathBuf>; 2],
    pcrs: Vec<u8>,
    heartbeat: u16,
    marshalling: u8,
}

fn check_pcr(pcr: u8) -> Result<u8> {
    if pcr >= PCRS {
        let message = format!("there is no PCR {pcr}; they go from 0 to {}", PCRS - 1);
        return Err(Error::new(ErrorKind::Config, message));
    }
    Ok(pcr)
}

/// What a key in the TPM is for.
#[derive(PartialEq, Eq)]
enum Purpose {
    Attestation,
    Signing,
}

fn place(uri: &str, secret: Option<&[u8]>, purpose: Purpose) -> Result<Place> {
    let rest = uri
        .strip_prefix("tpm:")
        .ok_or_else(|| Error::new(ErrorKind::Key, "a key in a TPM is named by a tpm: URI"))?;
    Ok(Place::parse(rest, secret, purpose == Purpose::Attestation)?.0)
}

impl AttesterBuilder {
    /// The attestation key, such as `tpm:handle=0x81010002`. The default is derived in the
    /// endorsement hierarchy, whose password must then be empty.
    pub fn key(mut self, uri: impl Into<String>) -> Self {
        self.key = uri.into();
        self
    }

    /// The firmware's log, on Linux `/sys/kernel/security/tpm0/binary_bios_measurements`.
    pub fn bios_log(mut self, path: impl Into<PathBuf>) -> Self {
        self.logs[0] = Some(path.into());
        self
    }

    /// IMA's log, `/sys/kernel/security/ima/binary_runtime_measurements`. It is followed as it grows.
    pub fn ima_log(mut self, path: impl Into<PathBuf>) -> Self {
        self.logs[1] = Some(path.into());
        self
    }

    /// The PCRs that can be subscribed to: 0 to 23 by default.
    pub fn pcrs(mut self, pcrs: impl IntoIterator<Item = u8>) -> Self {
        self.pcrs = pcrs.into_iter().collect();
        self
    }

    /// The longest time between quotes, in whole seconds from 1: 60 by default.
    pub fn heartbeat(mut self, heartbeat: Duration) -> Self {
        self.heartbeat = heartbeat.as_secs().clamp(1, u16::MAX.into()) as u16;
        self
    }

    /// How long extends are gathered, in whole seconds up to 255: 5 by default.
    pub fn marshalling_period(mut self, period: Duration) -> Self {
        self.marshalling = period.as_secs().try_into().unwrap_or(u8::MAX);
        self
    }

    /// Connects to the TPM, makes a first quote, and reads the logs.
    pub fn build(self) -> Result<Attester> {
        for pcr in &self.pcrs {
            check_pcr(*pcr)?;
        }
        let opened = Device::open(
            Tpm::new(&self.tcti)?,
            place(&self.key, None, Purpose::Attestation)?,
            self.logs.clone(),
        );
        let (device, public) = opened.map_err(|error| error.about(printable(&self.tcti)))?;
        let scheme = match &public {
            Public::Rsa { parameters, .. }
                if matches!(parameters.rsa_scheme(), RsaScheme::RsaPss(_)) =>
            {
                "RSAPSS"
            }
            Public::Rsa { .. } => "RSASSA",
            _ => "ECDSA",
        };
        Ok(Attester(Arc::new(Inner {
            settings: self,
            key: public_key(&public)?,
            scheme,
            booted: device.booted,
            device: Mutex::new(device),
            feeds: Mutex::default(),
            admitted: Mutex::default(),
            certification: Mutex::new(None),
            is_failing: AtomicBool::new(false),
            reported: AtomicU64::new(0),
        })))
    }
}

impl Attester {
    /// Starts from a TCTI, such as `device:/dev/tpmrm0` or `swtpm:host=127.0.0.1,port=2321`.
    pub fn builder(tcti: impl Into<String>) -> AttesterBuilder {
        AttesterBuilder {
            tcti: tcti.into(),
            key: "tpm:".to_owned(),
            logs: [None, None],
            pcrs: (0..PCRS).collect(),
            heartbeat: 60,
            marshalling: 5,
        }
    }

    /// The attestation key, for verifiers to pin.
    pub fn public_key(&self) -> PublicKey {
        self.0.key.clone()
    }

    /// Certifies the key in this TPM that the plugin signs with, named as for
    /// [`open_key`](crate::open_key). Call it again with each rotation.
    pub fn certify(&self, uri: &str, secret: Option<&[u8]>) -> Result<()> {
        let certification = lock(&self.0.device).certify(&place(uri, secret, Purpose::Signing)?)?;
        *lock(&self.0.certification) = Some(certification);
        Ok(())
    }

    /// Extends a PCR with the SHA-256 `digest` of something called `name`, and reports that.
    pub fn extend(&self, pcr: u8, digest: [u8; 32], name: &str) -> Result<()> {
        let mut device = lock(&self.0.device);
        device.extend(check_pcr(pcr)?, &digest)?;
        device.record(self.measurement(pcr, digest, name), Timestamp::now());
        Ok(())
    }

    /// Reports an extend that the host is about to make itself. After a restart of the process, report
    /// each one since the boot again.
    pub fn report(&self, pcr: u8, digest: [u8; 32], name: &str) -> Result<()> {
        let measurement = self.measurement(check_pcr(pcr)?, digest, name);
        lock(&self.0.device).record(measurement, Timestamp::now());
        Ok(())
    }

    fn measurement(&self, pcr: u8, digest: [u8; 32], name: &str) -> Measurement {
        let entry = json!({
            "event-number": self.0.reported.fetch_add(1, Ordering::Relaxed).to_string(),
            "filename-hint": printable(name),
            "filedata-hash": base64(&digest),
            "filedata-hash-algorithm": "sha256",
            "pcr-index": pcr,
        });
        Measurement { pcr, digest, details: ("boot-event-entry", entry) }
    }
}

impl std::fmt::Debug for Attester {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Attester").field(&self.0.settings).finish_non_exhaustive()
    }
}
