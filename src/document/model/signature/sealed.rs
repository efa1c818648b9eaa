//! Which nodes cannot change without breaking a signature that is there already.

use std::collections::HashMap;

use super::location::FoundSignature;
use crate::canonical::{Node, NodeId};

/// The nodes that existing signatures hold fast, each with the number of signatures that do.
pub(crate) struct SealedNodes(HashMap<NodeId, usize>);

/// The outermost node in which a change would break `found`. Binding and the reference profile
/// protect an envelope's header too.
fn sealed_by<'t>(found: &FoundSignature<'t>) -> Node<'t> {
    if found.is_bound() || found.looks_like_reference() {
        found.location.owner
    } else {
        found.location.covered_in_drafts
    }
}

impl SealedNodes {
    pub fn by(signatures: &[FoundSignature<'_>]) -> Self {
        let mut counts = HashMap::new();
        for found in signatures {
            for node in [sealed_by(found), found.holder] {
                *counts.entry(node.id).or_default() += 1;
            }
        }
        Self(counts)
    }

    /// The seals on `node` and on all that it lies in.
    fn count(&self, node: Node<'_>) -> usize {
        node.ancestry().filter_map(|node| self.0.get(&node.id)).sum()
    }

    /// Whether a change in `node` would break a signature.
    pub fn includes(&self, node: Node<'_>) -> bool {
        !self.0.is_empty() && self.count(node) > 0
    }

    /// Whether a change to `found` itself would break another signature.
    pub fn another_covers(&self, found: &FoundSignature<'_>) -> bool {
        // `found` seals its own holder, and a second time if that lies in the node that it seals.
        let by_itself = if sealed_by(found).contains(found.holder.id) { 2 } else { 1 };
        self.count(found.holder) > by_itself
    }
}
