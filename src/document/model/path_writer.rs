//! Writes the paths and names of nodes, for reports.

use std::collections::HashMap;

use super::names::Document;
use crate::canonical::{Kind, Node, NodeId};
use crate::error::printable;

/// Writes the paths of many nodes, counting each set of siblings once.
pub(crate) struct PathWriter<'t> {
    document: Document<'t>,
    /// The position of each node among those of its name, from 1; 0 if it is the only one.
    positions: HashMap<NodeId, u32>,
}

impl<'t> PathWriter<'t> {
    pub fn new(document: Document<'t>) -> Self {
        Self { document, positions: HashMap::new() }
    }

    /// The path of `node`. A very long one loses its start.
    pub fn path(&mut self, node: Node<'t>) -> String {
        const LONGEST: usize = 1024;
        let document = self.document;
        let mut steps = Vec::new();
        let mut length = 0;
        for node in std::iter::successors(Some(node), |node| document.parent(*node)) {
            if length > LONGEST {
                steps.push("…".to_owned());
                break;
            }
            if document.named(node).is_some() {
                let step = match self.position(node) {
                    0 => format!("/{}", self.name(node)),
                    position => format!("/{}[{position}]", self.name(node)),
                };
                length += step.len();
                steps.push(step);
            }
        }
        if steps.is_empty() { "/".to_owned() } else { steps.into_iter().rev().collect() }
    }

    /// The name, with the module where that changes.
    pub fn name(&self, node: Node<'t>) -> String {
        let document = self.document;
        if !document.is_xml()
            && let Some(key) = document.named(node).and_then(Node::key_text)
        {
            return printable(key);
        }
        let outer = document.parent(node).and_then(|parent| document.module(parent));
        match (document.module(node), document.local_name(node)) {
            (Some(module), Some(name)) if outer != Some(module) => {
                printable(module) + ":" + &printable(name)
            }
            (_, Some(name)) => printable(name),
            (_, None) => document.sid(node).map_or("?".to_owned(), |sid| sid.to_string()),
        }
    }

    fn position(&mut self, node: Node<'t>) -> u32 {
        let Some(parent) = node.parent().filter(|parent| parent.kind() != Kind::Map) else {
            return 0;
        };
        // Among a few siblings, counting again is cheaper than remembering.
        if parent.kind() == Kind::Element && parent.children().nth(8).is_none() {
            let same = || parent.elements().filter(|other| other.local_name() == node.local_name());
            let before = same().take_while(|other| *other != node).count() as u32;
            return if same().nth(1).is_some() { before + 1 } else { 0 };
        }
        if !self.positions.contains_key(&node.id) {
            self.number_children(parent);
        }
        self.positions.get(&node.id).copied().unwrap_or(0)
    }

    fn number_children(&mut self, parent: Node<'t>) {
        if parent.kind() == Kind::Array {
            for (position, entry) in (1..).zip(parent.children()) {
                self.positions.insert(entry.id, position);
            }
            return;
        }
        let elements = parent.children().filter(|child| child.kind() == Kind::Element);
        let mut counts: HashMap<&str, u32> = HashMap::new();
        for element in elements.clone() {
            let count = counts.entry(element.local_name()).or_default();
            *count += 1;
            self.positions.insert(element.id, *count);
        }
        for element in elements {
            if counts[element.local_name()] == 1 {
                self.positions.insert(element.id, 0);
            }
        }
    }
}
