//! A YANG-Push publisher (RFC 8639 and RFC 8641) as a state machine. It has no sockets, and the
//! calls that transports make are given the time. So a test can drive it with a clock of its own.
//!
//! # The parts
//!
//! Each keeps its state private, and uses only those above it.
//!
//! | part | owns | job |
//! | --- | --- | --- |
//! | `common/` | | callers, errors, limits, and writing trees |
//! | `filter/` | | what a subtree or XPath filter selects |
//! | `datastore/` | `Running` | configuration, the host's sources and its access rules |
//! | `shared.rs` | | what never changes: the schema, the plugin, the limits |
//! | `receiver/` | a queue each | numbers and signs messages as a transport takes them |
//! | `subscription/` | `Subscriptions`, `Collectors` | terms, states, streams and updates |
//! | `session/` | `Sessions` | NETCONF sessions, and the events about them |
//! | `operational/` | | the publisher's own state as YANG data |
//! | `job.rs` | | runs one user's tasks without the lock |
//! | `producer.rs` | | a stream whose events are made for each subscriber, as attestation's are |
//! | `engine.rs` | `Running`, `Subscriptions`, `Collectors` and `Sessions`, under one lock | the steps that concern several parts, such as an edit |
//! | `operations.rs`, `calls.rs` | | the way in for transports |
//! | `modules.rs`, `builder.rs` | | setting all this up |
//!
//! # A subscription's life
//!
//! ```text
//!  establish-subscription --> Connecting --start--> Active <--resume-- Suspended
//!  or an edit of running          |                  |  '---suspend---->   |
//!                              timeout     delete, kill, stop-time      timeout
//!                                 '--------------> Ended <-----------------'
//! ```
//!
//! 1. A transport parses an RPC and calls [`Publisher::invoke`]. `operations::establish` reads and checks
//!    the subscription's parameters (`Terms`), tries its filter on the present data, and adds it to
//!    `Subscriptions`. An edit of the running datastore leads to the same through `configured::reconcile`.
//! 2. It starts at once, except over RESTCONF, where it waits until its event stream is opened.
//! 3. Records are made for it, printed, and put into the queue of its `Receiver`. Without a filter,
//!    [`Publisher::publish`] does that for an event. For all else [`Publisher::tick`] orders a `Task`.
//!    One user's tasks make up a `Job`, which the server runs on a thread of its own.
//! 4. The transport calls `Receiver::take`, which numbers and signs each message, and sends the bytes.
//! 5. If the queue is full, the key fails or is too slow, or a record is too large, the subscription is
//!    suspended and its receiver is told so. It resumes when the cause is gone. An RFC 5277 subscription
//!    cannot be told, so its session is closed.
//! 6. It ends when it is deleted, killed or no longer configured, when its session or its stop time
//!    ends, or, if it is dynamic, when it has been suspended for too long.
//!
//! # The locks
//!
//! | lock | what runs under it |
//! | --- | --- |
//! | the engine's | every change of state; ordering and finishing tasks; printing an event and asking who may see it; checking and storing an edit; briefly, the filter of a subscription that is terminated with an event still waiting |
//! | each receiver's | only putting a message into its queue or taking one out |
//! | a `Round`'s | reading the host's `DataSource`s that are read whole, and copying that for each job |
//! | each event's | copying or printing it |
//! | none | filters, comparing, the access rules on data, printing an update, and signing |
//!
//! The engine's lock is never taken while another is held. A receiver or a source that
//! needs the engine's attention rings the `Alarm`, which has [`Publisher::tick`] called.

mod builder;
mod calls;
mod common;
mod datastore;
mod engine;
mod filter;
mod job;
mod modules;
mod operational;
mod operations;
mod producer;
mod receiver;
mod session;
mod shared;
mod subscription;

#[cfg(test)]
mod tests;

use std::sync::{Arc, Mutex, MutexGuard};

use jiff::Timestamp;

pub use builder::PublisherBuilder;
pub use common::PublisherLimits;
pub(crate) use common::{Caller, Channel, Reply, RpcError, Tag};
pub use datastore::{AccessControl, ChangeSender, DataSource, Interfaces, Reader};
pub(crate) use datastore::{Datastore, Operation, Query, resource};
pub use filter::Wanted;
pub(crate) use producer::Producer;
pub(crate) use receiver::{Batch, Marking, Receiver};
pub(crate) use session::Ending;
pub use shared::PublisherCounters;
pub(crate) use subscription::UdpTarget;
#[cfg(feature = "tpm")]
pub(crate) use subscription::{Item, Outcome};

use self::common::SUBSCRIBED_NOTIFICATIONS;
use self::engine::Engine;
use self::shared::Shared;
use crate::schema::{Data, Parse};
use crate::sync::lock;
use crate::yang::context::Context;
use crate::{Encoding, Error, ErrorKind, Plugin, Result};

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
    shared: Arc<Shared>,
    producer: Option<Box<dyn Producer>>,
    engine: Mutex<Engine>,
}

// What a host calls. `calls.rs` has what the transports do.
impl Publisher {
    /// Starts to build a publisher around `plugin`.
    pub fn builder(plugin: impl Into<Arc<Plugin>>) -> PublisherBuilder {
        PublisherBuilder::new(plugin.into())
    }

    /// The plugin, to switch it or rotate its key.
    pub fn plugin(&self) -> &Plugin {
        &self.shared().plugin
    }

    /// The libyang context with every module that the publisher serves.
    pub fn context(&self) -> &Context {
        self.shared().schema.context()
    }

    /// Puts a notification, in XML or JSON and without a header, on one event stream.
    ///
    /// This never waits for a receiver: one that cannot keep up is suspended, and told so.
    pub fn publish(&self, stream: &str, notification: &[u8]) -> Result<()> {
        let is_xml = notification.trim_ascii_start().starts_with(b"<");
        let encoding = if is_xml { Encoding::Xml } else { Encoding::Json };
        let event = Data::parse(self.schema(), notification, encoding, Parse::Notification)?;
        if event.root().is_some_and(|root| root.module() == Some(SUBSCRIBED_NOTIFICATIONS)) {
            let message = "subscription state notifications belong on no stream";
            return Err(Error::new(ErrorKind::Schema, message));
        }
        self.engine().subscriptions().publish(stream, event, Timestamp::now())
    }

    /// Says that a source's data has changed, so that on-change subscriptions need not wait for
    /// the next [poll](PublisherLimits::poll). Each then reads all that it selects. A source can say
    /// what has changed through its [`ChangeSender`].
    pub fn data_changed(&self) {
        self.shared().sources.report_change();
    }

    /// Suspensions and losses. The plugin [counts](Plugin::counters) signatures and failures.
    pub fn counters(&self) -> PublisherCounters {
        self.shared().signals.counters()
    }

    fn shared(&self) -> &Shared {
        &self.0.shared
    }

    fn engine(&self) -> MutexGuard<'_, Engine> {
        lock(&self.0.engine)
    }
}

impl std::fmt::Debug for Publisher {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Publisher").field("plugin", self.plugin()).finish_non_exhaustive()
    }
}
