//! The YANG modules that the publisher serves, and the features of each that it supports.

use std::path::PathBuf;
use std::sync::Arc;

use super::common::short_hex;
use super::datastore::DataSource;
use crate::schema::{Schema, load_module, load_served_module, served_texts};
use crate::yang::context::{Context, ContextFlags};
use crate::{Error, ErrorKind, Plugin, Profile, Result, SignatureLeaves};

/// These are found in the host's folders.
const RFC_MODULES: &[(&str, &[&str])] = &[
    ("ietf-datastores", &[]),
    ("ietf-netconf", &["writable-running", "rollback-on-error", "xpath"]),
    ("ietf-netconf-monitoring", &[]),
    ("ietf-netconf-nmda", &[]),
    ("ietf-netconf-notifications", &[]),
    ("ietf-restconf-monitoring", &[]),
    (
        "ietf-subscribed-notifications",
        &[
            "configured",
            "dscp",
            "encode-json",
            "encode-xml",
            "interface-designation",
            "replay",
            "subtree",
            "xpath",
        ],
    ),
    ("ietf-yang-push", &["on-change"]),
];

/// These are built in, from `yang/`. They import the plugin's modules, or each other in this order.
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

/// Loads the publisher's modules, the plugin's and the sources'.
pub(super) fn load(
    folders: &[PathBuf],
    plugin: &Plugin,
    sources: &[Box<dyn DataSource>],
) -> Result<(Arc<Schema>, SignatureLeaves)> {
    let mut context = Context::new(ContextFlags::DISABLE_SEARCHDIR_CWD)
        .map_err(|error| Error::new(ErrorKind::Schema, error))?;
    for folder in folders {
        let folder = folder.canonicalize().map_err(|error| Error::file(folder, error))?;
        // The same folder twice is the only error left, and a harmless one.
        _ = context.set_searchdir(folder);
    }
    for (name, features) in RFC_MODULES {
        load_module(&mut context, name, features, Profile::default())?;
    }
    plugin.load_modules(&mut context)?;
    plugin.load_library_module(&mut context)?;
    for (name, features) in RENDERED_MODULES {
        load_served_module(&mut context, name, features)?;
    }
    for source in sources {
        source.load_modules(&mut context)?;
    }
    let leaves = SignatureLeaves::find(&mut context)?;
    let texts = served_texts(&context)?;
    Ok((Arc::new(Schema::new(context, texts)?), leaves))
}

/// Changes when the modules or their features do, and stays the same across restarts.
pub(super) fn content_id(schema: &Schema) -> String {
    let mut hasher = openssl::sha::Sha256::new();
    for module in schema.modules() {
        let facts = format!("{:?}", (&module.text, &module.features, module.is_implemented));
        hasher.update(facts.as_bytes());
    }
    short_hex(&hasher.finish())
}
