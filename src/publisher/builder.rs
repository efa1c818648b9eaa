//! Sets a publisher up: its modules, sources, streams and configuration.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use jiff::Timestamp;

use super::common::{Printer, PublisherLimits};
use super::datastore::{Access, AccessControl, DataSource, FixedConfig, Running, Sources};
use super::engine::Engine;
use super::producer::Producer;
use super::shared::{Shared, Signals};
use super::subscription::configured::{ConfigReader, warn_of_objections};
use super::subscription::{NETCONF_STREAM, Stream, Subscriptions};
use super::{Inner, Publisher, modules, operational};
use crate::error::printable;
use crate::schema::quoted;
use crate::{Carrier, Error, ErrorKind, Plugin, Result, Sids};

/// Builds a [`Publisher`].
#[must_use]
pub struct PublisherBuilder {
    plugin: Arc<Plugin>,
    folders: Vec<PathBuf>,
    sources: Vec<Box<dyn DataSource>>,
    access: Option<Box<dyn AccessControl>>,
    producer: Option<Box<dyn Producer>>,
    /// Each with its name and description.
    streams: Vec<(String, String)>,
    fixed: Vec<FixedConfig>,
    file: Option<PathBuf>,
    sids: Sids,
    limits: PublisherLimits,
    carrier: Carrier,
}

impl PublisherBuilder {
    pub(super) fn new(plugin: Arc<Plugin>) -> Self {
        let description = "The default stream, with the events of RFC 6470.";
        Self {
            plugin,
            folders: Vec::new(),
            sources: Vec::new(),
            access: None,
            producer: None,
            streams: vec![(NETCONF_STREAM.to_owned(), description.to_owned())],
            fixed: Vec::new(),
            file: None,
            sids: Sids::default(),
            limits: PublisherLimits::default(),
            carrier: Carrier::default(),
        }
    }

    /// Adds a folder to search, with its subfolders, for YANG modules. The RFC modules must be in one.
    pub fn yang_dir(mut self, folder: impl Into<PathBuf>) -> Self {
        self.folders.push(folder.into());
        self
    }

    /// Adds a source of operational data.
    pub fn source(mut self, source: impl DataSource + 'static) -> Self {
        self.sources.push(Box::new(source));
        self
    }

    /// Applies the host's access rules to all data and events.
    pub fn access_control(mut self, access: impl AccessControl + 'static) -> Self {
        self.access = Some(Box::new(access));
        self
    }

    /// Adds an event stream beside `NETCONF`. Its events are on no other stream.
    pub fn stream(mut self, name: impl Into<String>, description: impl Into<String>) -> Self {
        self.streams.push((name.into(), description.into()));
        self
    }

    /// Its stream must be added too.
    #[cfg(feature = "tpm")]
    pub(crate) fn producer(mut self, producer: impl Producer + 'static) -> Self {
        self.producer = Some(Box::new(producer));
        self
    }

    /// Adds configuration that clients cannot change: RFC 7951 JSON with entries of `/subscriptions`
    /// or `/filters`, each after what it refers to. An error in it starts with `label`.
    pub fn fixed_config(mut self, label: impl Into<String>, json: impl Into<String>) -> Self {
        self.fixed.push(FixedConfig { label: label.into(), json: json.into() });
        self
    }

    /// Keeps what clients configure in this file. Without one it is lost at a restart.
    pub fn config_file(mut self, path: impl Into<PathBuf>) -> Self {
        self.file = Some(path.into());
        self
    }

    /// Writes CBOR with these SIDs. Give the plugin's signer the same ones.
    pub fn sids(mut self, sids: Sids) -> Self {
        self.sids = sids;
        self
    }

    /// Changes the limits.
    pub fn limits(mut self, limits: PublisherLimits) -> Self {
        self.limits = limits;
        self
    }

    /// With the envelope, which is the default, `enable-notification-envelope` is on until a client
    /// turns it off, and what has no envelope is not signed. With the annotation that leaf is off until
    /// a client turns it on, and what has no envelope is annotated, RFC 5277 subscriptions too.
    pub fn carrier(mut self, carrier: Carrier) -> Self {
        self.carrier = carrier;
        self
    }

    /// Loads the modules and the configuration.
    pub fn build(self) -> Result<Publisher> {
        self.build_at(Timestamp::now())
    }

    pub(super) fn build_at(self, now: Timestamp) -> Result<Publisher> {
        let (schema, leaves) = modules::load(&self.folders, &self.plugin, &self.sources)?;
        let signals = Arc::new(Signals::default());
        let alarm = Arc::clone(signals.alarm());
        let shared = Arc::new(Shared {
            stream_names: self.streams.iter().map(|(name, _)| name.clone()).collect(),
            plugin: self.plugin,
            content_id: modules::content_id(&schema),
            signature_leaves: Arc::new(leaves),
            sources: Sources::new(&schema, self.sources, &operational::VOLATILE, alarm)?,
            access: Access::new(self.access),
            printer: Printer::new(self.sids),
            limits: self.limits,
            signals,
            schema,
        });
        let streams = open_streams(self.streams, self.producer.as_deref(), now)?;
        let subscriptions = Subscriptions::new(Arc::clone(&shared), streams);
        let running = Running::load(&shared.schema, self.file, &self.fixed, self.carrier)?;

        // What clients stored may be invalid and is then only reported. The host's own must run.
        let reader = ConfigReader { subscriptions: &subscriptions, running: &running };
        if let Some((path, error)) = reader.first_unusable_fixed() {
            let part = self.fixed.iter().find(|part| part.has(&shared.schema, &path));
            let label = part.map_or(&path, |part| &part.label);
            return Err(Error::new(ErrorKind::Config, &error.message).about(label));
        }
        warn_of_objections(&reader);
        let engine = Mutex::new(Engine::start(Arc::clone(&shared), running, subscriptions, now));
        Ok(Publisher(Arc::new(Inner { shared, producer: self.producer, engine })))
    }
}

fn open_streams(
    described: Vec<(String, String)>,
    producer: Option<&dyn Producer>,
    now: Timestamp,
) -> Result<BTreeMap<String, Stream>> {
    let mut streams = BTreeMap::new();
    for (name, description) in described {
        if quoted(&name).is_none() || streams.contains_key(&name) {
            let message = format!("the stream name \"{}\" is taken or unusable", printable(&name));
            return Err(Error::new(ErrorKind::Config, message));
        }
        let stream = match producer {
            Some(producer) if producer.stream() == name => {
                Stream::produced(description, producer.history_start())
            }
            _ => Stream::new(description, now),
        };
        streams.insert(name, stream);
    }
    Ok(streams)
}

impl std::fmt::Debug for PublisherBuilder {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("PublisherBuilder").field("limits", &self.limits).finish_non_exhaustive()
    }
}
