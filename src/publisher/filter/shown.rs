//! The form of a subtree filter that is safe to show to other clients, and so to sign.
//!
//! libyang prints the names and namespaces of nodes that it does not know without escaping them, and
//! aborts on some arrangements of them. So such nodes are built anew, and a client's are never kept.

use super::subtree::{ANY_MODULE, Pattern};
use crate::canonical::xml::is_name;
use crate::error::printable;
use crate::publisher::common::{RpcError, SUBSCRIBED_NOTIFICATIONS, YANG_PUSH};
use crate::schema::{Data, DataNode, NodeKind, Opaque, Repeat, Schema};

/// The filter in `anydata`, as a new tree in the libyang context of `like`.
pub(crate) fn safe_copy(anydata: DataNode<'_>, like: &Data) -> Result<Data, RpcError> {
    let patterns = Pattern::all_in(anydata)?;
    // This also refuses what cannot be shown, so it is done for every filter.
    let rebuilt = like.of_opaque(&rebuild(&patterns, "", like.schema())?)?;
    if anydata.children().all(is_known_throughout) {
        // Such a filter prints with its true types.
        return Ok(like.content_of(anydata)?);
    }
    Ok(rebuilt)
}

/// Whether libyang has matched the node and all in it to the schema, and prints them as they are.
fn is_known_throughout(node: DataNode<'_>) -> bool {
    let is_repeated = || node.onward().skip(1).any(|other| other.name() == node.name());
    // libyang's JSON printer would take an entry for one of the list that the filter is in.
    let may_enclose = matches!(node.module(), Some(SUBSCRIBED_NOTIFICATIONS | YANG_PUSH));
    node.kind() != NodeKind::Opaque
        && !node.is_any()
        && !may_enclose
        && node.is_printed()
        && !is_repeated()
        && node.children().all(is_known_throughout)
}

/// `parent_path` is the schema path that the patterns stand below.
fn rebuild<'a>(
    patterns: &'a [Pattern],
    parent_path: &str,
    schema: &Schema,
) -> Result<Vec<Opaque<'a>>, RpcError> {
    let mut nodes = Vec::new();
    for namesakes in patterns.chunk_by(|a, b| a.module() == b.module() && a.name() == b.name()) {
        let module = namesakes[0].module().unwrap_or(ANY_MODULE);
        let name = namesakes[0].name();
        if schema.implemented(module).is_none() || !is_name(name) {
            let node = printable(&format!("{module}:{name}"));
            return Err(RpcError::bad_filter(format!(
                "no module here could have the node \"{node}\""
            )));
        }
        if namesakes.iter().any(Pattern::has_attributes) {
            return Err(RpcError::bad_filter("attribute matches are not supported"));
        }
        let path = format!("{parent_path}/{module}:{name}");
        let repeat = repeat_of(namesakes, &path, schema);
        for pattern in namesakes {
            let value = pattern.value().unwrap_or_default();
            let children = rebuild(pattern.children(), &path, schema)?;
            nodes.push(Opaque { module, name, value, repeat, children });
        }
    }
    Ok(nodes)
}

/// Whether JSON must have these patterns of one name in an array, and of which kind.
fn repeat_of(namesakes: &[Pattern], path: &str, schema: &Schema) -> Repeat {
    let is_list = namesakes.len() > 1 || schema.node(path).is_some_and(|node| node.has_entries);
    let is_value = |pattern: &Pattern| pattern.value().is_some() && pattern.children().is_empty();
    if !is_list {
        Repeat::Never
    } else if namesakes.iter().all(is_value) {
        Repeat::LeafList
    } else {
        Repeat::List
    }
}
