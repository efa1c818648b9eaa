//! A notification that is printed once and can be emitted many times.

use std::sync::{Arc, Mutex, MutexGuard, Weak};
use std::time::SystemTime;

use super::Identity;
use crate::canonical::{Encoding, Limits};
use crate::document::{Carrier, Document, Event, Input, Sids, event_time};
use crate::error::Result;
use crate::sync::lock;

/// A COSE_Sign1, and who made it.
type Remembered = Option<(Weak<Identity>, Arc<[u8]>)>;

/// What goes into an envelope's `contents`, and when it happened.
///
/// ```
/// use yang_provenance::*;
///
/// let event = Notification::new(b"<link-down xmlns='urn:example'/>")?;
/// let plain = event.event_time(std::time::UNIX_EPOCH)?.without_envelope();
/// assert!(String::from_utf8_lossy(&plain).contains("<eventTime>1970-01-01T00:00:00.000000Z"));
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug)]
pub struct Notification {
    pub(super) event: Event,
    pub(super) time: String,
    pub(super) carrier: Carrier,
    signature: Mutex<Remembered>,
    /// Held while the signature is being made, so that other threads wait for it.
    signing: Mutex<()>,
}

impl Notification {
    /// Takes a notification in XML, JSON or CBOR, within the default [`Limits`].
    ///
    /// If it is in an RFC 5277 or RESTCONF header, that gives the event time. Otherwise it is now.
    /// A `sysName` or `sequenceNumber` there gives way to the plugin's own in an envelope.
    pub fn new(notification: &[u8]) -> Result<Self> {
        let limits = Limits::default();
        let sids = Sids::default();
        let input = Input::read(notification, &limits)?;
        let event = Event::read(Document { tree: &input.parse(&limits)?, sids: &sids })?;
        let time = event.time_or_now()?;
        Ok(Self {
            event,
            time,
            carrier: Carrier::default(),
            signature: Mutex::default(),
            signing: Mutex::default(),
        })
    }

    /// Sets the event time, which is written in UTC to the microsecond.
    pub fn event_time(mut self, time: SystemTime) -> Result<Self> {
        self.time = event_time(time)?;
        Ok(self)
    }

    /// Chooses how it carries its signature when it is emitted. The default is the envelope.
    ///
    /// ```
    /// use yang_provenance::*;
    ///
    /// # let signer = DocumentSigner::new(SigningKey::generate(Algorithm::Es256)?, "kid");
    /// # let plugin = Plugin::new(signer, "router1")?;
    /// let event = Notification::new(b"<link-down xmlns='urn:example'/>")?;
    /// let wire = plugin.emit(&event.carrier(Carrier::Annotation))?;
    /// assert!(wire.starts_with(b"<notification ") && plugin.verify(&wire)?.is_valid());
    /// # Ok::<(), Error>(())
    /// ```
    #[must_use]
    pub fn carrier(mut self, carrier: Carrier) -> Self {
        self.carrier = carrier;
        self
    }

    /// The encoding that it came in, which its envelope has too.
    pub fn encoding(&self) -> Encoding {
        self.event.encoding
    }

    /// The notification under the header of RFC 5277 (XML) or RFC 8040, for subscriptions that do
    /// not use the envelope. It is not signed.
    pub fn without_envelope(&self) -> Vec<u8> {
        self.event.with_plain_header(&self.time)
    }

    pub(super) fn signature(&self) -> MutexGuard<'_, Remembered> {
        lock(&self.signature)
    }

    pub(super) fn turn(&self) -> MutexGuard<'_, ()> {
        lock(&self.signing)
    }
}
