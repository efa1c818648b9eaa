//! What a filter needs of a datastore, so that a source can leave the rest unread.
//!
//! The rule for everything here: a filter gives the same result on any data that has what is wanted,
//! as it does on all the data. In doubt, more is wanted.

mod branch;
mod of_subtree;
mod of_xpath;

use std::collections::BTreeSet;

pub(crate) use self::branch::Branch;
use super::subtree::Pattern;
use crate::schema::Schema;

/// The part of the operational data that a request or a subscription needs from a
/// [`DataSource`](crate::DataSource).
///
/// A source may always give more, because the filter is still applied afterwards. Paths are schema
/// paths, with a module's name before the first node and wherever the module changes, such as
/// `/ietf-interfaces:interfaces/interface/statistics`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Wanted {
    branches: BTreeSet<Branch>,
}

impl Wanted {
    /// All the data.
    pub fn everything() -> Self {
        Self { branches: BTreeSet::from([Branch::everything()]) }
    }

    /// Whether the node at `path`, or any below it, is wanted.
    pub fn includes(&self, path: &str) -> bool {
        let names = names_in(path);
        self.branches.iter().any(|branch| branch.overlaps_names(&names))
    }

    /// The wanted entries of the list at `path`, or `None` if all are wanted.
    ///
    /// Each is the canonical values of its keys, in the order of the list's `key` statement. They come
    /// from clients, so there may be no such entry. One that exists must be given with its keys, even
    /// if nothing else in it is wanted.
    pub fn entries(&self, path: &str) -> Option<Vec<&[String]>> {
        let names = names_in(path);
        let mut entries = BTreeSet::new();
        for branch in self.branches.iter().filter(|branch| branch.overlaps_names(&names)) {
            entries.insert(branch.values_at(names.len().checked_sub(1)?)?);
        }
        Some(entries.into_iter().collect())
    }

    pub(crate) fn nothing() -> Self {
        Self { branches: BTreeSet::new() }
    }

    /// For an expression with module names for prefixes, and so also for an instance-identifier.
    pub(crate) fn of_xpath(expression: &str, schema: &Schema) -> Self {
        Self { branches: of_xpath::branches(expression, schema).into_iter().collect() }
    }

    pub(super) fn of_subtree(patterns: &[Pattern], schema: &Schema) -> Self {
        Self { branches: of_subtree::branches(patterns, schema).into_iter().collect() }
    }

    pub(crate) fn len(&self) -> usize {
        self.branches.len()
    }

    pub(crate) fn is_nothing(&self) -> bool {
        self.branches.is_empty()
    }

    pub(crate) fn add(&mut self, other: &Self) {
        self.branches.extend(other.branches.iter().cloned());
    }

    /// True only if data with all that is wanted here has all that `other` wants.
    pub(crate) fn covers(&self, other: &Self) -> bool {
        self.branches.iter().next().is_some_and(Branch::is_everything)
            || other.branches.is_subset(&self.branches)
    }

    /// The nodes at and below which the filter's result may differ after `changed` has changed. The
    /// result below each follows from the data below it alone.
    pub(crate) fn affected_by(&self, changed: &Self) -> BTreeSet<Branch> {
        let mut affected = BTreeSet::new();
        for change in &changed.branches {
            if !self.branches.iter().any(|branch| branch.overlaps(change)) {
                continue;
            }
            let mut node = change.one_node();
            for branch in self.branches.iter().filter(|branch| branch.has_condition()) {
                if branch.overlaps(change) {
                    node = node.cut_to(branch.len());
                }
            }
            affected.insert(node);
        }
        affected
    }

    /// What is wanted at and below these nodes.
    pub(crate) fn within(&self, nodes: &BTreeSet<Branch>) -> Self {
        let mut branches = BTreeSet::new();
        for node in nodes {
            let overlapping = self.branches.iter().filter(|branch| branch.overlaps(node));
            branches.extend(overlapping.map(|branch| branch.intersection(node)));
        }
        Self { branches }
    }
}

/// The module and name of each step of a schema path.
fn names_in(path: &str) -> Vec<(&str, &str)> {
    let mut names = Vec::new();
    let mut parents_module = "";
    for step in path.split('/').filter(|step| !step.is_empty()) {
        let (module, name) = step.split_once(':').unwrap_or((parents_module, step));
        names.push((module, name));
        parents_module = module;
    }
    names
}
