//! The modules that a subscription's data follows (draft-ietf-netconf-yang-notifications-versioning).
//! A collector starts from these to fetch the schema, and drops a subscription that names none.

use super::target::TargetKind;
use crate::Result;
use crate::error::printable;
use crate::publisher::common::{Reason, RpcError, TreeWriter, YANG_PUSH_REVISION};
use crate::publisher::filter::Filter;
use crate::publisher::shared::Shared;
use crate::schema::{DataNode, ModuleInfo, Schema};

/// Adds `module-version` and the library's content id to `subscription-started` or `-modified`.
pub(crate) fn write_module_versions(
    shared: &Shared,
    filter: &Filter,
    kind: TargetKind,
    out: &mut TreeWriter,
) -> Result<()> {
    for module in modules_selected_from(&shared.schema, filter, kind) {
        let entry = format!("{YANG_PUSH_REVISION}:module-version[name='{}']", module.name);
        out.set(&format!("{entry}/revision"), &module.revision)?;
    }
    out.set(&format!("{YANG_PUSH_REVISION}:yang-library-content-id"), &shared.content_id)
}

/// The modules that the filter names; or, where it leaves that open, all that it could select from.
fn modules_selected_from<'s>(
    schema: &'s Schema,
    filter: &Filter,
    kind: TargetKind,
) -> Vec<&'s ModuleInfo> {
    // The draft makes the revision mandatory.
    let listable = || {
        let modules = schema.modules().iter();
        modules.filter(|module| module.is_implemented && !module.revision.is_empty())
    };
    let named: Vec<_> = listable().filter(|module| filter.names_module(&module.name)).collect();
    if !named.is_empty() && !filter.is_open_at_the_top() {
        return named;
    }
    let has_any = |module: &ModuleInfo| match kind {
        TargetKind::Datastore => module.has_data,
        TargetKind::Stream => module.has_notifications,
    };
    listable().filter(|module| has_any(module) || filter.names_module(&module.name)).collect()
}

/// Refuses a subscription that demands another revision of a module than the publisher has.
pub(super) fn check_demands(subscription: DataNode<'_>, schema: &Schema) -> Result<(), RpcError> {
    for demand in subscription.all("module-version-config") {
        let name = demand.get("name").unwrap_or_default();
        let present = schema.implemented(name).map(|module| module.revision.as_str());
        let name = printable(name);
        let demanded = demand.get("revision");
        if present.is_none() || (demanded.is_some() && demanded != present) {
            let message =
                format!("the publisher has {name} in the revision {}", present.unwrap_or("none"));
            return Err(RpcError::because(Reason::RevisionUnsupported, message));
        }
        if demand.get("version").is_some() {
            let message = format!("the publisher knows {name} only by its revision");
            return Err(RpcError::because(Reason::VersionUnsupported, message));
        }
    }
    Ok(())
}
