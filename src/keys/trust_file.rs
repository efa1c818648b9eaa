//! The trust store's file format, which `docs/keys.md` describes.

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use serde::Deserialize;
use toml::Spanned;
use toml::value::Datetime;

use super::certificates::Authorities;
use super::{Numbering, PublicKey, TrustStore, TrustedKey, decode};
use crate::error::{Error, ErrorKind, Position, Result, printable};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    version: Option<Spanned<u32>>,
    #[serde(default)]
    ca: Vec<PathBuf>,
    #[serde(default)]
    crl: Vec<PathBuf>,
    #[serde(default)]
    key: Vec<Spanned<Key>>,
    #[serde(default)]
    publisher: Vec<Spanned<Publisher>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Publisher {
    hostnames: Vec<String>,
    numbering: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
struct Key {
    kid: Option<String>,
    kid_hex: Option<String>,
    file: Option<PathBuf>,
    pem: Option<String>,
    passphrase_file: Option<PathBuf>,
    not_before: Option<Datetime>,
    not_after: Option<Datetime>,
    #[serde(default)]
    revoked: bool,
    hostnames: Option<Vec<String>>,
}

fn invalid(message: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Config, message)
}

impl TrustStore {
    /// Reads a trust store in TOML. Paths in it are relative to the file. Needs the feature `files`.
    ///
    /// ```toml
    /// [[key]]
    /// kid = "router1.example.net"
    /// file = "router1.pem.pub"
    /// not-after = 2030-01-01T00:00:00Z
    /// hostnames = ["router1.example.net"]
    /// ```
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let folder = path.parent().unwrap_or(Path::new(""));
        read(&decode::read_file(path)?, folder).map_err(|error| error.about(path.display()))
    }
}

fn read(text: &[u8], folder: &Path) -> Result<TrustStore> {
    let at = |error: Error, offset: usize| error.at(Position::in_text(text, offset));
    let file: File = toml::from_slice(text).map_err(|error| {
        at(invalid(printable(error.message())), error.span().map_or(0, |span| span.start))
    })?;
    if let Some(version) = file.version.filter(|version| *version.get_ref() != 1) {
        return Err(at(invalid("this release reads version 1 only"), version.span().start));
    }
    let mut authorities = Authorities::default();
    for ca in &file.ca {
        authorities.add_anchors(&folder.join(ca))?;
    }
    for crl in &file.crl {
        authorities.add_crls(&folder.join(crl))?;
    }
    let mut store = TrustStore::new();
    for entry in &file.key {
        let key = entry.get_ref();
        let added = key.trusted(folder, &mut authorities).and_then(|t| store.insert(key.kid()?, t));
        added.map_err(|error| at(error, entry.span().start))?;
    }
    for entry in &file.publisher {
        entry.get_ref().add_to(&mut store).map_err(|error| at(error, entry.span().start))?;
    }
    authorities.finish()?;
    Ok(store)
}

impl Publisher {
    fn add_to(&self, store: &mut TrustStore) -> Result<()> {
        let numbering = match self.numbering.as_str() {
            "host" => Numbering::Host,
            "subscription" => Numbering::Subscription,
            _ => return Err(invalid("numbering is \"host\" or \"subscription\"")),
        };
        if self.hostnames.is_empty() {
            return Err(invalid("a publisher needs at least one of hostnames"));
        }
        for hostname in &self.hostnames {
            store.set_numbering(hostname, numbering)?;
        }
        Ok(())
    }
}

impl Key {
    fn kid(&self) -> Result<Vec<u8>> {
        match (&self.kid, &self.kid_hex) {
            (Some(text), None) => Ok(text.clone().into_bytes()),
            (None, Some(hex)) => {
                decode::from_hex(hex).ok_or_else(|| invalid("kid-hex is not hexadecimal"))
            }
            _ => Err(invalid("a key needs either kid or kid-hex")),
        }
    }

    fn trusted(&self, folder: &Path, authorities: &mut Authorities) -> Result<TrustedKey> {
        let (bytes, source) = match (&self.file, &self.pem) {
            (Some(file), None) => (decode::read_file(&folder.join(file))?, file.as_path()),
            (None, Some(pem)) => (pem.clone().into_bytes(), Path::new("pem")),
            _ => return Err(invalid("a key needs either file or pem")),
        };
        let secret = |file: &PathBuf| decode::read_secret(&folder.join(file));
        let passphrase = self.passphrase_file.as_ref().map(secret).transpose()?;
        let mut key = decode::public_key(&bytes, passphrase.as_deref())
            .and_then(|(key, chain)| {
                authorities.restrict(TrustedKey::new(PublicKey::new(key)?), chain)
            })
            .map_err(|error| error.about(source.display()))?;
        if let Some(start) = &self.not_before {
            key = key.not_before(instant(start, "T00:00:00Z")?);
        }
        if let Some(end) = &self.not_after {
            key = key.not_after(instant(end, "T23:59:59.999999999Z")?);
        }
        if self.hostnames.as_ref().is_some_and(Vec::is_empty) {
            return Err(invalid("hostnames is empty; leave it out to allow any host"));
        }
        for hostname in self.hostnames.iter().flatten() {
            key = key.hostname(hostname);
        }
        Ok(if self.revoked { key.revoked() } else { key })
    }
}

/// A date alone stands for `time_of_day` on that date.
fn instant(value: &Datetime, time_of_day: &str) -> Result<SystemTime> {
    let text = format!("{value}{}", if value.time.is_none() { time_of_day } else { "" });
    let parsed = text.parse::<jiff::Timestamp>().and_then(SystemTime::try_from);
    parsed.map_err(|_| invalid(format!("{value} needs a date and an offset, such as Z")))
}
