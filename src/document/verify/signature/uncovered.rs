//! Lists what could be changed without breaking a signature, so that a reader does not trust more
//! than was signed. The list informs, and changes no verdict.

use super::coverage::Coverage;
use crate::canonical::xml::Form;
use crate::canonical::{Kind, Node};
use crate::document::model::{Location, Method, PathWriter};

/// A forged header could have any number of members, and each name goes into the report.
const MOST_NAMES: usize = 16;

/// What the signature leaves out, if it was made in the canonical `form`.
pub(super) fn uncovered<'t>(
    coverage: Coverage<'_, 't>,
    form: Form,
    paths: &mut PathWriter<'t>,
) -> Vec<String> {
    let Coverage { selection, found, .. } = coverage;
    let location = &found.location;
    let tree = selection.document.tree;
    let mut parts = Vec::new();
    if !found.is_bound() {
        if let Some(envelope) = envelope_with_unsigned_header(coverage) {
            let is_in_header = |node: &Node<'t>| {
                *node != location.covered_in_drafts
                    && *node != found.holder
                    && node.kind() != Kind::Declaration
            };
            let mut header = envelope.children().filter(is_in_header);
            for node in header.by_ref().take(MOST_NAMES) {
                parts.push(paths.name(node));
            }
            if header.next().is_some() {
                parts.push("the rest of the envelope header".to_owned());
            }
        }
        if sids_count_from_unsigned_key(location) {
            parts.push("the SID from which those in contents count".to_owned());
        }
        if location.method == Method::Leaf {
            parts.push("the name of the signature's own leaf".to_owned());
        }
    }
    if !coverage.covers_root() {
        parts.push(format!("everything outside {}", paths.path(location.owner)));
    }
    // Inclusive C14N keeps every declaration and comment. A binding signs what prefixes stand for.
    if !form.inclusive {
        if tree.has_prefixes && !found.is_bound() {
            parts.push("the namespaces of prefixes in values".to_owned());
        }
        if tree.has_comments {
            parts.push("comments".to_owned());
        }
    }
    parts
}

/// The envelope of which only `contents` is covered: the root by any method, or one further in by
/// the envelope method.
fn envelope_with_unsigned_header<'t>(coverage: Coverage<'_, 't>) -> Option<Node<'t>> {
    if coverage.is_on_contents() {
        return Some(coverage.selection.root);
    }
    let Location { owner, covered_in_drafts, .. } = coverage.found.location;
    let owner_is_envelope = owner != covered_in_drafts;
    if owner_is_envelope && coverage.covered == covered_in_drafts { Some(owner) } else { None }
}

/// Whether the keys in `contents` are deltas. The envelope method signs the value of `contents`
/// without its key, so another SID there would make them name other nodes.
fn sids_count_from_unsigned_key(location: &Location<'_>) -> bool {
    let is_delta = |member: Node<'_>| member.key_text().is_none();
    location.method == Method::Envelope
        && location.covered_in_drafts.children().next().is_some_and(is_delta)
}
