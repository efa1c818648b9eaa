//! What a subtree filter needs.

use super::branch::Branch;
use crate::publisher::filter::subtree::Pattern;
use crate::schema::Schema;

pub(super) fn branches(patterns: &[Pattern], schema: &Schema) -> Vec<Branch> {
    let mut found = Vec::new();
    collect(Branch::everything(), patterns, schema, &mut found);
    found
}

/// `patterns` are the children of the filter's element for `parent`.
fn collect(mut parent: Branch, patterns: &[Pattern], schema: &Schema, found: &mut Vec<Branch>) {
    let matches: Vec<(&str, &str)> =
        patterns.iter().filter_map(|pattern| Some((pattern.name(), pattern.value()?))).collect();
    if !matches.is_empty() {
        let keys: Vec<_> = matches
            .iter()
            .copied()
            .filter(|(name, _)| parent.keys().iter().any(|key| key == name))
            .collect();
        let entry = parent.entry(&keys, schema);
        let has_only_keys = entry.is_some() && keys.len() == matches.len();
        parent = entry.unwrap_or(parent);
        if !has_only_keys {
            found.push(parent.with_condition());
            return;
        }
        // Content match nodes alone select all their siblings.
        if matches.len() == patterns.len() {
            found.push(parent);
            return;
        }
    }
    for pattern in patterns {
        let children = parent.children(schema, pattern.module(), pattern.name());
        if children.is_empty() && !parent.is_everything() {
            // The schema ends at anydata, and a filter does not.
            found.push(parent.clone().with_condition());
        }
        for child in children {
            if pattern.children().is_empty() {
                found.push(child);
            } else {
                collect(child, pattern.children(), schema, found);
            }
        }
    }
}
