//! Applies an edit (RFC 6241 section 7.2) to a copy of the configuration.

use std::sync::Arc;

use super::notice::SN;
use super::{RpcError, Tag};
use crate::error::printable;
use crate::schema::{Data, DataNode, Fault, NodeKind};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operation {
    Merge,
    Replace,
    Create,
    Delete,
    Remove,
    /// The node only leads to others, and must exist.
    None,
}

impl Operation {
    pub fn named(name: &str) -> Option<Self> {
        Some(match name {
            "merge" => Self::Merge,
            "replace" => Self::Replace,
            "create" => Self::Create,
            "delete" => Self::Delete,
            "remove" => Self::Remove,
            "none" => Self::None,
            _ => return None,
        })
    }
}

const CONFIGURABLE: [&str; 2] = [SN, "ietf-tpm-remote-attestation"];

/// Validates configuration, and adds its defaults.
pub(super) fn validate(config: &mut Data) -> Result<(), Fault> {
    let schema = Arc::clone(config.schema());
    let mut loaded = CONFIGURABLE.into_iter().filter(|module| schema.implemented(module).is_some());
    loaded.try_for_each(|module| config.validate_config(module))
}

/// Gives the operation that a node of the edit has of its own.
pub(super) type Marked<'a> = &'a dyn Fn(DataNode<'_>) -> Option<Operation>;

pub(super) fn apply(
    config: &mut Data,
    edit: &Data,
    default: Operation,
    marked: Marked<'_>,
) -> Result<(), RpcError> {
    if default == Operation::Replace {
        *config = config.empty();
    }
    for node in edit.roots() {
        if node.module().is_some_and(|module| !CONFIGURABLE.contains(&module))
            && node.kind() != NodeKind::Opaque
        {
            let message =
                "only subscriptions, filters and attestation can be configured on this server";
            return Err(RpcError::new(Tag::OperationNotSupported, message));
        }
        apply_node(config, node, default, marked)?;
    }
    Ok(())
}

fn apply_node(
    config: &mut Data,
    node: DataNode<'_>,
    inherited: Operation,
    marked: Marked<'_>,
) -> Result<(), RpcError> {
    let operation = marked(node).unwrap_or(inherited);
    let refuse = |tag, why: &str| RpcError::new(tag, format!("{} {why}", printable(&node.path())));
    let removes = matches!(operation, Operation::Delete | Operation::Remove);
    // A leaf that is to go needs no value, and without one libyang cannot place it.
    let is_bare_leaf = removes && node.children().next().is_none() && node.names_a_leaf();
    if node.kind() == NodeKind::Opaque && !is_bare_leaf {
        return Err(match node.objection() {
            Some(fault) => RpcError::from_input(&fault),
            None => refuse(Tag::UnknownElement, "is not in the schema")
                .with("bad-element", printable(node.name())),
        });
    } else if node.kind() != NodeKind::Opaque && !node.is_config() {
        return Err(refuse(Tag::InvalidValue, "is not configuration"));
    }
    let exists = config.counterpart(node).is_some_and(|own| !own.is_implicit());
    match operation {
        Operation::Create if exists => return Err(refuse(Tag::DataExists, "exists already")),
        Operation::Delete | Operation::None if !exists && (removes || !node.is_structural()) => {
            return Err(refuse(Tag::DataMissing, "does not exist"));
        }
        Operation::Delete | Operation::Remove | Operation::Replace => {
            config.remove(|config| config.counterpart(node).into_iter().collect());
        }
        _ => {}
    }
    if removes {
        return Ok(());
    } else if let Some(parent) =
        node.parent().filter(|_| node.is_any() && operation != Operation::None)
    {
        // The only anydata that can be configured is a subtree filter.
        let filter = super::subtree::kept(node, config)?;
        config.remove(|config| config.counterpart(node).into_iter().collect());
        config.add_alone(parent)?;
        config.set_any(&parent.path(), node.module().unwrap_or(SN), node.name(), &filter)?;
    } else if operation != Operation::None {
        config.add_alone(node)?;
    }
    let mut children = node.children().filter(|child| !child.is_key() && !node.is_any());
    children.try_for_each(|child| apply_node(config, child, operation, marked))
}
