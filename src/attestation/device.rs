//! The attester's TPM, with the history of its PCRs.

use std::path::PathBuf;

use jiff::Timestamp;
use serde_json::{Value, json};
use tss_esapi::handles::PcrHandle;
use tss_esapi::interface_types::algorithm::HashingAlgorithm::Sha256;
use tss_esapi::structures::{
    AttestInfo, DigestValues, PcrSelectionList, PcrSlot, Public, SignatureScheme,
};
use tss_esapi::traits::Marshall;

use super::evidence::{Certification, digest_of};
use super::history::History;
use super::logs::{ImaLog, Measurement, read_bios};
use super::{PCRS, SHA256, Values, base64};
use crate::keys::hardware::Trouble;
use crate::keys::hardware::tpm::{Link, PASSWORD, Place, Tpm};
use crate::receipt::merkle::Hash;
use crate::{Error, ErrorKind, Result};

/// The attestation key's name in `certificate-name`.
pub(super) const KEY_NAME: &str = "attestation-key";

pub(super) struct Device {
    tpm: Tpm,
    key: Place,
    paths: [Option<PathBuf>; 2],
    ima: Option<ImaLog>,
    pub history: History,
    pub booted: Timestamp,
    /// The TPM's reset count that the history belongs to.
    resets: Option<u32>,
}

pub(super) struct Quote {
    pub values: Values,
    /// The TPM's reset and restart counts.
    pub counters: (u32, u32),
    /// RFC 9684's `tpm20-attestation`.
    pub json: Value,
}

fn failed(trouble: Trouble) -> Error {
    trouble.into_error(ErrorKind::Io)
}

fn selection(pcrs: &[u8]) -> tss_esapi::Result<PcrSelectionList> {
    let slots: Vec<_> =
        pcrs.iter().map(|pcr| PcrSlot::try_from(1_u32 << pcr)).collect::<Result<_, _>>()?;
    PcrSelectionList::builder().with_selection(Sha256, &slots).build()
}

/// `pcrs` is in ascending order. One command reads eight.
fn read(link: &mut Link, pcrs: &[u8]) -> tss_esapi::Result<Values> {
    let mut values = Values::new();
    for some in pcrs.chunks(8) {
        let (_, _, digests) = link.context.pcr_read(selection(some)?)?;
        values.extend(
            some.iter()
                .zip(digests.value())
                .filter_map(|(pcr, digest)| Some((*pcr, digest.value().try_into().ok()?))),
        );
    }
    Ok(values)
}

fn uptime() -> u32 {
    let text = std::fs::read_to_string("/proc/uptime").unwrap_or_default();
    text.split('.').next().and_then(|seconds| seconds.parse().ok()).unwrap_or(0)
}

impl Device {
    /// `paths` are those of the BIOS log and the IMA log.
    pub fn open(mut tpm: Tpm, key: Place, paths: [Option<PathBuf>; 2]) -> Result<(Self, Public)> {
        let public = tpm.with(|link| link.public(&key)).map_err(failed)?;
        if !public.object_attributes().restricted() {
            return Err(Error::new(
                ErrorKind::Key,
                "an attestation key must be restricted, or anyone could fake its quotes",
            ));
        }
        let booted = Timestamp::now()
            .checked_sub(std::time::Duration::from_secs(uptime().into()))
            .unwrap_or_default();
        let mut device =
            Self { tpm, key, paths, ima: None, history: History::default(), booted, resets: None };
        // The first quote tries the key, and loads the logs.
        device.quote(&[0], &[0])?;
        Ok((device, public))
    }

    /// Starts the history again from the logs, as after a boot.
    fn load_logs(&mut self) -> Result<()> {
        let [bios_path, ima_path] = &self.paths;
        let mut all = match bios_path {
            Some(path) => read_bios(path)?,
            None => Vec::new(),
        };
        if let Some(path) = ima_path {
            let (log, so_far) = ImaLog::open(path)?;
            all.extend(so_far);
            self.ima = Some(log);
        }
        self.history = History::default();
        for measurement in all {
            self.record(measurement, self.booted);
        }
        // Where the logs do not explain a PCR, later events go on from what it holds.
        for (pcr, value) in self.values(&Vec::from_iter(0..PCRS))? {
            self.history[usize::from(pcr)].value = value;
        }
        Ok(())
    }

