//! What stays the same while the publisher runs, and so needs no lock.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::common::{Alarm, Printer, PublisherLimits};
use super::datastore::{Access, OwnData, Round, Snapshot, Sources};
use crate::schema::Schema;
use crate::{Plugin, SignatureLeaves};

pub(crate) struct Shared {
    pub plugin: Arc<Plugin>,
    pub schema: Arc<Schema>,
    /// The YANG library's `content-id`.
    pub content_id: String,
    /// The signature leaves that the schema has within data and events.
    pub signature_leaves: Arc<SignatureLeaves>,
    pub stream_names: Vec<String>,
    pub sources: Sources,
    pub access: Access,
    pub printer: Printer,
    pub limits: PublisherLimits,
    pub signals: Arc<Signals>,
}

impl Shared {
    /// The datastores under the host's access rules. Jobs with the same `round` share a reading.
    pub fn snapshot<'a>(&'a self, own: &'a dyn OwnData, round: Round) -> Snapshot<'a> {
        Snapshot::new(&self.sources, &self.access, own, round)
    }
}

/// What any part can tell the publisher without taking its lock.
#[derive(Default)]
pub(crate) struct Signals {
    alarm: Arc<Alarm>,
    suspended: AtomicU64,
    lost: AtomicU64,
    skipped: AtomicU64,
}

/// What a [`Publisher`](crate::Publisher) has done since it was built.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PublisherCounters {
    /// Times that a subscription was suspended.
    pub suspended: u64,
    /// Messages that could not be sent. Each left a gap in the sequence numbers, unless it was an event
    /// that still waited for a filter when its subscription was suspended or terminated.
    pub lost: u64,
    /// Periodic updates that were left out, because the same user's earlier ones were still being made.
    pub skipped: u64,
}

impl Signals {
    /// Asks for a tick before its time.
    pub fn wake(&self) {
        self.alarm.ring();
    }

    pub fn alarm(&self) -> &Arc<Alarm> {
        &self.alarm
    }

    pub fn count_skipped(&self, periods: u64) {
        self.skipped.fetch_add(periods, Ordering::Relaxed);
    }

    pub fn count_suspension(&self) {
        self.suspended.fetch_add(1, Ordering::Relaxed);
    }

    pub fn count_losses(&self, messages: u64) {
        self.lost.fetch_add(messages, Ordering::Relaxed);
    }

    pub fn counters(&self) -> PublisherCounters {
        PublisherCounters {
            suspended: self.suspended.load(Ordering::Relaxed),
            lost: self.lost.load(Ordering::Relaxed),
            skipped: self.skipped.load(Ordering::Relaxed),
        }
    }
}
