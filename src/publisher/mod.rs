//! Subscriptions (RFC 8639 and RFC 8641) as a state machine. It has no sockets and no clock: each
//! call is given the time, and transports drain a bounded queue for each receiver.

mod builder;
mod changes;
mod config;
mod configured;
mod edit;
mod engine;
mod filter;
mod flow;
mod host;
mod interfaces;
mod limits;
mod notice;
mod operations;
mod producer;
mod receiver;
mod retrieval;
mod rpc_error;
mod sessions;
mod state;
mod stream;
mod subscribe;
mod subtree;
mod terms;
mod updates;
mod versions;
mod xpath;

#[cfg(test)]
mod tests;

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};

use jiff::Timestamp;
use tokio::sync::Notify;

pub use builder::PublisherBuilder;
pub(crate) use changes::resource;
pub(crate) use configured::UdpTarget;
pub(crate) use edit::Operation;
pub use host::{AccessControl, DataSource, Reader};
pub use interfaces::Interfaces;
pub use limits::PublisherLimits;
pub(crate) use operations::Reply;
pub(crate) use producer::Producer;
#[cfg(feature = "tpm")]
pub(crate) use producer::{Item, Outcome};
pub(crate) use receiver::{Batch, Receiver};
pub(crate) use retrieval::Query;
pub(crate) use rpc_error::{RpcError, Tag};
pub(crate) use sessions::{Caller, Channel, Ending};
pub(crate) use terms::Datastore;

use self::engine::Engine;
use crate::schema::{Data, Parse, Schema};
use crate::sync::lock;
use crate::yang::context::Context;
use crate::{Encoding, Error, ErrorKind, Plugin, Result, Sids, SignatureLeaves};

/// A YANG-Push publisher that sends every envelope through a [`Plugin`]. A
/// [`Server`](crate::Server) puts it on the network. Clones are the same publisher.
///
/// ```
/// use yang_provenance::*;
///
/// # let signer = DocumentSigner::new(SigningKey::generate(Algorithm::Es256)?, "kid");
/// # let plugin = Plugin::new(signer, "router1")?;
/// # let Some(folders) = std::env::var_os("YANG_MODPATH") else {
/// #     assert!(std::env::var_os("CI").is_none(), "CI needs YANG_MODPATH");
/// #     return Ok(eprintln!("skipped: needs YANG_MODPATH"));
/// # };
/// # let rfc_modules = std::env::split_paths(&folders).next().unwrap();
/// let publisher = Publisher::builder(plugin)
///     .yang_dir(rfc_modules)
///     .source(Interfaces::default())
///     .stream("changes", "Changes to the configuration.")
///     .build()?;
/// let event = br#"{"ietf-netconf-notifications:netconf-config-change": {"changed-by": {"server": [null]}}}"#;
/// publisher.publish("changes", event)?;
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone)]
pub struct Publisher(Arc<Inner>);

struct Inner {
    setting: Setting,
    engine: Mutex<Engine>,
}

/// What stays the same while the publisher runs.
struct Setting {
    plugin: Arc<Plugin>,
    schema: Arc<Schema>,
    sources: Vec<Box<dyn DataSource>>,
    access: Option<Box<dyn AccessControl>>,
    producer: Option<Box<dyn Producer>>,
    /// The paths of nodes that change too often to be reported on change.
    volatile: Vec<String>,
    leaves: Arc<SignatureLeaves>,
    sids: Sids,
    limits: PublisherLimits,
    content_id: String,
    signals: Arc<Signals>,
}

/// What receivers share with the engine, without its lock.
#[derive(Default)]
struct Signals {
    /// Asks for a [`Publisher::tick`] before its time.
    wake: Notify,
    suspended: AtomicU64,
    lost: AtomicU64,
}

/// What a [`Publisher`] has done since it was built.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PublisherCounters {
    /// Times that a subscription was suspended.
    pub suspended: u64,
    /// Messages that could not be sent, each of which left a gap in the sequence numbers.
    pub lost: u64,
}

impl Publisher {
    /// Starts to build a publisher around `plugin`.
    pub fn builder(plugin: impl Into<Arc<Plugin>>) -> PublisherBuilder {
        PublisherBuilder::new(plugin.into())
    }

    /// The plugin, to switch it or rotate its key.
    pub fn plugin(&self) -> &Plugin {
        &self.0.setting.plugin
    }

    /// The libyang context with every module that the publisher serves.
    pub fn context(&self) -> &Context {
        self.0.setting.schema.context()
    }

    /// Puts a notification, in XML or JSON and without a header, on one event stream.
    ///
    /// This never waits for a receiver: one that cannot keep up is suspended, and told so.
    pub fn publish(&self, stream: &str, notification: &[u8]) -> Result<()> {
        let is_xml = notification.trim_ascii_start().starts_with(b"<");
        let encoding = if is_xml { Encoding::Xml } else { Encoding::Json };
        let event = Data::parse(self.schema(), notification, encoding, Parse::Notification)?;
        if event.root().is_some_and(|root| root.module() == Some(notice::SN)) {
            let message = "subscription state notifications belong on no stream";
            return Err(Error::new(ErrorKind::Schema, message));
        }
        self.engine().publish(&self.0.setting, stream, event, Timestamp::now())
    }

    /// Says that a source's data has changed, so that on-change subscriptions need not wait for
    /// the next [poll](PublisherLimits::poll).
    pub fn data_changed(&self) {
        self.engine().poll_now();
        self.0.setting.signals.wake.notify_one();
    }

    /// Suspensions and losses. The plugin [counts](Plugin::counters) signatures and failures.
    pub fn counters(&self) -> PublisherCounters {
        self.0.setting.counters()
    }

    /// Does all that is due at `now`, and returns when to call again.
    pub(crate) fn tick(&self, now: Timestamp) -> Timestamp {
        let setting = &self.0.setting;
        // A source may be slow, so it is read while requests and events can still get the lock.
        let wanted = self.engine().wants_source(now);
        let sourced = wanted.then(|| setting.read_sources());
        self.engine().advance(setting, sourced, now)
    }

    /// Completes when something calls for a tick before its time.
    pub(crate) async fn woken(&self) {
        self.0.setting.signals.wake.notified().await;
    }

    pub(crate) fn schema(&self) -> &Arc<Schema> {
        &self.0.setting.schema
    }

    pub(crate) fn limits(&self) -> &PublisherLimits {
        &self.0.setting.limits
    }

    fn engine(&self) -> MutexGuard<'_, Engine> {
        lock(&self.0.engine)
    }
}

impl Setting {
    fn producer_of(&self, stream: &str) -> Option<&dyn Producer> {
        self.producer.as_deref().filter(|producer| producer.stream() == stream)
    }

    fn counters(&self) -> PublisherCounters {
        let count = |counter: &AtomicU64| counter.load(Ordering::Relaxed);
        PublisherCounters {
            suspended: count(&self.signals.suspended),
            lost: count(&self.signals.lost),
        }
    }
}

impl std::fmt::Debug for Publisher {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Publisher").field("plugin", self.plugin()).finish_non_exhaustive()
    }
}