    pub fn record(&mut self, measurement: Measurement, time: Timestamp) {
        self.history[usize::from(measurement.pcr)].add(measurement, time);
    }

    /// A log that fails is not read again until the next reset.
    pub fn follow_ima(&mut self, now: Timestamp) -> Result<()> {
        let Some(log) = &mut self.ima else { return Ok(()) };
        let new = match log.read_new() {
            Ok(new) => new,
            Err(error) => {
                self.ima = None;
                return Err(error);
            }
        };
        for measurement in new {
            self.record(measurement, now);
        }
        Ok(())
    }

    pub fn values(&mut self, pcrs: &[u8]) -> Result<Values> {
        let values = self.tpm.with(|link| read(link, pcrs)).map_err(failed)?;
        if values.len() != pcrs.len() {
            return Err(Error::new(ErrorKind::Config, "the TPM's SHA-256 bank is not active"));
        }
        Ok(values)
    }

    pub fn extend(&mut self, pcr: u8, digest: &Hash) -> Result<()> {
        // This notices a reset, after which the event would be dropped with the old history.
        self.quote(&[0], &[pcr])?;
        let extend = |link: &mut Link| {
            let handle = PcrHandle::try_from(u32::from(pcr))?;
            let mut digests = DigestValues::new();
            digests.set(Sha256, digest.as_slice().try_into()?);
            link.context.execute_with_session(PASSWORD, |tpm| tpm.pcr_extend(handle, digests))
        };
        self.tpm.once(extend).map_err(failed)
    }

    /// The values are read apart from the quote, so both are made again if an extend came between.
    pub fn quote(&mut self, nonce: &[u8], pcrs: &[u8]) -> Result<Quote> {
        const TRIES: usize = 10;
        for _ in 0..TRIES {
            let values = self.values(pcrs)?;
            let key = &self.key;
            let quote = |link: &mut Link, key| {
                let nonce = nonce.try_into()?;
                let selection = selection(pcrs)?;
                let quote = |tpm: &mut tss_esapi::Context| {
                    tpm.quote(key, nonce, SignatureScheme::Null, selection)
                };
                let (attest, signature) = link.context.execute_with_session(PASSWORD, quote)?;
                Ok((attest.marshall()?, signature.marshall()?, attest, signature))
            };
            let (data, signed, attest, signature) =
                self.tpm.with(|link| link.with_key(key, quote)).map_err(failed)?;
            let AttestInfo::Quote { info } = attest.attested() else { continue };
            if digest_of(&values, &signature).as_deref() != Some(info.pcr_digest().value()) {
                continue;
            }
            let counters = (attest.clock_info().reset_count(), attest.clock_info().restart_count());
            if self.resets != Some(counters.0) {
                self.load_logs()?;
                self.resets = Some(counters.0);
            }
            let entries = values
                .iter()
                .map(|(pcr, value)| json!({"pcr-index": pcr, "pcr-value": base64(value)}));
            let json = json!({
                "certificate-name": KEY_NAME,
                "quote-data": base64(&data),
                "quote-signature": base64(&signed),
                "up-time": uptime(),
                "unsigned-pcr-values": [{"tpm20-hash-algo": SHA256, "pcr-values": Vec::from_iter(entries)}],
            });
            return Ok(Quote { values, counters, json });
        }
        Err(Error::new(ErrorKind::Io, "the PCRs changed during every quote"))
    }

    pub fn certify(&mut self, place: &Place) -> Result<Certification> {
        let attestation_key = &self.key;
        let certify = |link: &mut Link, key: tss_esapi::handles::KeyHandle| {
            let public = link.context.read_public(key)?.0.marshall()?;
            link.with_key(attestation_key, |link, by| {
                let certify = |tpm: &mut tss_esapi::Context| {
                    tpm.certify(key.into(), by, Default::default(), SignatureScheme::Null)
                };
                let (attest, signature) =
                    link.context.execute_with_sessions((PASSWORD, PASSWORD, None), certify)?;
                Ok(Certification {
                    public,
                    data: attest.marshall()?,
                    signature: signature.marshall()?,
                })
            })
        };
        self.tpm.with(|link| link.with_key(place, certify)).map_err(failed)
    }
}
