//! Subscribes to a device's attestation stream, and keeps that up.

use std::time::{Duration, SystemTime};

use base64::Engine;
use serde_json::json;
use tokio::time::Instant;

use super::AttestationVerdict::{MissedHeartbeat, Restarted};
use super::appraiser::{Appraiser, DELAY, DRIFT};
use super::evidence::Certification;
use super::{Appraisal, AttestationPolicy, CERTIFICATION, MODULE, STREAM, base64};
use crate::transport::leaves;
use crate::{Error, ErrorKind, Result, Subscriber, SubscriberBuilder, Subscription};

/// How many waits for a quote one nonce lasts. The drift that is allowed grows with a nonce's age,
/// and so does the time for which quotes could be held back.
const NONCE_LIFE: u32 = 10;

/// Appraises each quote of one device as it comes.
///
/// ```no_run
/// # async fn watch(login: yang_provenance::SubscriberBuilder) -> yang_provenance::Result<()> {
/// use yang_provenance::{AttestationPolicy, AttestationWatch, PublicKey};
///
/// let policy = AttestationPolicy::new(PublicKey::from_file("attestation-key.pub")?).pcr(10);
/// let mut watch = AttestationWatch::new(login, policy);
/// loop {
///     println!("{}", watch.next_appraisal().await?);
/// }
/// # }
/// ```
pub struct AttestationWatch {
    login: SubscriberBuilder,
    policy: AttestationPolicy,
    session: Option<Session>,
}

struct Session {
    subscriber: Subscriber,
    appraiser: Appraiser,
    started: Instant,
    /// The longest wait for a quote, and when the present one ends.
    patience: Duration,
    deadline: Instant,
}

async fn certification(subscriber: &mut Subscriber) -> Option<Certification> {
    let reply = subscriber.call(CERTIFICATION, &json!({})).await.ok()?;
    let all = leaves(&reply, ["public-area", "certify-data", "certify-signature"]).ok()?;
    let [public, data, signature] =
        all.map(|text| base64::prelude::BASE64_STANDARD.decode(text?).ok());
    Some(Certification { public: public?, data: data?, signature: signature? })
}

impl AttestationWatch {
    /// Nothing is sent yet.
    pub fn new(login: SubscriberBuilder, mut policy: AttestationPolicy) -> Self {
        if policy.pcrs.is_empty() {
            for index in 0..8 {
                policy = policy.pcr(index);
            }
        }
        Self { login, policy, session: None }
    }

    /// Waits for the next quote, a bad message, or the end of a heartbeat.
    ///
    /// The first call subscribes with a new nonce, and so does the one after a restart of the TPM, an
    /// error, or a call that was cancelled. A nonce is also renewed after about ten heartbeats.
    pub async fn next_appraisal(&mut self) -> Result<Appraisal> {
        let mut session = match self.session.take().filter(Session::is_young) {
            Some(session) => session,
            None => self.subscribe().await?,
        };
        let appraisal = session.next().await?;
        if appraisal.verdict != Restarted {
            self.session = Some(session);
        }
        Ok(appraisal)
    }

    async fn subscribe(&self) -> Result<Session> {
        let mut subscriber = self.login.connect().await?;
        let heartbeat = match self.policy.heartbeat {
            Some(heartbeat) => heartbeat,
            None => {
                let seconds = subscriber.leaf(
                    "ietf-tpm-remote-attestation:rats-support-structures",
                    "tpm20-subscription-heartbeat",
                );
                let seconds = seconds.await?.and_then(|text| text.parse::<u16>().ok());
                let silent = || {
                    Error::new(
                        ErrorKind::Protocol,
                        "the device has no attestation stream, or states no heartbeat",
                    )
                };
                Duration::from_secs(seconds.ok_or_else(silent)?.into())
            }
        };
        let certification = certification(&mut subscriber).await;
        let mut nonce = vec![0; 32];
        openssl::rand::rand_bytes(&mut nonce).map_err(|error| Error::new(ErrorKind::Io, error))?;
        let terms = Subscription::stream(STREAM)
            .replay_from(SystemTime::UNIX_EPOCH)
            .with(&format!("{MODULE}:nonce-value"), json!(base64(&nonce)))
            .with(&format!("{MODULE}:pcr-index"), json!(Vec::from_iter(self.policy.pcrs.keys())));
        let started = Instant::now();
        subscriber.subscribe(&terms).await?;
        let patience = heartbeat.min(Duration::from_secs(1 << 20)).mul_f64(1.0 + DRIFT)
            + Duration::from_secs_f64(DELAY);
        let appraiser = Appraiser::new(self.policy.clone(), nonce, certification.as_ref());
        Ok(Session {
            subscriber,
            appraiser,
            started,
            patience,
            deadline: Instant::now() + patience,
        })
    }
}

impl Session {
    /// The first quote's delay is the measure for the rest, so it gets only one wait.
    fn is_young(&self) -> bool {
        let waits = if self.appraiser.has_quote() { NONCE_LIFE } else { 1 };
        self.started.elapsed() < self.patience * waits
    }

    async fn next(&mut self) -> Result<Appraisal> {
        loop {
            // A stream of other messages must not hold the deadline off.
            let is_late = Instant::now() >= self.deadline;
            let received =
                tokio::time::timeout_at(self.deadline, self.subscriber.receive()).await.ok();
            let closed =
                || Error::new(ErrorKind::Protocol, "the device closed the attestation stream");
            let appraisal = match received.transpose()? {
                Some(message) => self.appraise(&message.ok_or_else(closed)?).await,
                None => None,
            };
            let missed = (is_late || Instant::now() >= self.deadline).then(|| {
                MissedHeartbeat
                    .because(format!("no quote came for {:.0} s", self.patience.as_secs_f64()))
            });
            if let Some(appraisal) = appraisal.or(missed) {
                self.deadline = Instant::now() + self.patience;
                return Ok(appraisal);
            }
        }
    }

    async fn appraise(&mut self, message: &[u8]) -> Option<Appraisal> {
        let arrived = self.started.elapsed();
        if self.appraiser.check_signature(message).is_err() {
            // The key may have been rotated.
            self.appraiser.certify(certification(&mut self.subscriber).await.as_ref());
        }
        self.appraiser.appraise(message, arrived)
    }
}

impl std::fmt::Debug for AttestationWatch {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("AttestationWatch").field("login", &self.login).finish_non_exhaustive()
    }
}
