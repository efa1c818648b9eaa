//! Finds the root in a selection, which may be a mere wrapper around it.

use super::names::{Document, sole};
use super::well_known::ENVELOPE;
use crate::canonical::{Node, is_space};

/// The nodes that protocols, envelopes and collectors put around a document.
const WRAPPERS: [&str; 6] =
    ["data", "payload", "contents", "notification-contents", "content-data", "datastore-contents"];

impl<'t> Document<'t> {
    /// Whether `node` only carries another document, as `data` does in an `rpc-reply`.
    pub fn is_wrapper(self, node: Node<'t>) -> bool {
        self.is_top_map(node) || self.local_name(node).is_some_and(|name| WRAPPERS.contains(&name))
    }

    /// The one node that `selection` wraps, if no data lies beside that node; or else `selection`.
    pub fn root_in(self, selection: Node<'t>) -> Node<'t> {
        self.root_beside(selection, None)
    }

    /// [`root_in`](Self::root_in), where `selection` may own a signature, whose `holder` is no data.
    pub fn root_beside(self, selection: Node<'t>, holder: Option<Node<'t>>) -> Node<'t> {
        // In XML the top element is the document, whatever its name.
        if self.is_xml() && selection == self.top() {
            return selection;
        }
        let is_data = |node: &Node<'t>| Some(*node) != holder;
        let Some(member) = sole(self.members(selection).filter(is_data)) else { return selection };
        // An envelope is no child of a data node, so whatever has only that is a wrapper.
        if !self.is_wrapper(selection) && !self.is(member, ENVELOPE) {
            return selection;
        }
        if self.is_xml() {
            let has_attributes = selection.attributes().any(|attribute| is_data(&attribute));
            let is_blank = |gap: &str| gap.bytes().all(is_space);
            if has_attributes || !selection.gaps().all(is_blank) {
                return selection;
            }
        }
        sole(self.entries(member)).unwrap_or(selection)
    }
}
