//! Subtree filtering (RFC 6241 section 6), on XML without a schema.

use std::collections::HashSet;

use super::element::{Element, Place};
use super::{Root, local};
use crate::canonical::Node;
use crate::canonical::xml::NETCONF_NAMESPACE;

/// Clients often leave the namespace out, and the element then has that of the request.
fn is_in(pattern: Node<'_>, namespace: &str) -> bool {
    let operation = pattern.tree.root().elements().next().map_or("", Node::namespace);
    [namespace, "", NETCONF_NAMESPACE, operation].contains(&pattern.namespace())
}

/// Whether a top-level `pattern` may select a node that is added under `root`.
pub(super) fn reaches(pattern: Node<'_>, root: Root) -> bool {
    // The rest of netconf-state changes all the time, and is polled.
    let may_be_added =
        |child: Node<'_>| root != Root::Monitoring || root.may_have(child.local_name());
    pattern.local_name() == root.name()
        && is_in(pattern, root.namespace())
        && (pattern.elements().next().is_none() || pattern.elements().any(may_be_added))
}

/// The nodes that a top-level `pattern` selects whole.
pub(super) fn select(pattern: Node<'_>, root: &Element) -> HashSet<Place> {
    let mut selected = HashSet::new();
    choose(&[Pattern::read(pattern)], std::slice::from_ref(root), &mut selected);
    selected
}

struct Pattern<'t> {
    node: Node<'t>,
    /// What a content match node must equal.
    value: Option<String>,
    children: Vec<Pattern<'t>>,
}

impl<'t> Pattern<'t> {
    fn read(node: Node<'t>) -> Self {
        let children: Vec<Self> = node.elements().map(Self::read).collect();
        let text = node.text().unwrap_or_default();
        let is_content_match = children.is_empty() && !text.trim().is_empty();
        Self { node, value: is_content_match.then(|| text.trim().to_owned()), children }
    }

    /// The nodes here have no attributes to speak of, so an attribute match selects nothing.
    fn matches(&self, element: &Element) -> bool {
        let equals = |wanted: &String| {
            let has_declared_prefix = |(prefix, _)| self.node.resolve_prefix(prefix).is_some();
            let is_identity = wanted.split_once(':').is_some_and(has_declared_prefix)
                || element.attributes.contains(" xmlns:");
            let value = element.text.trim();
            value == wanted || (is_identity && local(value) == local(wanted))
        };
        self.node.local_name() == element.name
            && is_in(self.node, &element.namespace)
            && self.node.attributes().next().is_none()
            && self.value.as_ref().is_none_or(equals)
    }
}

/// Applies one set of sibling patterns to one set of sibling nodes (RFC 6241 section 6.2.5).
fn choose(patterns: &[Pattern<'_>], siblings: &[Element], selected: &mut HashSet<Place>) {
    let mut conditions = patterns.iter().filter(|pattern| pattern.value.is_some());
    if !conditions.all(|condition| siblings.iter().any(|sibling| condition.matches(sibling))) {
        return;
    }
    if patterns.iter().all(|pattern| pattern.value.is_some()) {
        selected.extend(siblings.iter().map(|sibling| sibling.place));
        return;
    }
    for element in siblings {
        for pattern in patterns.iter().filter(|pattern| pattern.matches(element)) {
            if pattern.children.is_empty() {
                selected.insert(element.place);
            } else {
                choose(&pattern.children, &element.children, selected);
            }
        }
    }
}
