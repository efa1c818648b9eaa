//! What a host calls: load the modules, advertise the capability, emit signed envelopes.

mod capability;
mod emit;
#[cfg(libyang)]
mod libyang;
mod notification;
mod record;

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::sync::{Arc, Mutex, PoisonError, RwLock};

pub use notification::Notification;
pub use record::Recorder;

use crate::document::{DocumentSigner, Report, Run, Verifier};
use crate::error::{Error, ErrorKind, Result, printable};
use crate::keys::{Signer, TrustStore, TrustedKey, show_kid};

/// Signs a publisher's notifications. It is `Send + Sync`, and needs no runtime.
///
/// ```
/// use yang_provenance::{Algorithm, DocumentSigner, Notification, Plugin, SigningKey};
///
/// let signer = DocumentSigner::new(SigningKey::generate(Algorithm::Es256)?, "router1-2026");
/// let plugin = Plugin::new(signer, "router1.example.net")?;
///
/// let event = Notification::new(br#"{"example:link-down": {"name": "eth0"}}"#)?;
/// let wire = plugin.emit(&event)?;
/// assert!(plugin.verify(&wire)?.is_valid());
/// # Ok::<(), yang_provenance::Error>(())
/// ```
#[derive(Debug)]
pub struct Plugin {
    /// Replaced whole, so that a message never mixes one key with another's kid.
    identity: RwLock<Arc<Identity>>,
    enabled: AtomicBool,
    next_number: AtomicU32,
    /// The uptime that names the newest counter.
    #[cfg(feature = "server")]
    last_counter: Mutex<i64>,
    /// Under a lock, because some routers' processors have no 64-bit atomics.
    counters: Mutex<PluginCounters>,
}

/// All that one message is signed with.
#[derive(Clone, Debug)]
struct Identity {
    signer: DocumentSigner,
    hostname: String,
    recorder: Option<Arc<dyn Recorder>>,
}

/// What a [`Plugin`] has done since it was made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PluginCounters {
    /// Messages that went back to the host signed.
    pub signed: u64,
    /// Messages for which the host got an error instead.
    pub failed: u64,
}

impl Plugin {
    /// A plugin that is enabled, and writes `hostname` into each envelope.
    pub fn new(signer: DocumentSigner, hostname: &str) -> Result<Self> {
        signer.plain_header()?;
        Ok(Self {
            identity: RwLock::new(Arc::new(Identity {
                signer: DocumentSigner { run: Some(Run::start()?), ..signer },
                hostname: checked(hostname)?,
                recorder: None,
            })),
            enabled: AtomicBool::new(true),
            next_number: AtomicU32::new(1),
            #[cfg(feature = "server")]
            last_counter: Mutex::new(0),
            counters: Mutex::default(),
        })
    }

    /// Turns signing on or off. While it is off, envelopes are still written and numbered, and the
    /// capability is false.
    pub fn set_enabled(&self, enabled: bool) {
        if self.enabled.swap(enabled, Ordering::SeqCst) != enabled {
            tracing::info!(enabled, "provenance was switched");
        }
    }

    /// Whether signing is on.
    pub fn is_enabled(&self) -> bool {
        self.enabled.load(Ordering::SeqCst)
    }

    /// The name in each envelope.
    pub fn hostname(&self) -> String {
        self.identity().hostname.clone()
    }

    /// Changes the name in each envelope.
    pub fn set_hostname(&self, hostname: &str) -> Result<()> {
        let hostname = checked(hostname)?;
        self.replace(|identity| identity.hostname = hostname);
        Ok(())
    }

    /// Signs with `key` under `kid` from now on. A message that is being signed keeps the old pair.
    ///
    /// The new key must first make a trial signature. If it cannot, the old one stays in use.
    ///
    /// ```
    /// use yang_provenance::*;
    ///
    /// # let signer = DocumentSigner::new(SigningKey::generate(Algorithm::Es256)?, "kid");
    /// # let plugin = Plugin::new(signer, "router1")?;
    /// plugin.rotate(SigningKey::generate(Algorithm::Es384)?, "router1-2027")?;
    /// let wire = plugin.emit(&Notification::new(br#"{"example:link-down": {}}"#)?)?;
    /// assert_eq!(plugin.verify(&wire)?.signatures[0].kid, Some(b"router1-2027".to_vec()));
    /// # Ok::<(), Error>(())
    /// ```
    pub fn rotate(&self, key: impl Signer + 'static, kid: impl Into<Vec<u8>>) -> Result<()> {
        let new = DocumentSigner { key: Arc::new(key), kid: kid.into(), ..self.signer() };
        new.try_key()?;
        tracing::info!(kid = show_kid(&new.kid), "the signing key was rotated");
        self.replace(|identity| identity.signer = new);
        Ok(())
    }

    /// The present key and settings, for signing anything else by any method.
    pub fn signer(&self) -> DocumentSigner {
        self.identity().signer.clone()
    }

    /// Verifies a document against the present key and kid, if the signer knows its public key.
    pub fn verify(&self, document: &[u8]) -> Result<Report> {
        let signer = self.signer();
        let unknown = || Error::new(ErrorKind::Key, "the signer does not give its public key");
        let mut store = TrustStore::new();
        store.insert(signer.kid, TrustedKey::new(signer.key.public_key().ok_or_else(unknown)?))?;
        Verifier::new(store).sids(signer.sids).limits(signer.limits).verify(document)
    }

    /// How many messages were signed, and how many failed.
    pub fn counters(&self) -> PluginCounters {
        *crate::sync::lock(&self.counters)
    }

    fn identity(&self) -> Arc<Identity> {
        Arc::clone(&self.identity.read().unwrap_or_else(PoisonError::into_inner))
    }

    fn replace(&self, change: impl FnOnce(&mut Identity)) {
        let mut slot = self.identity.write().unwrap_or_else(PoisonError::into_inner);
        let mut identity = Identity::clone(&slot);
        change(&mut identity);
        *slot = Arc::new(identity);
    }
}

/// Holds a name to the type `inet:host-name`, so that every envelope validates.
fn checked(hostname: &str) -> Result<String> {
    let is_label = |label: &str| {
        (1..=63).contains(&label.len())
            && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
            && !label.starts_with('-')
            && !label.ends_with('-')
    };
    let mut labels = hostname.strip_suffix('.').unwrap_or(hostname).split('.');
    if (2..=253).contains(&hostname.len()) && labels.all(is_label) {
        return Ok(hostname.to_owned());
    }
    let rule = "2 to 253 letters, digits, hyphens and dots";
    let message = format!("\"{}\" is not a host name of {rule}", printable(hostname));
    Err(Error::new(ErrorKind::Config, message))
}
