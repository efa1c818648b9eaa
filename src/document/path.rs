//! Paths to data nodes: selecting by one, and writing one for a report.

use std::collections::HashMap;

use super::Document;
use super::envelope::ENVELOPE;
use super::names::sole;
use crate::canonical::{Kind, Node, NodeId, is_space};
use crate::error::{Error, ErrorKind, Result, printable};

enum Predicate<'p> {
    Position(usize),
    /// A child's name, or `.`, and its value.
    Equals(&'p str, &'p str),
}

/// Splits the first step off a path that has lost its leading slash.
fn step(path: &str) -> Option<(&str, Vec<Predicate<'_>>, &str)> {
    let (name, mut rest) = path.split_at(path.find(['/', '[']).unwrap_or(path.len()));
    let mut predicates = Vec::new();
    while let Some(inside) = rest.strip_prefix('[') {
        let (left, right) = inside.split_at(inside.find(['=', ']'])?);
        let predicate;
        (predicate, rest) = match right.strip_prefix('=').map(str::trim_start) {
            None => (Predicate::Position(left.trim().parse().ok().filter(|n| *n > 0)?), right),
            Some(quoted) => {
                let quote = quoted.chars().next().filter(|c| matches!(c, '\'' | '"'))?;
                let (value, rest) = quoted[1..].split_once(quote)?;
                (Predicate::Equals(left.trim(), value), rest.trim_start())
            }
        };
        predicates.push(predicate);
        rest = rest.strip_prefix(']')?;
    }
    let rest = if rest.is_empty() { rest } else { rest.strip_prefix('/')? };
    (!name.is_empty() && !name.contains('=')).then_some((name, predicates, rest))
}

impl<'t> Document<'t> {
    /// The one node at `path`. No path, or `/`, is the whole document.
    pub(super) fn select(self, path: Option<&str>) -> Result<Node<'t>> {
        let path = path.unwrap_or_default();
        let refuse = |why: String| Error::new(ErrorKind::Placement, why).about(printable(path));
        let (mut rest, mut found) = (path.strip_prefix('/').unwrap_or(path), None::<Vec<Node<'t>>>);
        while !rest.is_empty() {
            let (name, predicates, after) = step(rest).ok_or_else(|| {
                refuse("not a path such as /module:container/list[key='value']".to_owned())
            })?;
            let below = |parent| self.matching(self.members(parent), name, &predicates);
            let next: Vec<_> = match &found {
                None if self.is_xml() => {
                    self.matching([self.tree.root()].into_iter(), name, &predicates)
                }
                None => below(self.tree.root()),
                Some(parents) => parents.iter().copied().flat_map(below).collect(),
            };
            if next.is_empty() {
                let step = printable(rest[..rest.len() - after.len()].trim_end_matches('/'));
                return Err(refuse(format!("nothing in the document matches the step {step}")));
            }
            (rest, found) = (after, Some(next));
        }
        match found.as_deref() {
            None => Ok(self.tree.root()),
            Some([node]) => Ok(*node),
            Some(many) => {
                Err(refuse(format!("{} nodes match; add a list key or a position", many.len())))
            }
        }
    }

    fn matching(
        self,
        members: impl Iterator<Item = Node<'t>>,
        name: &str,
        predicates: &[Predicate<'_>],
    ) -> Vec<Node<'t>> {
        let named = members.filter(|member| self.answers_to(*member, name));
        let mut nodes: Vec<_> = named.flat_map(|member| self.entries(member)).collect();
        for predicate in predicates {
            match predicate {
                Predicate::Position(n) => nodes = nodes.get(n - 1).copied().into_iter().collect(),
                Predicate::Equals(key, value) => nodes.retain(|node| {
                    let holds =
                        |leaf: Node<'t>| self.scalar(leaf).is_some_and(|text| text == *value);
                    let is_key = |leaf: &Node<'t>| self.answers_to(*leaf, key);
                    if *key == "." {
                        holds(*node)
                    } else {
                        self.members(*node).filter(is_key).any(holds)
                    }
                }),
            }
        }
        nodes
    }

