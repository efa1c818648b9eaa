//! What the publisher says that it can do: in the hello, the YANG library and `system-capabilities`.

use crate::Result;
use crate::publisher::common::TreeWriter;
use crate::publisher::common::own_nodes::{CAPABILITIES, COUNTERS};
use crate::publisher::datastore::Datastore;
use crate::publisher::shared::Shared;
use crate::schema::{Data, ModuleInfo, Schema};

/// The publisher's own counters. Were their changes reported, each update would cause the next.
pub(crate) const VOLATILE: [&str; 3] = [
    "/ietf-subscribed-notifications:subscriptions/subscription/receivers/receiver/sent-event-records",
    "/ietf-subscribed-notifications:subscriptions/subscription/receivers/receiver/excluded-event-records",
    COUNTERS,
];

/// libyang keeps its own annotations in these, and no reply has those. Each version of libyang implements
/// its own revision, and refuses a YANG library that lists another.
const LIBYANG_MODULES: [&str; 2] = ["default", "yang"];

/// The modules and submodules that clients are told of.
pub(crate) fn served_modules(schema: &Schema) -> impl Iterator<Item = &ModuleInfo> {
    schema.modules().iter().filter(|module| !LIBYANG_MODULES.contains(&module.name.as_str()))
}

/// RFC 9196.
pub(super) fn add_system_capabilities(
    mut data: Data,
    shared: &Shared,
    is_signing: bool,
) -> Result<Data> {
    const SUBSCRIPTION: &str = "ietf-notification-capabilities:subscription-capabilities";
    data.lend(|tree| shared.plugin.advertise(tree)).transpose()?;

    let mut out = TreeWriter::extending(data, format!("{CAPABILITIES}/{SUBSCRIPTION}"));
    out.set("periodic-notifications-supported", "config-changes state-changes")?;
    out.set("minimum-update-period", shared.limits.shortest_centiseconds())?;
    out.set("on-change-supported", "config-changes state-changes")?;
    out.set("minimum-dampening-period", 0)?;
    out.set("supported-excluded-change-type", "all")?;
    out.set("ietf-yp-observation:yang-push-observation-time-supported", true)?;
    // The plugin has a key, but a client has turned off the header that carries its signatures.
    if !is_signing {
        let metadata = "ietf-yp-notification:notification-metadata/metadata";
        out.set(&format!("{metadata}/ietf-yp-provenance:notification-provenance"), false)?;
    }

    let datastore = Datastore::Operational.identity();
    out.move_to(format!("{CAPABILITIES}/datastore-capabilities[datastore='{datastore}']"));
    // The publisher's own module says so itself, and clients need not have it to read this tree.
    let volatile = shared.sources.volatile().iter().filter(|path| *path != COUNTERS);
    for (number, path) in (1..).zip(volatile) {
        let entry = format!("per-node-capabilities[{number}]");
        out.set(&format!("{entry}/node-selector"), path)?;
        out.set(&format!("{entry}/{SUBSCRIPTION}/on-change-supported"), "")?;
    }
    Ok(out.finish())
}

/// RFC 8525 and RFC 7895.
pub(super) fn yang_library(shared: &Shared) -> Result<Data> {
    const MODULE: &str = "ietf-yang-library";
    let mut data = Data::yang_library(&shared.schema, &shared.content_id)?;
    // libyang gives each module's file on this machine, which is of no use to a client.
    let files =
        format!("/{MODULE}:yang-library/module-set//location | /{MODULE}:modules-state//schema");
    data.remove(|data| data.select(&files).unwrap_or_default());
    for name in LIBYANG_MODULES {
        let entry = format!("module[name='{name}']");
        let entries =
            format!("/{MODULE}:yang-library/module-set/{entry} | /{MODULE}:modules-state/{entry}");
        data.remove(|data| data.select(&entries).unwrap_or_default());
    }
    for datastore in Datastore::ALL {
        let entry = format!("/{MODULE}:yang-library/datastore[name='{}']", datastore.identity());
        data.set(&format!("{entry}/schema"), "complete")?;
    }
    data.lend(|tree| shared.plugin.advertise_augments(tree)).transpose()?;
    Ok(data)
}

/// The capabilities in the NETCONF hello.
pub(crate) fn netconf_capabilities(shared: &Shared) -> Vec<String> {
    let mut capabilities = vec![
        "urn:ietf:params:netconf:base:1.0".to_owned(),
        "urn:ietf:params:netconf:base:1.1".to_owned(),
    ];
    let library = format!("yang-library:1.1?revision=2019-01-04&content-id={}", shared.content_id);
    for name in [
        "writable-running:1.0",
        "rollback-on-error:1.0",
        "xpath:1.0",
        "notification:1.0",
        "interleave:1.0",
        &library,
    ] {
        capabilities.push(format!("urn:ietf:params:netconf:capability:{name}"));
    }
    // RFC 7950 section 5.6.4: only YANG 1 modules are announced here.
    for module in served_modules(&shared.schema) {
        if !module.is_implemented || !module.is_yang_1 {
            continue;
        }
        let mut capability =
            format!("{}?module={}&revision={}", module.namespace, module.name, module.revision);
        if !module.features.is_empty() {
            capability += &format!("&features={}", module.features.join(","));
        }
        capabilities.push(capability);
    }
    capabilities
}
