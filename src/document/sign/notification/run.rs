//! One run of a publisher, from its start to its end, as its bound notifications tell of it.

use std::time::Instant;

use ciborium::Value;

use crate::cose::{Claims, RunId};
use crate::error::{Error, ErrorKind, Result};

/// Who gave a notification its sequence number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Numberer {
    /// The program that embeds the plugin.
    #[default]
    Host,
    /// One of the run's counters, named by the uptime at which it began.
    Counter(i64),
    /// A device behind a gateway. Its numbers go on or start again whatever the gateway does.
    #[cfg_attr(not(feature = "server"), expect(dead_code))]
    Device,
}

/// A random name for one life of a plugin, and a clock that starts with it and never steps.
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
    fn uptime(&self) -> i64 {
        i64::try_from(self.started.elapsed().as_micros()).unwrap_or(i64::MAX)
    }

    /// Names a further counter, whose numbers start at 1 now and never start again. `last` is the
    /// name of the newest.
    #[cfg(feature = "server")]
    pub fn new_counter(&self, last: &mut i64) -> Numberer {
        *last = self.uptime().max(*last + 1);
        Numberer::Counter(*last)
    }

    /// The claims for a notification that is signed now.
    pub fn claims(&self, numberer: Numberer) -> Value {
        // A clock that is unset or absurd must not stop the signing.
        let now = jiff::Timestamp::try_from(std::time::SystemTime::now()).unwrap_or_default();
        let signed_at = now.as_microsecond();
        let counter = match numberer {
            Numberer::Host => None,
            Numberer::Counter(name) => Some(name),
            Numberer::Device => return Claims::time_only(signed_at),
        };
        Claims { signed_at, run: self.id, uptime: self.uptime(), counter }.to_value()
    }
}