    pub(super) fn answers_to(self, node: Node<'t>, name: &str) -> bool {
        if let Ok(sid) = name.parse::<u64>() {
            return self.sid(node) == Some(sid);
        }
        let (module, local) =
            name.split_once(':').map_or((None, name), |(m, local)| (Some(m), local));
        // Without a schema, an XML namespace that is not the IETF's could belong to any module.
        let in_module = |wanted| match self.module(node) {
            Some(own) => own == wanted || (self.is_xml() && node.prefix() == wanted),
            None => self.is_xml(),
        };
        self.local_name(node) == Some(local) && module.is_none_or(in_module)
    }

    /// Whether `node` only carries another document, as `data` does in an `rpc-reply`.
    pub(super) fn is_wrapper(self, node: Node<'t>) -> bool {
        const NAMES: [&str; 6] = [
            "data",
            "payload",
            "contents",
            "notification-contents",
            "content-data",
            "datastore-contents",
        ];
        (node.id == 0 && !self.is_xml())
            || self.local_name(node).is_some_and(|name| NAMES.contains(&name))
    }

    /// The root of the document that `selected` is or carries, if no data lies beside that root.
    pub fn root_in(self, selected: Node<'t>) -> Node<'t> {
        self.root_beside(selected, None)
    }

    /// [`root_in`](Self::root_in), where `selected` may hold a `signature` of its own.
    pub(super) fn root_beside(self, selected: Node<'t>, signature: Option<Node<'t>>) -> Node<'t> {
        let is_data = |node: &Node<'t>| Some(*node) != signature;
        let is_bare = || {
            let is_blank = |gap: &str| gap.bytes().all(is_space);
            !self.is_xml()
                || (!selected.attributes().any(|node| is_data(&node))
                    && selected.gaps().all(is_blank))
        };
        let member = sole(self.members(selected).filter(is_data));
        // An envelope is no child of a data node, so whatever holds only that is a wrapper.
        let is_wrapper =
            self.is_wrapper(selected) || member.is_some_and(|own| self.is(own, ENVELOPE));
        // In XML the root element is the document, whatever its name.
        let carries = is_wrapper && !(self.is_xml() && selected.id == 0) && is_bare();
        let member = member.filter(|_| carries);
        member.and_then(|member| sole(self.entries(member))).unwrap_or(selected)
    }
}

/// Writes the paths of many nodes, counting each set of siblings once.
pub(super) struct Paths<'t> {
    document: Document<'t>,
    /// The position of each node among those of its name, from 1; 0 if it is the only one.
    positions: HashMap<NodeId, u32>,
}

impl<'t> Paths<'t> {
    pub fn new(document: Document<'t>) -> Self {
        Self { document, positions: HashMap::new() }
    }

    pub fn of(&mut self, node: Node<'t>) -> String {
        const LONGEST: usize = 1024;
        let document = self.document;
        let (mut steps, mut length) = (Vec::new(), 0);
        for node in std::iter::successors(Some(node), |node| document.parent(*node)) {
            if length > LONGEST {
                steps.push("…".to_owned());
                break;
            } else if document.named(node).is_some() {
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
        if let Some(key) =
            document.named(node).and_then(Node::key_text).filter(|_| !document.is_xml())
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
        if parent.kind() == Kind::Element && parent.children().nth(8).is_none() {
            let same = || parent.elements().filter(|other| other.local_name() == node.local_name());
            let before = same().take_while(|other| *other != node).count() as u32;
            return if same().nth(1).is_some() { before + 1 } else { 0 };
        }
        if !self.positions.contains_key(&node.id) {
            let is_list = parent.kind() == Kind::Array;
            let name = |node: Node<'t>| if is_list { "" } else { node.local_name() };
            let siblings =
                parent.children().filter(|child| is_list || child.kind() == Kind::Element);
            let mut counts: HashMap<&str, u32> = HashMap::new();
            for sibling in siblings.clone() {
                let count = counts.entry(name(sibling)).or_default();
                *count += 1;
                self.positions.insert(sibling.id, *count);
            }
            let alone = siblings.filter(|sibling| !is_list && counts[name(*sibling)] == 1);
            self.positions.extend(alone.map(|sibling| (sibling.id, 0)));
        }
        self.positions.get(&node.id).copied().unwrap_or(0)
    }
}
