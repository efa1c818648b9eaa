//! One run of a publisher, from its start to its end, as its bound envelopes tell of it.

use std::time::Instant;

use crate::cose::{Claims, RunId};
use crate::error::{Error, ErrorKind, Result};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Run {
    id: RunId,
    started: Instant,
}

impl Run {
    pub fn start() -> Result<Self> {
        let mut id = RunId::default();
        openssl::rand::rand_bytes(&mut id).map_err(|error| Error::new(ErrorKind::Signer, error))?;
        Ok(Self { id, started: Instant::now() })
    }

    /// In microseconds.
    pub fn uptime(&self) -> i64 {
        i64::try_from(self.started.elapsed().as_micros()).unwrap_or(i64::MAX)
    }

    /// The claims for an envelope that is signed now.
    pub fn claims(&self, counter: Option<i64>) -> Claims {
        // A clock that is unset or absurd must not stop the signing.
        let now = jiff::Timestamp::try_from(std::time::SystemTime::now()).unwrap_or_default();
        Claims { signed_at: now.as_microsecond(), run: self.id, uptime: self.uptime(), counter }
    }
}
