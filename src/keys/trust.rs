//! Which key stands behind each kid, and on what terms.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::time::SystemTime;

use super::PublicKey;
use crate::error::{Error, ErrorKind, Result, printable};

/// The keys that a [`Verifier`](crate::Verifier) trusts, by kid.
///
/// ```
/// use yang_provenance::{Algorithm, SigningKey, TrustStore, TrustedKey};
///
/// let key = SigningKey::generate(Algorithm::Es256)?.public().clone();
/// let mut store = TrustStore::new();
/// store.insert("edge-2026", TrustedKey::new(key).hostname("*.edge.example.net"))?;
/// # Ok::<(), yang_provenance::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct TrustStore {
    keys: HashMap<Vec<u8>, TrustedKey>,
    /// By hostname or pattern, in lower case and without a final dot.
    numberings: HashMap<String, Numbering>,
}

/// Which of a publisher's messages share one series of sequence numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Numbering {
    /// All that have the same hostname and publisher id.
    Host,
    /// Those of them that belong to one subscription.
    Subscription,
}

fn normalized(hostname: &str) -> String {
    hostname.strip_suffix('.').unwrap_or(hostname).to_ascii_lowercase()
}

impl TrustStore {
    /// A store that trusts nothing yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Trusts `key` for `kid`. A kid names one key, so a second for the same kid is an error.
    pub fn insert(&mut self, kid: impl Into<Vec<u8>>, key: TrustedKey) -> Result<()> {
        match self.keys.entry(kid.into()) {
            Entry::Vacant(slot) => {
                slot.insert(key);
                Ok(())
            }
            Entry::Occupied(taken) => {
                let message = format!("the kid \"{}\" is listed twice", show_kid(taken.key()));
                Err(Error::new(ErrorKind::Config, message))
            }
        }
    }

    /// Tells an audit how the host with this name numbers its messages, so that it need not learn
    /// that. A leading `*.` stands for one label, and a whole name wins over it.
    pub fn set_numbering(&mut self, hostname: &str, numbering: Numbering) -> Result<()> {
        if *self.numberings.entry(normalized(hostname)).or_insert(numbering) != numbering {
            let message = format!("the host \"{}\" has two numberings", printable(hostname));
            return Err(Error::new(ErrorKind::Config, message));
        }
        Ok(())
    }

    pub(crate) fn numbering(&self, hostname: &str) -> Option<Numbering> {
        if self.numberings.is_empty() {
            return None;
        }
        let hostname = normalized(hostname);
        let by_pattern = || self.numberings.get(&format!("*.{}", hostname.split_once('.')?.1));
        self.numberings.get(&hostname).or_else(by_pattern).copied()
    }

    pub(crate) fn get(&self, kid: &[u8]) -> Option<&TrustedKey> {
        self.keys.get(kid)
    }
}

/// A public key and the terms on which it is trusted.
#[derive(Clone, Debug)]
pub struct TrustedKey {
    pub(crate) key: PublicKey,
    not_before: Option<SystemTime>,
    /// When trust ends, and what ends it.
    not_after: Option<(SystemTime, &'static str)>,
    revoked: Option<&'static str>,
    hostnames: Vec<String>,
}

/// Why a known key is not trusted at some time.
pub(crate) enum Lapse {
    Revoked(String),
    Expired(String),
}

impl TrustedKey {
    /// Trusts `key` at any time and for any host.
    pub fn new(key: PublicKey) -> Self {
        Self { key, not_before: None, not_after: None, revoked: None, hostnames: Vec::new() }
    }

    /// Trusts it only from `time` on.
    #[must_use]
    pub fn not_before(mut self, time: SystemTime) -> Self {
        self.not_before = self.not_before.max(Some(time));
        self
    }

    /// Trusts it only up to `time`.
    #[must_use]
    pub fn not_after(self, time: SystemTime) -> Self {
        self.ends(time, "the key expired")
    }

    /// Keeps the key known but never trusted, so that reports say why.
    #[must_use]
    pub fn revoked(self) -> Self {
        self.revoked_because("the trust store marks the key as revoked")
    }

    /// Adds a hostname that the key may speak for; with none it speaks for any. Case is ignored,
    /// and a leading `*.` stands for one label.
    #[must_use]
    pub fn hostname(mut self, pattern: impl Into<String>) -> Self {
        self.hostnames.push(pattern.into());
        self
    }

    pub(super) fn ends(mut self, time: SystemTime, why: &'static str) -> Self {
        if self.not_after.is_none_or(|(end, _)| time < end) {
            self.not_after = Some((time, why));
        }
        self
    }

    pub(super) fn revoked_because(mut self, why: &'static str) -> Self {
        self.revoked = Some(why);
        self
    }

    pub(crate) fn lapse(&self, now: SystemTime) -> Option<Lapse> {
        let show = |time| jiff::Timestamp::try_from(time).map_or(String::new(), |t| t.to_string());
        match (self.revoked, self.not_before, self.not_after) {
            (Some(why), ..) => Some(Lapse::Revoked(why.to_owned())),
            (_, Some(start), _) if now < start => {
                Some(Lapse::Expired(format!("the key is not valid before {}", show(start))))
            }
            (_, _, Some((end, why))) if now > end => {
                Some(Lapse::Expired(format!("{why} at {}", show(end))))
            }
            _ => None,
        }
    }

    pub(crate) fn speaks_for(&self, hostname: &str) -> bool {
        let hostname = hostname.strip_suffix('.').unwrap_or(hostname);
        let is_label = |label: &str| {
            !label.is_empty()
                && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
        };
        let matches = |pattern: &String| {
            let pattern = pattern.strip_suffix('.').unwrap_or(pattern);
            match (pattern.strip_prefix("*."), hostname.split_once('.')) {
                (Some(domain), Some((label, rest))) => {
                    is_label(label) && rest.eq_ignore_ascii_case(domain)
                }
                _ => hostname.eq_ignore_ascii_case(pattern),
            }
        };
        self.hostnames.is_empty() || self.hostnames.iter().any(matches)
    }
}

/// A kid for people: its text, or `0x` and hexadecimal if it is not text.
pub(crate) fn show_kid(kid: &[u8]) -> String {
    match std::str::from_utf8(kid) {
        Ok(text) => printable(text),
        Err(_) => {
            kid.iter().take(128).fold("0x".to_owned(), |hex, byte| hex + &format!("{byte:02x}"))
        }
    }
}
