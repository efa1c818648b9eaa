//! How two readings of a datastore differ, and how a changed node is named.

use std::collections::HashMap;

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

    for (index, value) in node.key_values().enumerate() {
        path.push(if index == 0 { '=' } else { ',' });
        path.extend(utf8_percent_encode(value, RESERVED));
    }
    path
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Change {
    Created,
    Deleted,
    Replaced,
    /// To another place in a list that users order.
    Moved,
}

/// The topmost nodes that differ between two readings. A deleted one is in the old reading, and any
/// other in the new. Only what is printed counts, and order only where it has a meaning.
///
/// libyang's own comparison takes quadratic time for a list of state, and mixes up entries without keys.
#[derive(Default)]
pub(crate) struct Differences<'a> {
    pub nodes: Vec<(DataNode<'a>, Change)>,
    /// Top-level entries without keys differ. No path leads to them, and they have no parent to replace.
    pub has_unnamed: bool,
}

impl<'a> Differences<'a> {
    pub fn of_trees(old: &'a Data, new: &'a Data) -> Self {
        let mut found = Self::default();
        found.has_unnamed = !found.compare_siblings(old.roots(), new.roots());
        found
    }

    /// For two readings of one node.
    pub fn of_nodes(old: DataNode<'a>, new: DataNode<'a>) -> Self {
        let mut found = Self::default();
        found.compare(old, new);
        found
    }

    pub fn are_none(&self) -> bool {
        self.nodes.is_empty() && !self.has_unnamed
    }

    fn compare(&mut self, old: DataNode<'a>, new: DataNode<'a>) {
        let before = self.nodes.len();
        let is_accounted_for = match new.kind() {
            NodeKind::Leaf | NodeKind::LeafListEntry | NodeKind::Any => old.same_as(new),
            NodeKind::Opaque => old.prints_as(new),
            _ => self.compare_siblings(old.children(), new.children()),
        };
        if !is_accounted_for {
            self.nodes.truncate(before);
            self.nodes.push((new, Change::Replaced));
        }
    }

    /// False if entries differ that have no path of their own, so that their parent must be replaced.
    fn compare_siblings(
        &mut self,
        old: impl Iterator<Item = DataNode<'a>>,
        new: impl Iterator<Item = DataNode<'a>>,
    ) -> bool {
        let has_no_path =
            |node: &DataNode<'_>| node.is_anonymous() || node.kind() == NodeKind::Opaque;
        let (old_unnamed, old): (Vec<_>, Vec<_>) =
            old.filter(|node| node.is_printed()).partition(has_no_path);
        let (new_unnamed, new): (Vec<_>, Vec<_>) =
            new.filter(|node| node.is_printed()).partition(has_no_path);
        let are_equal = |(old, new): (&DataNode<'a>, &DataNode<'a>)| {
            old.has_schema_of(*new) && Self::of_nodes(*old, *new).are_none()
        };
        if old_unnamed.len() != new_unnamed.len()
            || !old_unnamed.iter().zip(&new_unnamed).all(are_equal)
        {
            return false;
        }
        // Mostly the same nodes stand in the same order, and need not be searched for.
        let mut in_step = 0;
        for (old, new) in old.iter().zip(&new) {
            if !old.has_schema_of(*new) || !old.key_values().eq(new.key_values()) {
                break;
            }
            self.compare(*old, *new);
            in_step += 1;
        }
        self.compare_by_name(&old[in_step..], &new[in_step..]);
        true
    }

    fn compare_by_name(&mut self, old: &[DataNode<'a>], new: &[DataNode<'a>]) {
        let name =
            |node: DataNode<'a>| (node.module(), node.name(), Vec::from_iter(node.key_values()));
        let mut unmatched: HashMap<_, usize> =
            old.iter().map(|node| name(*node)).zip(0..).collect();
        let mut ordered = Vec::new();
        for &node in new {
            let Some(place) = unmatched.remove(&name(node)) else {
                self.nodes.push((node, Change::Created));
                continue;
            };
            self.compare(old[place], node);
            if node.is_ordered_by_user() {
                ordered.push((place, node));
            }
        }
        self.nodes.extend(fewest_moved(&ordered).map(|node| (node, Change::Moved)));
        self.nodes.extend(unmatched.into_values().map(|place| (old[place], Change::Deleted)));
    }
}

/// `entries` are in their new order, each with its old place. Those in a longest subsequence of rising
/// places can stay, and these are the others.
fn fewest_moved<'a>(entries: &[(usize, DataNode<'a>)]) -> impl Iterator<Item = DataNode<'a>> {
    // For each length, the entry with the lowest place that ends a subsequence so long.
    let mut ends: Vec<usize> = Vec::new();
    let mut predecessors = Vec::new();
    for (index, (place, _)) in entries.iter().enumerate() {
        let length = ends.partition_point(|end| entries[*end].0 < *place);
        predecessors.push(ends[..length].last().copied());
        match ends.get_mut(length) {
            Some(end) => *end = index,
            None => ends.push(index),
        }
    }
    let mut stays = vec![false; entries.len()];
    for index in std::iter::successors(ends.last().copied(), |index| predecessors[*index]) {
        stays[index] = true;
    }
    entries.iter().zip(stays).filter(|(_, stays)| !stays).map(|((_, node), _)| *node)
}

/// The topmost changes of configuration from `old` to `new`, each with its operation. `diff` is libyang's for them.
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
