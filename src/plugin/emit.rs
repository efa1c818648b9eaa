//! The send path: from a notification, or a finished envelope, to signed wire bytes.

use std::sync::atomic::Ordering;
use std::sync::{Arc, Weak};

use super::{Identity, Notification, Plugin};
use crate::cose::{Profile, Sender};
use crate::document::{Carrier, EnvelopeLeaves, Numberer, Placement, SignatureLeaves};
use crate::error::{Error, Result};
use crate::sync::lock;

/// The counter of [`Plugin::emit`], which began with the run.
const OWN_COUNTER: Numberer = Numberer::Counter(0);

impl Plugin {
    /// Writes the envelope around `notification` with the next sequence number, and signs it; or
    /// uses the other [carrier](Notification::carrier), if the notification has that.
    /// Send the bytes as they are: a transport may frame them, and may not change them.
    ///
    /// Numbers start at 1 and wrap to 0. A call that fails has used its number, so receivers see
    /// the gap. A notification that is emitted again is not signed again, unless the signature is
    /// bound or the profile is `reference`, since those cover the header.
    pub fn emit(&self, notification: &Notification) -> Result<Vec<u8>> {
        let number = self.next_number.fetch_add(1, Ordering::Relaxed);
        self.emit_as(notification, notification.carrier, number, OWN_COUNTER)
    }

    /// [`emit`](Self::emit), for a host that counts for itself, such as once for each receiver.
    pub fn emit_numbered(&self, notification: &Notification, number: u32) -> Result<Vec<u8>> {
        self.emit_as(notification, notification.carrier, number, Numberer::Host)
    }

    /// Names a further counter, whose numbers start at 1 now and never start again.
    #[cfg(feature = "server")]
    pub(crate) fn new_counter(&self) -> Numberer {
        let run = self.identity().signer.run;
        run.map_or(Numberer::Host, |run| run.new_counter(&mut lock(&self.last_counter)))
    }

    pub(crate) fn emit_as(
        &self,
        notification: &Notification,
        carrier: Carrier,
        number: u32,
        numberer: Numberer,
    ) -> Result<Vec<u8>> {
        let job = Job { identity: self.identity(), notification, number, numberer };
        let signer = &job.identity.signer;
        if !self.is_enabled() {
            return job.unsigned(carrier);
        }
        if carrier == Carrier::Annotation {
            let signed = signer.sign(&job.plain(), &job.annotation());
            return self.count(signed.and_then(|document| job.identity.record_document(document)));
        }
        let sign = || {
            let envelope = job.envelope(None)?;
            let mut unsigned =
                signer.prepare(&envelope, &Placement::finished_envelope(numberer))?;
            let signature = signer.key.sign(unsigned.message())?;
            job.identity.record_message(signer.seal(unsigned, signature)?)
        };
        let message = if job.can_share() {
            // Other threads with the same notification wait here, and then use this signature.
            let _turn = notification.turn();
            match job.recall() {
                Some(message) => Ok(message),
                None => sign().map(|message| job.remember(message)),
            }
        } else {
            sign().map(Arc::from)
        };
        self.count(message.and_then(|message| job.envelope(Some(&message))))
    }

    /// [`emit`](Self::emit), through [`Signer::sign_async`](crate::Signer::sign_async).
    pub async fn emit_async(&self, notification: &Notification) -> Result<Vec<u8>> {
        let number = self.next_number.fetch_add(1, Ordering::Relaxed);
        self.emit_as_async(notification, number, OWN_COUNTER).await
    }

    /// [`emit_numbered`](Self::emit_numbered), through
    /// [`Signer::sign_async`](crate::Signer::sign_async).
    pub async fn emit_numbered_async(
        &self,
        notification: &Notification,
        number: u32,
    ) -> Result<Vec<u8>> {
        self.emit_as_async(notification, number, Numberer::Host).await
    }

    async fn emit_as_async(
        &self,
        notification: &Notification,
        number: u32,
        numberer: Numberer,
    ) -> Result<Vec<u8>> {
        let job = Job { identity: self.identity(), notification, number, numberer };
        let signer = &job.identity.signer;
        if !self.is_enabled() {
            return job.unsigned(notification.carrier);
        }
        if notification.carrier == Carrier::Annotation {
            let signed = signer.sign_async(&job.plain(), &job.annotation()).await;
            return self.count(signed.and_then(|document| job.identity.record_document(document)));
        }
        let signed = async {
            if let Some(message) = job.recall() {
                return job.envelope(Some(&message));
            }
            let envelope = job.envelope(None)?;
            let mut unsigned =
                signer.prepare(&envelope, &Placement::finished_envelope(numberer))?;
            let signature = signer.key.sign_async(unsigned.message()).await?;
            let message = job.identity.record_message(signer.seal(unsigned, signature)?)?;
            job.envelope(Some(&job.remember(message)))
        };
        self.count(signed.await)
    }

    /// Signs an envelope that the host has written, in XML, JSON or CBOR, and leaves its other
    /// bytes as they are. While the plugin is disabled it comes back unchanged.
    ///
    /// ```
    /// use yang_provenance::*;
    ///
    /// # let signer = DocumentSigner::new(SigningKey::generate(Algorithm::Es256)?, "kid");
    /// # let plugin = Plugin::new(signer, "router1")?;
    /// let envelope = br#"{"ietf-yp-notification:envelope": {
    ///     "event-time": "2026-01-01T00:00:00Z",
    ///     "contents": {"example:link-down": {}}
    /// }}"#;
    /// assert!(plugin.verify(&plugin.sign_envelope(envelope)?)?.is_valid());
    /// # Ok::<(), Error>(())
    /// ```
    pub fn sign_envelope(&self, envelope: &[u8]) -> Result<Vec<u8>> {
        if !self.is_enabled() {
            return Ok(envelope.to_vec());
        }
        let identity = self.identity();
        let signed = identity.signer.sign(envelope, &Placement::finished_envelope(Numberer::Host));
        self.count(signed.and_then(|document| identity.record_document(document)))
    }

