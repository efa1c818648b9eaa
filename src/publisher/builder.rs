//! Sets a publisher up: its modules, sources, streams and configuration.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use jiff::Timestamp;

use super::config::Config;
use super::engine::Engine;
use super::stream::{NETCONF, Stream};
use super::{
    AccessControl, DataSource, Inner, Producer, Publisher, PublisherLimits, Setting, state,
};
use crate::error::printable;
use crate::schema::{Data, Parse, Schema, load_module, quoted, true_text};
use crate::yang::context::{Context, ContextFlags};
use crate::{Carrier, Encoding, Error, ErrorKind, Plugin, Profile, Result, Sids, SignatureLeaves};

const RFC_MODULES: &[(&str, &[&str])] = &[
    ("ietf-datastores", &[]),
    ("ietf-netconf", &["writable-running", "rollback-on-error", "xpath"]),
    ("ietf-netconf-monitoring", &[]),
    ("ietf-netconf-nmda", &[]),
    ("ietf-netconf-notifications", &[]),
    ("ietf-restconf-monitoring", &[]),
    (
        "ietf-subscribed-notifications",
        &["configured", "encode-json", "encode-xml", "replay", "subtree", "xpath"],
    ),
    ("ietf-yang-push", &["on-change"]),
];

/// These import the plugin's modules, or each other in this order.
const RENDERED_MODULES: &[(&str, &[&str])] = &[
    ("ietf-restconf-subscribed-notifications", &[]),
    ("ietf-yp-observation", &[]),
    ("ietf-yang-revisions", &[]),
    ("ietf-yang-semver", &[]),
    ("ietf-yang-push-revision", &["yang-push-revision-supported"]),
    ("ietf-subscribed-notif-receivers", &[]),
    ("ietf-udp-client", &["local-binding"]),
    ("ietf-udp-notif-transport", &["encode-cbor"]),
    ("yang-provenance-publisher", &[]),
];

/// Builds a [`Publisher`].
#[must_use]
pub struct PublisherBuilder {
    plugin: Arc<Plugin>,
    folders: Vec<PathBuf>,
    sources: Vec<Box<dyn DataSource>>,
    access: Option<Box<dyn AccessControl>>,
    producer: Option<Box<dyn Producer>>,
    streams: Vec<(String, String)>,
    fixed: Vec<(String, String)>,
    file: Option<PathBuf>,
    sids: Sids,
    limits: PublisherLimits,
    carrier: Carrier,
}

impl PublisherBuilder {
    pub(super) fn new(plugin: Arc<Plugin>) -> Self {
        let (folders, sources, access, producer, fixed, file, sids, limits) = Default::default();
        let streams = vec![(
            NETCONF.to_owned(),
            "The default stream, with the events of RFC 6470.".to_owned(),
        )];
        let carrier = Carrier::default();
        Self {
            plugin,
            folders,
            sources,
            access,
            producer,
            streams,
            fixed,
            file,
            sids,
            limits,
            carrier,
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
        self.fixed.push((label.into(), json.into()));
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
        let (schema, leaves) = self.load_modules()?;
        let Self { plugin, sources, access, producer, sids, limits, .. } = self;
        let mut volatile: Vec<String> =
            sources.iter().flat_map(|source| source.volatile()).collect();
        volatile.extend(state::VOLATILE.map(str::to_owned));
        if let Some(path) = volatile.iter().find(|path| schema.node(path).is_none()) {
            return Err(Error::new(
                ErrorKind::Config,
                format!("the volatile node {} is not in the schema", printable(path)),
            ));
        }
        let mut streams = BTreeMap::new();
        for (name, description) in self.streams {
            let own = producer.as_ref().filter(|producer| producer.stream() == name);
            let start = own.map_or(now, |producer| producer.history_start());
            if quoted(&name).is_none()
                || streams.insert(name.clone(), Stream::new(description, start)).is_some()
            {
                let message =
                    format!("the stream name \"{}\" is taken or unusable", printable(&name));
                return Err(Error::new(ErrorKind::Config, message));
            }
        }
        let mut engine =
            Engine::new(Config::load(&schema, self.file, &self.fixed, self.carrier)?, streams);
        let (content_id, signals) = (content_id(&schema), Arc::default());
        let setting = Setting {
            plugin,
            schema,
            sources,
            access,
            producer,
            volatile,
            leaves: Arc::new(leaves),
            sids,
            limits,
            content_id,
            signals,
        };
        if let Some((path, error)) = engine.first_unusable_fixed(&setting) {
            let has_it = |(_, json): &&(String, String)| {
                let part =
                    Data::parse(&setting.schema, json.as_bytes(), Encoding::Json, Parse::Config);
                part.is_ok_and(|part| part.find(&path).is_some())
            };
            let label = self.fixed.iter().find(has_it).map_or(&path, |(label, _)| label);
            return Err(Error::new(ErrorKind::Config, &error.message).about(label));
        }
        engine.reconcile(&setting, false, now);
        Ok(Publisher(Arc::new(Inner { setting, engine: Mutex::new(engine) })))
    }

    fn load_modules(&self) -> Result<(Arc<Schema>, SignatureLeaves)> {
        let mut context = Context::new(ContextFlags::DISABLE_SEARCHDIR_CWD)
            .map_err(|error| Error::new(ErrorKind::Schema, error))?;
        for folder in &self.folders {
            let folder = folder.canonicalize().map_err(|error| Error::file(folder, error))?;
            // The same folder twice is the only error left, and a harmless one.
            _ = context.set_searchdir(folder);
        }
        for (name, features) in RFC_MODULES {
            load_module(&mut context, name, features, Profile::default())?;
        }
        self.plugin.load_modules(&mut context)?;
        self.plugin.load_library_module(&mut context)?;
        for (name, features) in RENDERED_MODULES {
            load_module(&mut context, name, features, Profile::default())?;
        }
        self.sources.iter().try_for_each(|source| source.load_modules(&mut context))?;
        let leaves = SignatureLeaves::find(&mut context)?;
        let mut texts = HashMap::new();
        for module in context.modules(true) {
            let text = true_text(&context, module.name(), module.namespace())?;
            texts.extend(text.map(|text| (module.name().to_owned(), text)));
        }
        Ok((Arc::new(Schema::new(context, texts)?), leaves))
    }
}

/// Changes when the modules or their features do, and stays the same across restarts.
fn content_id(schema: &Schema) -> String {
    let mut hasher = openssl::sha::Sha256::new();
    for module in schema.modules() {
        hasher.update(
            format!("{:?}", (&module.text, &module.features, module.is_implemented)).as_bytes(),
        );
    }
    hasher.finish().iter().take(12).map(|byte| format!("{byte:02x}")).collect()
}

impl std::fmt::Debug for PublisherBuilder {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("PublisherBuilder").field("limits", &self.limits).finish_non_exhaustive()
    }
}
