//! What is being verified: the selection, its root, and what stands beside the signed data there.

use crate::canonical::{Node, NodeId};
use crate::document::model::{Document, Envelope, FoundSignature, scan};
use crate::error::Result;

/// A selection, and the facts about it that every signature is held against.
#[derive(Clone, Copy)]
pub(super) struct Selection<'t> {
    pub document: Document<'t>,
    pub node: Node<'t>,
    pub root: Node<'t>,
    /// The root, if it is an envelope.
    pub envelope: Option<Envelope<'t>>,
    /// The first thing in that envelope's header that is more than a plain leaf.
    pub structure_beside_contents: Option<Node<'t>>,
    /// If the selection wraps the root, how many more nodes it has. Holders and metadata count.
    pub nodes_beside_root: usize,
}

impl<'t> Selection<'t> {
    /// The selection at `node`, and its signatures, outermost first.
    pub fn read(document: Document<'t>, node: Node<'t>) -> Result<(Self, Vec<FoundSignature<'t>>)> {
        let mut signatures = scan(document, node)?;
        let mut holders: Vec<NodeId> = signatures.iter().map(|found| found.holder.id).collect();
        holders.sort_unstable();
        let is_holder = |node: Node<'t>| holders.binary_search(&node.id).is_ok();
        signatures.sort_by_cached_key(|found| found.location.covered_in_drafts.ancestry().count());

        let root = root_of(document, node, signatures.first());
        let nodes_beside_root = if root == node {
            0
        } else if document.is_xml() {
            node.elements().count() - 1
        } else {
            node.len() - 1
        };
        let envelope = Envelope::read(document, root)?;
        let structure_beside_contents =
            envelope.and_then(|envelope| envelope.structure_beside_contents(is_holder));
        let selection =
            Self { document, node, root, envelope, structure_beside_contents, nodes_beside_root };
        Ok((selection, signatures))
    }
}

/// The root in `selection`, where the holder of the selection's own signature is not taken for data.
///
/// Otherwise a signature leaf in a wrapper would hide that the wrapper has an envelope, and the
/// report would have no header for an audit to follow.
fn root_of<'t>(
    document: Document<'t>,
    selection: Node<'t>,
    outermost: Option<&FoundSignature<'t>>,
) -> Node<'t> {
    match outermost {
        Some(found) if found.location.owner == selection => {
            document.root_beside(selection, Some(found.holder))
        }
        _ => document.root_in(selection),
    }
}
