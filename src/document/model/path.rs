//! Finds the selection: the one node that a caller's path names.

use super::names::Document;
use crate::canonical::Node;
use crate::error::{Error, ErrorKind, Result, printable};

enum Predicate<'p> {
    /// Counted from 1.
    Position(usize),
    /// A child's name, or `.`, and its value.
    Equals(&'p str, &'p str),
}

/// One step of a path, such as `interface[name='eth0']`.
struct Step<'p> {
    name: &'p str,
    predicates: Vec<Predicate<'p>>,
}

/// Splits the first step off a path that has lost its leading slash.
fn split_step(path: &str) -> Option<(Step<'_>, &str)> {
    let (name, mut rest) = path.split_at(path.find(['/', '[']).unwrap_or(path.len()));
    if name.is_empty() || name.contains('=') {
        return None;
    }
    let mut predicates = Vec::new();
    while let Some(inside) = rest.strip_prefix('[') {
        let (predicate, after) = split_predicate(inside)?;
        predicates.push(predicate);
        rest = after.strip_prefix(']')?;
    }
    if !rest.is_empty() {
        rest = rest.strip_prefix('/')?;
    }
    Some((Step { name, predicates }, rest))
}

/// Splits a predicate off what follows its opening bracket.
fn split_predicate(inside: &str) -> Option<(Predicate<'_>, &str)> {
    let (left, right) = inside.split_at(inside.find(['=', ']'])?);
    let Some(quoted) = right.strip_prefix('=').map(str::trim_start) else {
        let position = left.trim().parse().ok().filter(|position| *position > 0)?;
        return Some((Predicate::Position(position), right));
    };
    let quote = quoted.chars().next().filter(|c| matches!(c, '\'' | '"'))?;
    let (value, rest) = quoted[1..].split_once(quote)?;
    Some((Predicate::Equals(left.trim(), value), rest.trim_start()))
}

impl<'t> Document<'t> {
    /// The one node at `path`. No path, or `/`, is the whole document.
    pub fn select(self, path: Option<&str>) -> Result<Node<'t>> {
        let path = path.unwrap_or_default();
        let refuse = |why: String| Error::new(ErrorKind::Placement, why).about(printable(path));
        let mut rest = path.strip_prefix('/').unwrap_or(path);
        // What the steps so far match; `None` before the first.
        let mut found: Option<Vec<Node<'t>>> = None;
        while !rest.is_empty() {
            let (step, after) = split_step(rest).ok_or_else(|| {
                refuse("not a path such as /module:container/list[key='value']".to_owned())
            })?;
            let below = |parent| self.matching(self.members(parent), &step);
            let next: Vec<_> = match &found {
                None if self.is_xml() => self.matching([self.top()].into_iter(), &step),
                None => below(self.top()),
                Some(parents) => parents.iter().copied().flat_map(below).collect(),
            };
            if next.is_empty() {
                let step = printable(rest[..rest.len() - after.len()].trim_end_matches('/'));
                return Err(refuse(format!("nothing in the document matches the step {step}")));
            }
            rest = after;
            found = Some(next);
        }
        match found.as_deref() {
            None => Ok(self.top()),
            Some([node]) => Ok(*node),
            Some(many) => {
                Err(refuse(format!("{} nodes match; add a list key or a position", many.len())))
            }
        }
    }

    fn matching(self, members: impl Iterator<Item = Node<'t>>, step: &Step<'_>) -> Vec<Node<'t>> {
        let named = members.filter(|member| self.answers_to(*member, step.name));
        let mut nodes: Vec<_> = named.flat_map(|member| self.entries(member)).collect();
        for predicate in &step.predicates {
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

    /// Whether `name`, which is `name`, `module:name` or a SID, fits `node`.
    fn answers_to(self, node: Node<'t>, name: &str) -> bool {
        if let Ok(sid) = name.parse::<u64>() {
            return self.sid(node) == Some(sid);
        }
        let (module, local) =
            name.split_once(':').map_or((None, name), |(m, local)| (Some(m), local));
        // Without a schema, an XML namespace that is not the IETF's could belong to any module.
        let in_module = |wanted| match self.module(node) {
            Some(actual) => actual == wanted || (self.is_xml() && node.prefix() == wanted),
            None => self.is_xml(),
        };
        self.local_name(node) == Some(local) && module.is_none_or(in_module)
    }
}
