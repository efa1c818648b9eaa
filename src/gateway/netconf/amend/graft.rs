//! Merges elements into a message by splicing, so that the device's own bytes stay.

use std::collections::HashMap;

use super::element::{Element, escaped_text};
use super::{local, text_of};
use crate::canonical::Node;
use crate::document::Edit;

/// The edits that merge `elements` into the children of `parent`.
pub(super) fn graft(parent: Node<'_>, elements: &[Element], edits: &mut Vec<Edit>) {
    let mut by_name: HashMap<(&str, &str), Vec<Node<'_>>> = HashMap::new();
    for child in parent.elements() {
        by_name.entry((child.namespace(), child.local_name())).or_default().push(child);
    }
    let mut new = String::new();
    for element in elements {
        let namesakes = by_name.get_mut(&(element.namespace.as_str(), element.name.as_str()));
        let Some(namesakes) = namesakes else {
            element.write(parent.resolve_prefix(""), &mut new);
            continue;
        };
        // Each node is merged into once, so that no two edits overlap.
        match namesakes.iter().position(|node| is_same(element, *node)) {
            Some(index) => merge(namesakes.remove(index), element, edits),
            // Entries of a list whose keys are unknown cannot be told from the device's own.
            None if element.keys().is_empty() => {}
            None => element.write(parent.resolve_prefix(""), &mut new),
        }
    }
    if !new.is_empty() {
        let end = parent.value_span().end;
        edits.push(put(parent, end..end, new));
    }
}

/// Whether `node`, which has the name of `element`, has its keys too. A filter may have left the keys
/// out of the device's own entry.
fn is_same(element: &Element, node: Node<'_>) -> bool {
    element.keys().iter().all(|key| {
        let found = match *key {
            "." => node.text().map(|text| text.trim().to_owned()),
            _ => text_of(node, key),
        };
        match (element.value(key), found) {
            (Some(wanted), Some(found)) if *key == "." => wanted == found,
            (Some(wanted), Some(found)) => local(wanted) == local(&found),
            (Some(_), None) => !element.is_added,
            (None, _) => true,
        }
    })
}

fn merge(node: Node<'_>, element: &Element, edits: &mut Vec<Edit>) {
    if !element.children.is_empty() {
        graft(node, &element.children, edits);
    } else if element.is_added && !element.text.is_empty() && element.keys().is_empty() {
        edits.push(put(node, node.value_span(), escaped_text(&element.text)));
    }
}

/// Puts `content` in place of a `range` of what `node` holds.
fn put(node: Node<'_>, range: std::ops::Range<usize>, content: String) -> Edit {
    if node.is_self_closing() {
        let end = node.span().end;
        return Edit::replace(
            end - "/>".len()..end,
            format!(">{content}</{}>", node.qualified_name()),
        );
    }
    Edit::replace(range, content)
}
