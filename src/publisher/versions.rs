//! The modules that a subscription's data follows (draft-ietf-netconf-yang-notifications-versioning).
//! A collector starts from these to fetch the schema, and drops a subscription that names none.

use super::filter::Filter;
use super::notice::Notice;
use super::terms::Terms;
use super::{RpcError, Setting};
use crate::Result;
use crate::error::printable;
use crate::schema::{DataNode, ModuleInfo, Schema};

pub(super) const YPR: &str = "ietf-yang-push-revision";

/// Adds `module-version` and the library's content id to `subscription-started` or `-modified`.
pub(super) fn announce(setting: &Setting, terms: &Terms, notice: &mut Notice) -> Result<()> {
    for module in selected_from(&setting.schema, terms) {
        let entry = format!("{YPR}:module-version[name='{}']", module.name);
        notice.set(&format!("{entry}/revision"), &module.revision)?;
    }
    notice.set(&format!("{YPR}:yang-library-content-id"), &setting.content_id)
}

/// The modules that the filter names; or, where it leaves that open, all that it could select from.
fn selected_from<'s>(schema: &'s Schema, terms: &Terms) -> Vec<&'s ModuleInfo> {
    // The draft makes the revision mandatory.
    let listable =
        || schema.modules().iter().filter(|own| own.is_implemented && !own.revision.is_empty());
    let filter = &terms.selection.filter;
    let named: Vec<_> = listable().filter(|module| filter.names_module(&module.name)).collect();
    if !named.is_empty() && !filter.is_open_at_the_top() {
        return named;
    }
    let has_any = |module: &ModuleInfo| match terms.datastore() {
        Some(_) => module.has_data,
        None => module.has_notifications,
    };
    listable().filter(|module| has_any(module) || filter.names_module(&module.name)).collect()
}

/// Refuses a subscription that demands another revision of a module than the publisher has.
pub(super) fn check_demands(subscription: DataNode<'_>, schema: &Schema) -> Result<(), RpcError> {
    for demand in subscription.all("module-version-config") {
        let name = demand.get("name").unwrap_or_default();
        let own = schema.implemented(name).map(|module| module.revision.as_str());
        let name = printable(name);
        if own.is_none() || demand.get("revision").is_some_and(|revision| Some(revision) != own) {
            let message =
                format!("the publisher has {name} in the revision {}", own.unwrap_or("none"));
            return Err(RpcError::because("revision-unsupported", message));
        } else if demand.get("version").is_some() {
            let message = format!("the publisher knows {name} only by its revision");
            return Err(RpcError::because("version-unsupported", message));
        }
    }
    Ok(())
}

impl Filter {
    fn names_module(&self, module: &str) -> bool {
        match self {
            Self::All => false,
            Self::Subtree(patterns) => patterns.iter().any(|pattern| pattern.names_module(module)),
            Self::XPath(xpath) => {
                let is_in_name = |c: char| c.is_ascii_alphanumeric() || "-_.:".contains(c);
                let mut words = xpath.split(|c| !is_in_name(c));
                words.any(|word| word.rsplit(':').nth(1) == Some(module))
            }
        }
    }

    /// Whether it may select a top-level node of a module that it does not name.
    fn is_open_at_the_top(&self) -> bool {
        match self {
            Self::All => true,
            Self::Subtree(patterns) => patterns.iter().any(|pattern| !pattern.has_module()),
            Self::XPath(xpath) => xpath.split('|').any(|path| {
                let path = path.trim_start_matches(['(', ' ']);
                let first = path.strip_prefix('/').unwrap_or(path).split(['/', '[']).next();
                first.is_none_or(|step| !step.contains(':') || step.contains("::"))
            }),
        }
    }
}
