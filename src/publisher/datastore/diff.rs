//! How two readings of a datastore differ, and how a changed node is named.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use crate::schema::{Data, DataNode, NodeKind};

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// A node's RESTCONF path below the datastore (RFC 8040 section 3.5.3).
pub(crate) fn resource(node: DataNode<'_>) -> String {
    let mut path = node.parent().map(resource).unwrap_or_default();
    path.push('/');
    let parents_module = node.parent().and_then(DataNode::module);
    if let Some(module) = node.module()
        && parents_module != Some(module)
    {
        path += module;
        path.push(':');
    }
    path += node.name();

    let mut keys: Vec<_> = node.children().take_while(|child| child.is_key()).collect();
    if node.kind() == NodeKind::LeafListEntry {
        keys.push(node);
    }
    for (index, key) in keys.into_iter().enumerate() {
        path.push(if index == 0 { '=' } else { ',' });
        path.extend(utf8_percent_encode(key.value().unwrap_or_default(), RESERVED));
    }
    path
}

/// The topmost changes from `old` to `new`, each with its operation. `diff` is libyang's for them.
pub(crate) fn changes<'a>(
    diff: &'a Data,
    old: &Data,
    new: &'a Data,
) -> Vec<(DataNode<'a>, &'a str)> {
    let mut found = Vec::new();
    collect_changes(diff.roots(), &mut found);
    // libyang overlooks some differences within anydata.
    for node in new.roots().flat_map(DataNode::anydata) {
        let is_reported = diff.counterpart(node).is_some();
        if !is_reported && old.counterpart(node).is_some_and(|before| !before.prints_as(node)) {
            found.push((node, "replace"));
        }
    }
    found
}

fn collect_changes<'a>(
    nodes: impl Iterator<Item = DataNode<'a>>,
    found: &mut Vec<(DataNode<'a>, &'a str)>,
) {
    for node in nodes.filter(|node| !node.is_key()) {
        let operation = node.annotation("operation").unwrap_or("none");
        if operation != "none" {
            found.push((node, operation));
        }
        // An entry that moved can have changed inside as well.
        let has_moved = operation == "replace" && node.kind() == NodeKind::ListEntry;
        if operation == "none" || has_moved {
            collect_changes(node.children(), found);
        }
    }
}
