//! What an on-change subscription has seen change, and the YANG Patch (RFC 8072) that reports it.

use std::collections::BTreeMap;

use jiff::Timestamp;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::notice::{Notice, YP};
use crate::Result;
use crate::schema::{Data, DataNode, NodeKind};

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

#[derive(Default)]
pub(super) struct Changes {
    /// The selected data at the last look. None before the first.
    pub seen: Option<Data>,
    /// Each node that changed since the last update, by its target. A node stays here if it changes
    /// back, because the receiver must learn of churn (RFC 8641 section 3.3).
    touched: BTreeMap<String, Touch>,
    /// When the newest of them was seen.
    pub observed: Option<Timestamp>,
    /// The end of the dampening period.
    pub quiet_until: Option<Timestamp>,
    /// The next update is the whole selection.
    pub wants_sync: bool,
    pub next_patch: u32,
}

struct Touch {
    /// The node with its parents, to find it by.
    place: Data,
    /// Whether the receiver knows the node.
    existed: bool,
    /// Only its position among its siblings changed.
    only_moved: bool,
}

/// A node's RESTCONF path below the datastore (RFC 8040 section 3.5.3).
pub(crate) fn resource(node: DataNode<'_>) -> String {
    let mut path = node.parent().map(resource).unwrap_or_default() + "/";
    if let Some(module) =
        node.module().filter(|own| node.parent().and_then(DataNode::module) != Some(own))
    {
        path += &format!("{module}:");
    }
    path += node.name();
    let own = (node.kind() == NodeKind::LeafListEntry).then_some(node);
    for (index, key) in node.children().take_while(|child| child.is_key()).chain(own).enumerate() {
        path.push(if index == 0 { '=' } else { ',' });
        path.extend(utf8_percent_encode(key.value().unwrap_or_default(), RESERVED));
    }
    path
}

/// The topmost changes from `old` to `new`, each with its operation. `diff` is libyang's for them.
pub(super) fn changes<'a>(
    diff: &'a Data,
    old: &Data,
    new: &'a Data,
) -> Vec<(DataNode<'a>, &'a str)> {
    let mut found = Vec::new();
    collect_changes(diff.roots(), &mut found);
    let is_overlooked = |node: &DataNode<'_>| {
        diff.counterpart(*node).is_none()
            && old.counterpart(*node).is_some_and(|before| !before.prints_as(*node))
    };
    let overlooked = new.roots().flat_map(DataNode::anydata).filter(is_overlooked);
    found.extend(overlooked.map(|node| (node, "replace")));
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
        if operation == "none" || (operation == "replace" && node.kind() == NodeKind::ListEntry) {
            collect_changes(node.children(), found);
        }
    }
}

impl Changes {
    pub fn is_pending(&self) -> bool {
        self.wants_sync || !self.touched.is_empty()
    }

    pub fn forget(&mut self) {
        self.touched.clear();
    }

    /// Notes how `current` differs from the last look.
    pub fn look(&mut self, current: &Data, now: Timestamp) -> Result<()> {
        /// With more than this, the whole selection is sent instead.
        const MOST: usize = 10_000;
        if let Some(seen) = &self.seen {
            let diff = seen.diff(current)?;
            let found = changes(&diff, seen, current);
            if diff.root().is_none() && found.is_empty() {
                return Ok(());
            }
            for (node, operation) in found {
                // An entry without a key has no path of its own, so its parent is replaced.
                let (node, operation) = match node.ancestry().filter(|up| up.is_anonymous()).last()
                {
                    Some(entry) => (entry.parent().unwrap_or(entry), "replace"),
                    None => (node, operation),
                };
                let mut place = current.empty();
                place.add_alone(node)?;
                let (existed, only_moved) =
                    (operation != "create", operation == "replace" && node.is_ordered_by_user());
                let touch = self.touched.entry(resource(node)).or_insert(Touch {
                    place,
                    existed,
                    only_moved,
                });
                touch.only_moved &= only_moved;
            }
        }
        if self.touched.len() > MOST {
            self.forget();
            self.wants_sync = true;
        }
        (self.seen, self.observed) = (Some(current.copy()?), Some(now));
        Ok(())
    }

    /// Adds the edits to a `push-change-update`. False if all of them are `excluded`.
    pub fn write(&self, out: &mut Notice, excluded: &[String]) -> Result<bool> {
        let Some(current) = &self.seen else { return Ok(false) };
        let mut edits = Vec::new();
        for (target, touch) in &self.touched {
            // Anydata is copied with what it holds, which is no part of the way to it.
            let innermost = std::iter::successors(touch.place.root(), |up| {
                up.children().find(|child| !child.is_key() && !up.is_any())
            });
            let node = innermost.last().and_then(|node| current.counterpart(node));
            let operation = match node {
                None => "delete",
                Some(_) if touch.only_moved => "move",
                Some(node) if !touch.existed && node.is_ordered_by_user() => "insert",
                Some(_) if !touch.existed => "create",
                Some(_) => "replace",
            };
            let mut above =
                target.match_indices('/').filter_map(|(at, _)| self.touched.get(&target[..at]));
            if !above.any(|parent| !parent.only_moved)
                && !excluded.iter().any(|own| own == operation)
            {
                edits.push((target, operation, node));
            }
        }
        // Each entry is placed after its final neighbour, so that one has to be in place first.
        edits.sort_by_cached_key(|(_, _, node)| {
            std::iter::successors(node.filter(|n| n.is_ordered_by_user()), |n| n.previous_entry())
                .count()
        });
        out.set("datastore-changes/yang-patch/patch-id", self.next_patch)?;
        for (number, (target, operation, node)) in (1..).zip(&edits) {
            let edit = format!("datastore-changes/yang-patch/edit[edit-id='edit{number}']");
            out.set(&format!("{edit}/operation"), operation)?;
            out.set(&format!("{edit}/target"), target)?;
            let Some(node) = node else { continue };
            if matches!(*operation, "insert" | "move") {
                let point = node.previous_entry().map(resource);
                out.set(&format!("{edit}/where"), if point.is_some() { "after" } else { "first" })?;
                point.map_or(Ok(()), |point| out.set(&format!("{edit}/point"), point))?;
            }
            if *operation != "move" {
                out.data.set_any(
                    &format!("{}/{edit}", out.path),
                    YP,
                    "value",
                    &current.cut(*node)?,
                )?;
            }
        }
        Ok(!edits.is_empty())
    }
}
