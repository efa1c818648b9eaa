//! Tells from the schema alone that an on-change subscription could never report anything.

use crate::publisher::common::{Reason, RpcError};
use crate::publisher::filter::Wanted;
use crate::publisher::shared::Shared;

pub(super) fn refusal() -> RpcError {
    let message = "the filter selects only nodes, such as counters, whose changes are not reported";
    RpcError::because(Reason::OnChangeUnsupported, message)
}

/// Whether a filter of either kind needs volatile nodes, and no others.
pub(super) fn wants_only_volatile(wanted: &Wanted, shared: &Shared) -> bool {
    let volatile = volatile_paths(shared);
    if !volatile.iter().any(|path| wanted.includes(path)) {
        return false;
    }
    let mut parents = vec![String::new()];
    while let Some(parent) = parents.pop() {
        for child in shared.schema.select(&format!("{parent}/*")) {
            if volatile.contains(&child) || !wanted.includes(&child) {
                continue;
            }
            if !volatile.iter().any(|path| is_within(path, &child)) {
                return false;
            }
            parents.push(child);
        }
    }
    true
}

/// The same for what an expression selects. This also sees through `//` and predicates.
pub(super) fn selects_only_volatile(expression: &str, shared: &Shared) -> bool {
    let volatile = volatile_paths(shared);
    let selected = shared.schema.select(expression);
    !selected.is_empty()
        && selected.iter().all(|path| volatile.iter().any(|above| is_within(path, above)))
}

/// A source may have named a module at every step, so these are put in libyang's form.
fn volatile_paths(shared: &Shared) -> Vec<String> {
    shared.sources.volatile().iter().flat_map(|path| shared.schema.select(path)).collect()
}

fn is_within(path: &str, above: &str) -> bool {
    path.strip_prefix(above).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}