    /// [`sign_envelope`](Self::sign_envelope), through
    /// [`Signer::sign_async`](crate::Signer::sign_async).
    pub async fn sign_envelope_async(&self, envelope: &[u8]) -> Result<Vec<u8>> {
        if !self.is_enabled() {
            return Ok(envelope.to_vec());
        }
        let identity = self.identity();
        let placement = Placement::finished_envelope(Numberer::Host);
        let signed = identity.signer.sign_async(envelope, &placement).await;
        self.count(signed.and_then(|document| identity.record_document(document)))
    }

    /// Fills the signature leaves in a `get` reply or a file, as
    /// [`DocumentSigner::fill`](crate::DocumentSigner::fill) does. While the plugin is disabled the
    /// document comes back unchanged.
    pub fn fill(&self, document: &[u8], leaves: &SignatureLeaves) -> Result<Vec<u8>> {
        if !self.is_enabled() {
            return Ok(document.to_vec());
        }
        let identity = self.identity();
        let filled = identity.signer.fill(document, leaves);
        self.count(filled.and_then(|document| identity.record_document(document)))
    }

    /// `notification` with its own signature leaves filled, and those in the data of a
    /// `push-update`. Emit that in its place. CBOR with SIDs needs the signer to have them.
    /// A [`Recorder`](crate::Recorder) hears only of the envelope's signature, which covers these.
    ///
    /// `None` says that there is nothing to fill, that the plugin is disabled, or that the profile
    /// is `reference`, which allows only the envelope's signature.
    pub fn fill_notification(
        &self,
        notification: &Notification,
        leaves: &SignatureLeaves,
    ) -> Result<Option<Notification>> {
        if leaves.paths.is_empty() || !self.is_enabled() {
            return Ok(None);
        }
        let signer = &self.identity().signer;
        if signer.profile == Profile::Reference {
            return Ok(None);
        }
        let plain = notification.without_envelope();
        let filled = match signer.fill(&plain, leaves) {
            Ok(filled) if filled == plain => return Ok(None),
            Ok(filled) => Notification::new(&filled),
            Err(error) => Err(error),
        };
        let filled = filled.inspect_err(|error| self.count_failure(error))?;
        Ok(Some(filled.carrier(notification.carrier)))
    }

    fn count(&self, outcome: Result<Vec<u8>>) -> Result<Vec<u8>> {
        let message = outcome.inspect_err(|error| self.count_failure(error))?;
        tracing::trace!(bytes = message.len(), "signed a message");
        lock(&self.counters).signed += 1;
        Ok(message)
    }

    fn count_failure(&self, error: &Error) {
        tracing::warn!(%error, "a message could not be signed");
        lock(&self.counters).failed += 1;
    }
}

/// One message in the making.
struct Job<'a> {
    identity: Arc<Identity>,
    notification: &'a Notification,
    number: u32,
    numberer: Numberer,
}

impl Job<'_> {
    fn unsigned(&self, carrier: Carrier) -> Result<Vec<u8>> {
        match carrier {
            Carrier::Envelope => self.envelope(None),
            Carrier::Annotation => Ok(self.plain()),
        }
    }

    fn plain(&self) -> Vec<u8> {
        self.notification.event.for_annotation(&self.notification.time)
    }

    fn annotation(&self) -> Placement {
        let hostname = self.identity.hostname.clone();
        Placement::on_plain_header(Sender { hostname, sequence_number: self.number }, self.numberer)
    }

    fn envelope(&self, signature: Option<&[u8]>) -> Result<Vec<u8>> {
        let Identity { signer, hostname, .. } = &*self.identity;
        let stamp = EnvelopeLeaves {
            event_time: &self.notification.time,
            hostname: Some(hostname),
            sequence_number: Some(self.number),
            signature,
        };
        let envelope = self.notification.event.envelope(&stamp, &signer.sids, signer.profile);
        signer.limits.check_size(envelope.len())?;
        Ok(envelope)
    }

    /// Whether one signature serves every envelope of the notification: it covers no header.
    fn can_share(&self) -> bool {
        !self.identity.signer.bind && self.identity.signer.profile != Profile::Reference
    }

    /// The signature that the notification has kept, if that is by the present identity.
    fn recall(&self) -> Option<Arc<[u8]>> {
        let (by, message) = self.notification.signature().clone()?;
        Weak::ptr_eq(&by, &Arc::downgrade(&self.identity)).then_some(message)
    }

    fn remember(&self, message: Vec<u8>) -> Arc<[u8]> {
        let message = Arc::<[u8]>::from(message);
        if self.can_share() {
            *self.notification.signature() =
                Some((Arc::downgrade(&self.identity), Arc::clone(&message)));
        }
        message
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Algorithm, DocumentSigner, SigningKey};

    #[test]
    fn numbers_wrap_to_zero() {
        let signer = DocumentSigner::new(SigningKey::generate(Algorithm::Es256).unwrap(), "kid");
        let plugin = Plugin::new(signer, "r1").unwrap();
        let event = Notification::new(b"<a/>").unwrap();
        plugin.next_number.store(u32::MAX, Ordering::Relaxed);
        let number =
            || plugin.verify(&plugin.emit(&event).unwrap()).unwrap().envelope?.sequence_number;
        assert_eq!([number(), number(), number()], [u32::MAX, 0, 1].map(Some));
    }
}
