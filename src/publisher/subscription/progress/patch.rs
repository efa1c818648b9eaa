//! What an on-change subscription has seen change, and the YANG Patch (RFC 8072) that reports it.

use std::collections::BTreeMap;

use jiff::Timestamp;

use crate::Result;
use crate::publisher::common::{TreeWriter, YANG_PUSH};
use crate::publisher::datastore::{changes, resource};
use crate::schema::{Data, DataNode};

const PATCH: &str = "datastore-changes/yang-patch";

#[derive(Default)]
pub(crate) struct PendingChanges {
    /// The selected data at the last look. None before the first.
    seen: Option<Data>,
    /// Each node that changed since the last update, by its target. A node stays here if it changes
    /// back, because the receiver must learn of churn (RFC 8641 section 3.3).
    changed: BTreeMap<String, ChangedNode>,
    /// When the newest of them was seen.
    observed: Option<Timestamp>,
}

struct ChangedNode {
    /// The node with its parents, to find it by.
    place: Data,
    /// Whether the receiver knows the node.
    existed: bool,
    /// Only its position among its siblings changed.
    only_moved: bool,
}

/// One edit of a patch.
struct PatchEdit<'a> {
    target: &'a str,
    operation: &'static str,
    /// As it is now. A deleted node has none.
    node: Option<DataNode<'a>>,
}

impl PendingChanges {
    pub fn len(&self) -> usize {
        self.changed.len()
    }

    pub fn is_empty(&self) -> bool {
        self.changed.is_empty()
    }

    pub fn seen(&self) -> Option<&Data> {
        self.seen.as_ref()
    }

    pub fn observed(&self) -> Option<Timestamp> {
        self.observed
    }

    pub fn clear(&mut self) {
        self.changed.clear();
    }

    /// Notes how `current` differs from the last look.
    pub fn compare_with(&mut self, current: &Data, now: Timestamp) -> Result<()> {
        if let Some(seen) = self.seen.take()
            && !self.note_differences(&seen, current)?
        {
            self.seen = Some(seen);
            return Ok(());
        }
        self.seen = Some(current.copy()?);
        self.observed = Some(now);
        Ok(())
    }

    /// The same for the node at `path` alone, which is all that `current` must have. False if it cannot
    /// tell from that, because the node's parent or its place among its siblings may have changed.
    pub fn compare_at(&mut self, path: &str, current: &Data, now: Timestamp) -> Result<bool> {
        let Some(mut seen) = self.seen.take() else { return Ok(false) };
        let outcome = self.update_node(&mut seen, path, current, now);
        self.seen = Some(seen);
        outcome
    }

