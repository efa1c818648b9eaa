//! Applies an edit (RFC 6241 section 7.2) to a copy of the configuration.

use std::sync::Arc;

use crate::error::printable;
use crate::publisher::common::{RpcError, SUBSCRIBED_NOTIFICATIONS, Tag};
use crate::publisher::filter::safe_copy;
use crate::schema::{Data, DataNode, Fault, NodeKind, quoted};

/// The modules whose configuration the publisher keeps.
const CONFIGURABLE: [&str; 2] = [SUBSCRIBED_NOTIFICATIONS, "ietf-tpm-remote-attestation"];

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
        match name {
            "merge" => Some(Self::Merge),
            "replace" => Some(Self::Replace),
            "create" => Some(Self::Create),
            "delete" => Some(Self::Delete),
            "remove" => Some(Self::Remove),
            "none" => Some(Self::None),
            _ => None,
        }
    }

    fn removes(self) -> bool {
        matches!(self, Self::Delete | Self::Remove)
    }
}

/// Gives the operation that a node of an edit has of its own, if it has one.
pub(crate) type OperationOf<'a> = &'a dyn Fn(DataNode<'_>) -> Option<Operation>;

pub(crate) struct Edit<'a> {
    pub content: &'a Data,
    pub default_operation: Operation,
    pub operation_of: OperationOf<'a>,
}

impl Edit<'_> {
    /// After an error `config` is partly changed.
    pub(super) fn apply(&self, config: &mut Data) -> Result<(), RpcError> {
        if self.default_operation == Operation::Replace {
            *config = config.empty();
        }
        for node in self.content.roots() {
            let is_foreign = node.module().is_some_and(|module| !CONFIGURABLE.contains(&module));
            if is_foreign && node.kind() != NodeKind::Opaque {
                let message =
                    "only subscriptions, filters and attestation can be configured on this server";
                return Err(RpcError::new(Tag::OperationNotSupported, message));
            }
            self.apply_node(config, node, self.default_operation)?;
        }
        Ok(())
    }

    fn apply_node(
        &self,
        config: &mut Data,
        node: DataNode<'_>,
        inherited: Operation,
    ) -> Result<(), RpcError> {
        let operation = (self.operation_of)(node).unwrap_or(inherited);
        check_is_configuration(node, operation)?;
        check_existence(config, node, operation)?;
        if operation.removes() {
            remove(config, node);
            return Ok(());
        }
        if operation == Operation::Replace {
            remove(config, node);
        }
        if operation != Operation::None {
            add(config, node)?;
        }
        // Anydata is set whole, and keys come with their entry.
        if !node.is_any() {
            for child in node.children().filter(|child| !child.is_key()) {
                self.apply_node(config, child, operation)?;
            }
        }
        Ok(())
    }
}

/// Validates configuration, and adds its defaults.
pub(super) fn validate(config: &mut Data) -> Result<(), Fault> {
    const INTERFACES: &str = "/ietf-interfaces:interfaces";
    // `source-interface` refers to an interface, and those are only in the operational datastore. Stand-ins
    // satisfy libyang, so that a stored configuration still opens when an interface has gone.
    let leaves = format!("/{SUBSCRIBED_NOTIFICATIONS}:subscriptions/subscription/source-interface");
    let names: Vec<_> =
        config.select(&leaves)?.into_iter().filter_map(|leaf| quoted(leaf.value()?)).collect();
    for name in names {
        config.set(&format!("{INTERFACES}/interface[name={name}]"), "")?;
    }
    let schema = Arc::clone(config.schema());
    for module in CONFIGURABLE {
        if schema.implemented(module).is_some() {
            config.validate_config(module)?;
        }
    }
    config.remove(|config| config.find(INTERFACES).into_iter().collect());
    Ok(())
}

fn refuse(node: DataNode<'_>, tag: Tag, why: &str) -> RpcError {
    RpcError::new(tag, format!("{} {why}", printable(&node.path())))
}

fn check_is_configuration(node: DataNode<'_>, operation: Operation) -> Result<(), RpcError> {
    if node.kind() != NodeKind::Opaque {
        if !node.is_config() {
            return Err(refuse(node, Tag::InvalidValue, "is not configuration"));
        }
        return Ok(());
    }
    // A leaf that is to go needs no value, and without one libyang cannot place it.
    if operation.removes() && node.children().next().is_none() && node.names_a_leaf() {
        return Ok(());
    }
    match node.objection() {
        Some(fault) => Err(RpcError::from_input(&fault)),
        None => Err(refuse(node, Tag::UnknownElement, "is not in the schema")
            .with("bad-element", printable(node.name()))),
    }
}

fn check_existence(
    config: &Data,
    node: DataNode<'_>,
    operation: Operation,
) -> Result<(), RpcError> {
    let exists = config.counterpart(node).is_some_and(|present| !present.is_implicit());
    if exists && operation == Operation::Create {
        return Err(refuse(node, Tag::DataExists, "exists already"));
    }
    let must_exist = match operation {
        Operation::Delete => true,
        // A container without `presence` can always be passed through.
        Operation::None => !node.is_structural(),
        _ => false,
    };
    if must_exist && !exists {
        return Err(refuse(node, Tag::DataMissing, "does not exist"));
    }
    Ok(())
}

fn remove(config: &mut Data, node: DataNode<'_>) {
    config.remove(|config| config.counterpart(node).into_iter().collect());
}

/// Adds `node` without its children.
fn add(config: &mut Data, node: DataNode<'_>) -> Result<(), RpcError> {
    match node.parent() {
        // The only anydata that can be configured is a subtree filter.
        Some(parent) if node.is_any() => {
            let filter = safe_copy(node, config)?;
            remove(config, node);
            config.add_alone(parent)?;
            let module = node.module().unwrap_or(SUBSCRIBED_NOTIFICATIONS);
            config.set_any(&parent.path(), module, node.name(), &filter)?;
        }
        _ => config.add_alone(node)?,
    }
    Ok(())
}
