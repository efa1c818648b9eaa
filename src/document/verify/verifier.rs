//! The verifier's settings.

use std::sync::Arc;
use std::time::SystemTime;

use super::keys::Keys;
use crate::canonical::Limits;
use crate::cose::Profile;
use crate::document::model::Sids;
use crate::keys::{PublicKey, TrustStore, TrustedKey};

/// Checks the signatures in documents. It is cheap to clone and can be shared between threads.
///
/// An `Err` means that the input could not be read. A forgery is an `Ok` [`Report`](crate::Report)
/// that is not [valid](crate::Report::is_valid).
///
/// ```
/// use yang_provenance::*;
///
/// let key = SigningKey::generate(Algorithm::Es256)?;
/// let verifier = Verifier::with_key(key.public().clone()).require_binding(true);
/// let plugin = Plugin::new(DocumentSigner::new(key, "kid").bind(true), "router1")?;
/// let wire = plugin.emit(&Notification::new(br#"{"example:link-down": {}}"#)?)?;
/// assert!(verifier.verify(&wire)?.is_valid());
///
/// let forged = String::from_utf8_lossy(&wire).replace("router1", "router2");
/// assert_eq!(verifier.verify(forged.as_bytes())?.verdict, Verdict::Failed);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Verifier {
    pub(super) keys: Keys,
    /// The one profile to accept, if not all.
    pub(super) profile: Option<Profile>,
    pub(super) time: Option<SystemTime>,
    pub(super) require_binding: bool,
    /// The keys of the logs, one of which must have given a receipt.
    pub(super) logs: Option<Arc<Verifier>>,
    /// Whether to look for the message in a collector's record.
    pub(super) unwraps: bool,
    pub(in crate::document) path: Option<String>,
    pub(in crate::document) sids: Sids,
    pub(in crate::document) limits: Limits,
}

impl Verifier {
    /// Trusts the keys in `store`.
    pub fn new(store: TrustStore) -> Self {
        Self::of(Keys::Store(Arc::new(store)))
    }

    /// Trusts one key, under whichever kid a document's outermost signature has.
    pub fn with_key(key: PublicKey) -> Self {
        Self::of(Keys::Lone(TrustedKey::new(key)))
    }

    /// Checks nothing, and only reports what signatures there are and what they would cover.
    pub fn without_keys() -> Self {
        Self::of(Keys::None)
    }

    fn of(keys: Keys) -> Self {
        Self {
            keys,
            profile: None,
            time: None,
            require_binding: false,
            logs: None,
            unwraps: false,
            path: None,
            sids: Sids::default(),
            limits: Limits::default(),
        }
    }

    /// Accepts only this profile, instead of all.
    #[must_use]
    pub fn profile(mut self, profile: Profile) -> Self {
        self.profile = Some(profile);
        self
    }

    /// Fails a document unless the signature that makes it valid is bound.
    #[must_use]
    pub fn require_binding(mut self, required: bool) -> Self {
        self.require_binding = required;
        self
    }

    /// Fails a document unless the signature that makes it valid carries a receipt from a log whose
    /// key `logs` trusts.
    #[must_use]
    pub fn require_receipt(mut self, logs: Verifier) -> Self {
        self.logs = Some(Arc::new(logs));
        self
    }

    /// Verifies the message in a collector's record, instead of the record.
    #[cfg(feature = "audit")]
    pub(crate) fn unwrapping(self) -> Self {
        Self { unwraps: true, ..self }
    }

    /// Judges the keys' dates at `time` instead of now, as for an archive.
    #[must_use]
    pub fn time(mut self, time: SystemTime) -> Self {
        self.time = Some(time);
        self
    }

    /// Verifies the document at `path` inside a larger one, such as an `rpc-reply`. Nothing outside
    /// it is vouched for. The path is written as for [`Placement::at`](crate::Placement::at).
    #[must_use]
    pub fn at(mut self, path: impl Into<String>) -> Self {
        self.path = Some(path.into());
        self
    }

    /// Gives the SIDs for CBOR.
    #[must_use]
    pub fn sids(mut self, sids: Sids) -> Self {
        self.sids = sids;
        self
    }

    /// Changes the limits on a document.
    #[must_use]
    pub fn limits(mut self, limits: Limits) -> Self {
        self.limits = limits;
        self
    }

    /// The time at which keys are judged.
    pub(super) fn time_for_keys(&self) -> SystemTime {
        self.time.unwrap_or_else(SystemTime::now)
    }
}