    fn update_node(
        &mut self,
        seen: &mut Data,
        path: &str,
        current: &Data,
        now: Timestamp,
    ) -> Result<bool> {
        match (seen.find(path), current.find(path)) {
            (None, None) => return Ok(true),
            (None, Some(new)) => {
                let lacks_parent =
                    new.parent().is_some_and(|parent| seen.counterpart(parent).is_none());
                if lacks_parent || new.is_ordered_by_user() {
                    return Ok(false);
                }
                self.note(new, "create", current)?;
                seen.add(new)?;
            }
            (Some(old), None) => {
                let has_other_child = |parent: DataNode<'_>| {
                    parent.children().any(|child| child != old && !child.is_key())
                };
                if old.is_key() || !old.parent().is_none_or(has_other_child) {
                    return Ok(false);
                }
                self.note(old, "delete", current)?;
                seen.remove(|seen| seen.find(path).into_iter().collect());
            }
            (Some(old), Some(new)) => {
                let mut before = current.empty();
                let mut after = current.empty();
                before.add(old)?;
                after.add(new)?;
                if !self.note_differences(&before, &after)? {
                    return Ok(true);
                }
                // The node itself stays, and with it its place.
                seen.remove(|seen| match seen.find(path) {
                    Some(node) if node.is_any() => vec![node],
                    Some(node) => node.children().collect(),
                    None => Vec::new(),
                });
                seen.merge(after)?;
            }
        }
        self.observed = Some(now);
        Ok(true)
    }

    /// False if there are none.
    fn note_differences(&mut self, old: &Data, new: &Data) -> Result<bool> {
        let diff = old.diff(new)?;
        let found = changes(&diff, old, new);
        for (node, operation) in &found {
            self.note(*node, operation, new)?;
        }
        Ok(diff.root().is_some() || !found.is_empty())
    }

    fn note(&mut self, node: DataNode<'_>, operation: &str, current: &Data) -> Result<()> {
        // An entry without a key has no path of its own, so its parent is replaced.
        let (node, operation) = match node.ancestry().filter(|up| up.is_anonymous()).last() {
            Some(entry) => (entry.parent().unwrap_or(entry), "replace"),
            None => (node, operation),
        };
        let mut place = current.empty();
        place.add_alone(node)?;
        let existed = operation != "create";
        let only_moved = operation == "replace" && node.is_ordered_by_user();
        // The first change since the last update says what the receiver knows.
        let changed = self.changed.entry(resource(node)).or_insert(ChangedNode {
            place,
            existed,
            only_moved,
        });
        if !only_moved {
            changed.only_moved = false;
        }
        Ok(())
    }

    /// Writes the patch into a `push-change-update`, and returns the number of its edits.
    pub fn write(&self, out: &mut TreeWriter, patch_id: u32, excluded: &[String]) -> Result<usize> {
        let Some(current) = &self.seen else { return Ok(0) };
        let mut edits = Vec::new();
        for (target, changed) in &self.changed {
            let edit = changed.edit(target, current);
            let is_excluded = excluded.iter().any(|operation| operation == edit.operation);
            if !is_excluded && !self.is_sent_with_an_ancestor(target) {
                edits.push(edit);
            }
        }
        // Each entry is placed after its final neighbour, so that one has to be in place first.
        edits.sort_by_cached_key(PatchEdit::position);
        out.set(&format!("{PATCH}/patch-id"), patch_id)?;
        for (number, edit) in (1..).zip(&edits) {
            edit.write(out, &format!("{PATCH}/edit[edit-id='edit{number}']"), current)?;
        }
        Ok(edits.len())
    }

    fn is_sent_with_an_ancestor(&self, target: &str) -> bool {
        let ancestors = target.match_indices('/').map(|(end, _)| &target[..end]);
        ancestors.filter_map(|path| self.changed.get(path)).any(|ancestor| !ancestor.only_moved)
    }
}

impl ChangedNode {
    fn edit<'a>(&self, target: &'a str, current: &'a Data) -> PatchEdit<'a> {
        // Anydata is copied with what it holds, which is no part of the way to it.
        let way = std::iter::successors(self.place.root(), |parent| {
            parent.children().find(|child| !child.is_key() && !parent.is_any())
        });
        let node = way.last().and_then(|node| current.counterpart(node));
        let operation = match node {
            None => "delete",
            Some(_) if self.only_moved => "move",
            Some(_) if self.existed => "replace",
            Some(node) if node.is_ordered_by_user() => "insert",
            Some(_) => "create",
        };
        PatchEdit { target, operation, node }
    }
}

impl PatchEdit<'_> {
    /// The place of an entry in a list that users order, from 1. Any other node has 0.
    fn position(&self) -> usize {
        match self.node {
            Some(node) if node.is_ordered_by_user() => {
                std::iter::successors(Some(node), |entry| entry.previous_entry()).count()
            }
            _ => 0,
        }
    }

    /// `entry` is the path of this edit in the patch.
    fn write(&self, out: &mut TreeWriter, entry: &str, current: &Data) -> Result<()> {
        out.set(&format!("{entry}/operation"), self.operation)?;
        out.set(&format!("{entry}/target"), self.target)?;
        let Some(node) = self.node else { return Ok(()) };
        if matches!(self.operation, "insert" | "move") {
            match node.previous_entry() {
                Some(previous) => {
                    out.set(&format!("{entry}/where"), "after")?;
                    out.set(&format!("{entry}/point"), resource(previous))?;
                }
                None => out.set(&format!("{entry}/where"), "first")?,
            }
        }
        if self.operation != "move" {
            out.set_anydata_in(entry, YANG_PUSH, "value", &current.cut(node)?)?;
        }
        Ok(())
    }
}
