//! What stays the same while the publisher runs, and so needs no lock.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use tokio::sync::Notify;

use super::common::{Printer, PublisherLimits};
use super::datastore::{Access, Snapshot, Sources};
use crate::schema::{Data, Schema};
use crate::{Plugin, Result, SignatureLeaves};

pub(crate) struct Shared {
    pub plugin: Arc<Plugin>,
    pub schema: Arc<Schema>,
    /// The YANG library's `content-id`.
    pub content_id: String,
    /// The signature leaves that the schema has within data and events.
    pub signature_leaves: Arc<SignatureLeaves>,
    pub sources: Sources,
    pub access: Access,
    pub printer: Printer,
    pub limits: PublisherLimits,
    pub signals: Arc<Signals>,
}

impl Shared {
    /// The datastores with this content, under the host's access rules.
    pub fn snapshot<'a>(&'a self, running: &'a Data, operational: Result<Data>) -> Snapshot<'a> {
        Snapshot::new(&self.sources, &self.access, running, operational)
    }
}

/// What any part can tell the publisher without taking its lock.
#[derive(Default)]
pub(crate) struct Signals {
    tick_wanted: Notify,
    suspended: AtomicU64,
    lost: AtomicU64,
}

/// What a [`Publisher`](crate::Publisher) has done since it was built.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PublisherCounters {
    /// Times that a subscription was suspended.
    pub suspended: u64,
    /// Messages that could not be sent, each of which left a gap in the sequence numbers.
    pub lost: u64,
}

impl Signals {
    /// Asks for a tick before its time.
    pub fn wake(&self) {
        self.tick_wanted.notify_one();
    }

    pub async fn woken(&self) {
        self.tick_wanted.notified().await;
    }

    pub fn count_suspension(&self) {
        self.suspended.fetch_add(1, Ordering::Relaxed);
    }

    pub fn count_loss(&self) {
        self.lost.fetch_add(1, Ordering::Relaxed);
    }

    pub fn counters(&self) -> PublisherCounters {
        PublisherCounters {
            suspended: self.suspended.load(Ordering::Relaxed),
            lost: self.lost.load(Ordering::Relaxed),
        }
    }
}
