//! Reads the firmware's event log (TCG PC Client, crypto agile) and Linux's IMA log.

use std::io::Read;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::{PCRS, base64};
use crate::receipt::merkle::{Hash, hash};
use crate::{Error, ErrorKind, Result};

const SHA256: u16 = 0x0b;
const HASHES: [(u16, &str); 5] =
    [(0x04, "SHA1"), (SHA256, "SHA256"), (0x0c, "SHA384"), (0x0d, "SHA512"), (0x12, "SM3_256")];
const NO_ACTION: u32 = 3;
/// No real event comes near this. The largest, lists of revoked signatures, have tens of kilobytes.
const LARGEST_EVENT: u32 = 1 << 20;

/// One extend of the SHA-256 bank.
pub(super) struct Measurement {
    pub pcr: u8,
    pub digest: Hash,
    /// The name of RFC 9684's list for its kind, and its entry there.
    pub details: (&'static str, Value),
}

enum Fault {
    Short,
    Bad(&'static str),
}

struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    fn take(&mut self, length: usize) -> Result<&'a [u8], Fault> {
        self.0.split_off(..length).ok_or(Fault::Short)
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N], Fault> {
        self.take(N)?.try_into().map_err(|_| Fault::Short)
    }

    fn word(&mut self) -> Result<u32, Fault> {
        self.array().map(u32::from_le_bytes)
    }

    fn sized(&mut self) -> Result<&'a [u8], Fault> {
        match self.word()? {
            length @ ..=LARGEST_EVENT => self.take(length as usize),
            _ => Err(Fault::Bad("has an impossible length")),
        }
    }
}

fn pcr_index(index: u32) -> Result<u8, Fault> {
    match u8::try_from(index) {
        Ok(index) if index < PCRS => Ok(index),
        _ => Err(Fault::Bad("is for a PCR above 23")),
    }
}

fn error(path: &Path, event: u64, fault: Fault) -> Error {
    let message = match fault {
        Fault::Short => format!("the log is truncated: it ends inside event {event}"),
        Fault::Bad(why) => format!("event {event} {why}"),
    };
    Error::new(ErrorKind::Malformed, message).about(path.display())
}

/// The first event is in the older format, and gives the size of each bank's digests.
fn digest_sizes(log: &mut Cursor<'_>) -> Result<Vec<(u16, u16)>, Fault> {
    log.take(4 + 4 + 20)?;
    let header = log.sized().map(|data| data.strip_prefix(b"Spec ID Event03\0"));
    let mut header = Cursor(header?.ok_or(Fault::Bad("is not the header of a TPM 2.0 log"))?);
    header.take(8)?;
    let mut sizes = Vec::new();
    for _ in 0..header.word()?.min(16) {
        let algorithm = u16::from_le_bytes(header.array()?);
        let size = u16::from_le_bytes(header.array()?);
        sizes.push((algorithm, size));
    }
    Ok(sizes)
}

fn bios_event(
    log: &mut Cursor<'_>,
    sizes: &[(u16, u16)],
    number: u64,
) -> Result<Option<Measurement>, Fault> {
    let pcr = log.word()?;
    let kind = log.word()?;
    let mut digests = Vec::new();
    let mut sha256: Option<Hash> = None;
    for _ in 0..log.word()?.min(17) {
        let algorithm = log.array().map(u16::from_le_bytes)?;
        let Some(&(_, size)) = sizes.iter().find(|(bank, _)| *bank == algorithm) else {
            return Err(Fault::Bad("has a hash that the header lacks"));
        };
        let digest = log.take(size.into())?;
        if algorithm == SHA256 && sha256.is_none() {
            sha256 = digest.try_into().ok();
        }
        if let Some((_, name)) = HASHES.iter().find(|(known, _)| *known == algorithm) {
            let identity = format!("ietf-tcg-algs:TPM_ALG_{name}");
            digests.push(json!({"hash-algo": identity, "digest": [base64(digest)]}));
        }
    }
    let data = log.sized()?;
    if kind == NO_ACTION {
        return Ok(None);
    }
    let pcr = pcr_index(pcr)?;
    let digest = sha256.ok_or(Fault::Bad("has no SHA-256 digest"))?;
    let entry = json!({
        "event-number": number,
        "event-type": kind,
        "pcr-index": pcr,
        "digest-list": digests,
        "event-size": data.len(),
        "event-data": [base64(data)],
    });
    Ok(Some(Measurement { pcr, digest, details: ("bios-event-entry", entry) }))
}

