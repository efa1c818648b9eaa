//! What an on-change subscription has seen change, and the YANG Patch (RFC 8072) that reports it.

use std::collections::{BTreeMap, HashMap};

use jiff::Timestamp;

use crate::Result;
use crate::publisher::common::{TreeWriter, YANG_PUSH};
use crate::publisher::datastore::{Change, Differences, resource};
use crate::schema::{Data, DataNode};

const PATCH: &str = "datastore-changes/yang-patch";

#[derive(Default)]
pub(crate) struct PendingChanges {
    /// The selected data at the last look. None before the first.
    seen: Option<Data>,
    /// Each node that changed since the last update, by its target. A node stays here if it changes
    /// back, because the receiver must learn of churn (RFC 8641 section 3.3).
    changed: BTreeMap<String, ChangedNode>,
    /// Something changed that no target can name.
    has_unnamed: bool,
    /// When the newest of them was seen.
    observed: Option<Timestamp>,
}

struct ChangedNode {
    /// The node with its parents, to find it by.
    place: Data,
    /// Whether the receiver knows the node.
    existed: bool,
    /// More changed than its position among its siblings.
    is_rewritten: bool,
    /// It may not be where the receiver has it, in a list that users order.
    has_moved: bool,
}

/// One edit of a patch.
struct PatchEdit<'a> {
    target: &'a str,
    operation: &'static str,
    /// As it is now. A deleted node has none.
    node: Option<DataNode<'a>>,
}

impl PendingChanges {
    pub fn since(baseline: Data) -> Self {
        Self { seen: Some(baseline), ..Self::default() }
    }

    pub fn len(&self) -> usize {
        self.changed.len()
    }

    pub fn is_empty(&self) -> bool {
        self.changed.is_empty()
    }

    /// Whether a patch can tell all that changed.
    pub fn fit_a_patch(&self) -> bool {
        !self.has_unnamed
    }

    pub fn seen(&self) -> Option<&Data> {
        self.seen.as_ref()
    }

    pub fn observed(&self) -> Option<Timestamp> {
        self.observed
    }

    pub fn clear(&mut self) {
        self.changed.clear();
        self.has_unnamed = false;
    }

    /// Notes how `current` differs from the last look.
    pub fn compare_with(&mut self, current: &Data, now: Timestamp) -> Result<()> {
        let has_changed = match self.seen.take() {
            Some(seen) => self.note_all(&Differences::of_trees(&seen, current), current)?,
            None => true,
        };
        // Even with no change to report, an annotation may differ, which a resync must send.
        self.seen = Some(current.copy()?);
        if has_changed {
            self.observed = Some(now);
        }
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
        let old = seen.find(path).filter(|node| node.is_printed());
        let new = current.find(path).filter(|node| node.is_printed());
        // Even an entry that was there before may have gone, and come back in another place.
        if new.is_some_and(DataNode::is_ordered_by_user) {
            return Ok(false);
        }
        match (old, new) {
            (None, None) => return Ok(true),
            (None, Some(new)) => {
                let is_known = |parent| seen.counterpart(parent).is_some_and(DataNode::is_printed);
                if !new.parent().is_none_or(is_known) {
                    return Ok(false);
                }
                self.note(new, Change::Created, current)?;
                remove_at(seen, path);
                seen.add(new)?;
            }
            (Some(old), None) => {
                let is_other =
                    |child: DataNode<'_>| child != old && !child.is_key() && child.is_printed();
                if old.is_key()
                    || !old.parent().is_none_or(|parent| parent.children().any(is_other))
                {
                    return Ok(false);
                }
                self.note(old, Change::Deleted, current)?;
                remove_at(seen, path);
            }
            (Some(old), Some(new)) => {
                if !self.note_all(&Differences::of_nodes(old, new), current)? {
                    return Ok(true);
                }
                if new.is_any() || new.value().is_some() {
                    remove_at(seen, path);
                    seen.add(new)?;
                } else {
                    // The node itself stays, and with it its place.
                    seen.replace_children(new)?;
                }
            }
        }
        self.observed = Some(now);
        Ok(true)
    }