pub(super) fn read_bios(path: &Path) -> Result<Vec<Measurement>> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(64 << 20).read_to_end(&mut bytes))
        .map_err(|e| Error::file(path, e))?;
    let mut log = Cursor(&bytes);
    let mut all = Vec::new();
    let sizes = digest_sizes(&mut log).map_err(|fault| error(path, 0, fault))?;
    // Some firmware hands over its whole buffer, filled up with one value.
    let is_padding = |rest: &[u8]| {
        rest.is_empty()
            || (rest.len() >= 12
                && [0, 0xff].iter().any(|fill| rest.iter().all(|byte| byte == fill)))
    };
    for number in 1.. {
        if is_padding(log.0) {
            break;
        }
        all.extend(
            bios_event(&mut log, &sizes, number).map_err(|fault| error(path, number, fault))?,
        );
    }
    Ok(all)
}

/// `binary_runtime_measurements`, which grows while it is open.
pub(super) struct ImaLog {
    path: PathBuf,
    file: std::fs::File,
    unread: Vec<u8>,
    count: u64,
}

impl ImaLog {
    /// Opens the log, with what it holds so far. That must end with a whole event.
    pub fn open(path: &Path) -> Result<(Self, Vec<Measurement>)> {
        let file = std::fs::File::open(path).map_err(|error| Error::file(path, error))?;
        let mut log = Self { path: path.to_owned(), file, unread: Vec::new(), count: 0 };
        let all = log.read_new()?;
        if log.unread.is_empty() {
            Ok((log, all))
        } else {
            Err(error(path, log.count, Fault::Short))
        }
    }

    /// A damaged event is an error once those before it have been returned, and from then on.
    pub fn read_new(&mut self) -> Result<Vec<Measurement>> {
        let room = (256_u64 << 20).saturating_sub(self.unread.len() as u64);
        (&self.file)
            .take(room)
            .read_to_end(&mut self.unread)
            .map_err(|error| Error::file(&self.path, error))?;
        let mut rest = &self.unread[..];
        let mut all = Vec::new();
        loop {
            let mut log = Cursor(rest);
            match ima_event(&mut log, self.count) {
                Ok(measurement) => all.push(measurement),
                Err(fault @ Fault::Bad(_)) if all.is_empty() => {
                    return Err(error(&self.path, self.count, fault));
                }
                Err(_) => break,
            }
            rest = log.0;
            self.count += 1;
        }
        self.unread = rest.to_vec();
        Ok(all)
    }
}

fn ima_event(log: &mut Cursor<'_>, number: u64) -> Result<Measurement, Fault> {
    let pcr = pcr_index(log.word()?)?;
    // The template's hash is SHA-1, or SHA-256 in the file that is named for that bank.
    let is_sha1 = matches!(
        log.0.get(20..27).ok_or(Fault::Short)?,
        [1..=64, 0, 0, 0, b'i', b'm', b'a'] | [1..=64, 0, 0, 0, b'e', b'v', b'm']
    );
    let logged = log.take(if is_sha1 { 20 } else { 32 })?;
    let template = log.sized()?;
    if template == b"ima" || !template.is_ascii() {
        return Err(Fault::Bad("is not in the template ima-ng or a later one"));
    }
    let data = log.sized()?;
    // The kernel logs a violation with zeros, and extends the PCR with ones.
    let digest = if logged.iter().all(|byte| *byte == 0) { [0xff; 32] } else { hash(&[data]) };
    let mut fields = Cursor(data);
    let file_hash = fields.sized().unwrap_or_default();
    let name = fields.sized().unwrap_or_default();
    let third = fields.sized().unwrap_or_default();
    let mut file_hash = file_hash.splitn(2, |byte| *byte == 0);
    let text = |bytes: &[u8]| {
        crate::error::printable(String::from_utf8_lossy(bytes).trim_end_matches(['\0', ':']))
    };
    let mut entry = json!({
        "event-number": number.to_string(),
        "ima-template": text(template),
        "filename-hint": text(name),
        "filedata-hash-algorithm": text(file_hash.next().unwrap_or_default()),
        "filedata-hash": base64(file_hash.next().unwrap_or_default()),
        "template-hash-algorithm": "sha256",
        "template-hash": base64(&digest),
        "pcr-index": pcr,
    });
    if template.starts_with(b"ima-sig") && !third.is_empty() {
        entry["signature"] = base64(third).into();
    }
    Ok(Measurement { pcr, digest, details: ("ima-event-entry", entry) })
}