    /// False if there are none.
    fn note_all(&mut self, differences: &Differences<'_>, current: &Data) -> Result<bool> {
        for (node, change) in &differences.nodes {
            self.note(*node, *change, current)?;
        }
        self.has_unnamed |= differences.has_unnamed;
        Ok(!differences.are_none())
    }

    fn note(&mut self, node: DataNode<'_>, change: Change, current: &Data) -> Result<()> {
        let mut place = current.empty();
        place.add_alone(node)?;
        // The first change since the last update says what the receiver knows.
        let changed = self.changed.entry(resource(node)).or_insert(ChangedNode {
            place,
            existed: change != Change::Created,
            is_rewritten: false,
            has_moved: false,
        });
        changed.is_rewritten |= change != Change::Moved;
        changed.has_moved |= change != Change::Replaced && node.is_ordered_by_user();
        Ok(())
    }

    /// Writes the patch into a `push-change-update`, and returns the number of its edits.
    pub fn write(&self, out: &mut TreeWriter, patch_id: u32, excluded: &[String]) -> Result<usize> {
        let Some(current) = &self.seen else { return Ok(0) };
        let mut edits = Vec::new();
        for (target, changed) in &self.changed {
            if self.is_sent_with_an_ancestor(target) {
                continue;
            }
            let node = changed.find_in(current);
            for &operation in changed.operations(node.is_some()) {
                if !excluded.iter().any(|excluded| excluded == operation) {
                    edits.push(PatchEdit { target, operation, node });
                }
            }
        }
        // Each entry is placed after its final neighbour, so that one has to be in place first.
        let mut positions = HashMap::new();
        edits.sort_by_cached_key(|edit| edit.position(&mut positions));
        out.set(&format!("{PATCH}/patch-id"), patch_id)?;
        for (number, edit) in (1..).zip(&edits) {
            edit.write(out, &format!("{PATCH}/edit[edit-id='edit{number}']"), current)?;
        }
        Ok(edits.len())
    }

    fn is_sent_with_an_ancestor(&self, target: &str) -> bool {
        let ancestors = target.match_indices('/').map(|(end, _)| &target[..end]);
        ancestors.filter_map(|path| self.changed.get(path)).any(|ancestor| ancestor.is_rewritten)
    }
}

fn remove_at(data: &mut Data, path: &str) {
    data.remove(|data| data.find(path).into_iter().collect());
}

impl ChangedNode {
    fn find_in<'a>(&self, current: &'a Data) -> Option<DataNode<'a>> {
        // Anydata is copied with what it holds, which is no part of the way to it.
        let way = std::iter::successors(self.place.root(), |parent| {
            parent.children().find(|child| !child.is_key() && !parent.is_any())
        });
        current.counterpart(way.last()?).filter(|node| node.is_printed())
    }

    /// What brings the receiver up to date. A `replace` leaves an entry where it is.
    fn operations(&self, exists: bool) -> &'static [&'static str] {
        if !exists {
            &["delete"]
        } else if !self.existed {
            if self.has_moved { &["insert"] } else { &["create"] }
        } else if !self.has_moved {
            &["replace"]
        } else if self.is_rewritten {
            &["replace", "move"]
        } else {
            &["move"]
        }
    }
}

impl<'a> PatchEdit<'a> {
    /// The place of an entry in a list that users order, from 1. Any other node has 0. `known` keeps
    /// the places in each list that has been counted.
    fn position(&self, known: &mut HashMap<DataNode<'a>, usize>) -> usize {
        let Some(node) = self.node.filter(|node| node.is_ordered_by_user()) else { return 0 };
        if !known.contains_key(&node) {
            let first = std::iter::successors(Some(node), |entry| entry.previous_entry()).last();
            let entries = first.unwrap_or(node).onward();
            known.extend(entries.take_while(|entry| entry.has_schema_of(node)).zip(1..));
        }
        known.get(&node).copied().unwrap_or(0)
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
