//! A small XML tree that can be added to, pruned and written.

use std::collections::HashSet;

use crate::canonical::Node;
use crate::canonical::xml::{escape_attribute, escape_text};

/// An element's place in document order, from 0 at the root.
pub(super) type Place = usize;

#[derive(Clone, Debug, Default)]
pub(in crate::gateway) struct Element {
    pub namespace: String,
    pub name: String,
    /// Its attributes, and the declarations of the prefixes that it uses, each after a space.
    pub attributes: String,
    /// A leaf's value.
    pub text: String,
    pub children: Vec<Element>,
    /// It is the gateway's, or has the gateway's value.
    pub is_added: bool,
    pub place: Place,
}

/// The keys of the lists that the gateway adds to or selects in. `.` is a leaf-list's value.
const KEYS: &[(&str, &[&str])] = &[
    ("augmented-by", &["."]),
    ("capability", &["."]),
    ("datastore", &["name"]),
    ("datastore-capabilities", &["datastore"]),
    ("feature", &["."]),
    ("import-only-module", &["name", "revision"]),
    ("location", &["."]),
    ("module", &["name", "revision"]),
    ("module-set", &["name"]),
    ("schema", &["identifier", "version", "format", "name"]),
    ("transport-capability", &["transport-protocol"]),
];

/// For an attribute. `>` is escaped too, since NETCONF 1.0 ends a message at `]]>]]>`.
pub(super) fn escaped(value: &str) -> String {
    let mut out = Vec::new();
    escape_attribute(value, &mut out);
    String::from_utf8_lossy(&out).replace('>', "&gt;")
}

pub(super) fn escaped_text(value: &str) -> String {
    let mut out = Vec::new();
    escape_text(value, &mut out);
    String::from_utf8_lossy(&out).into_owned()
}

impl Element {
    pub fn read(node: Node<'_>) -> Self {
        let children: Vec<Self> = node.elements().map(Self::read).collect();
        let text = match node.text() {
            Some(text) if children.is_empty() => text.into_owned(),
            _ => String::new(),
        };
        let is_used = |prefix: &str| {
            let start = format!("{prefix}:");
            let is_in = |attribute: Node<'_>| {
                attribute.prefix() == prefix
                    || attribute.text().is_some_and(|value| value.contains(&start))
            };
            text.contains(&start) || node.attributes().any(is_in)
        };
        let mut attributes = String::new();
        let mut copy = |attribute: Node<'_>| {
            let value = escaped(&attribute.text().unwrap_or_default());
            attributes += &format!(" {}=\"{value}\"", attribute.qualified_name());
        };
        // Of several declarations of one prefix the innermost holds, and that comes first.
        let mut seen = HashSet::new();
        for declaration in node.ancestry().flat_map(Node::declarations) {
            let prefix = declaration.prefix();
            if !prefix.is_empty() && is_used(prefix) && seen.insert(prefix) {
                copy(declaration);
            }
        }
        for attribute in node.attributes() {
            copy(attribute);
        }
        let namespace = node.namespace().to_owned();
        let name = node.local_name().to_owned();
        Self { namespace, name, attributes, text, children, is_added: false, place: 0 }
    }

    /// A node of the gateway's.
    pub fn added(namespace: &str, name: &str, text: &str) -> Self {
        Self {
            namespace: namespace.to_owned(),
            name: name.to_owned(),
            text: text.to_owned(),
            is_added: true,
            ..Self::default()
        }
    }

    /// Adds a leaf in this element's own namespace.
    pub fn add_leaf(&mut self, name: &str, text: &str) {
        self.children.push(Self::added(&self.namespace, name, text));
    }

    /// The child of this name, which is added if it is not there.
    pub fn enter(&mut self, namespace: &str, name: &str) -> &mut Self {
        let index = match self.children.iter().position(|child| child.is(namespace, name)) {
            Some(index) => index,
            None => {
                self.children.push(Self::added(namespace, name, ""));
                self.children.len() - 1
            }
        };
        &mut self.children[index]
    }

    pub fn is(&self, namespace: &str, name: &str) -> bool {
        self.namespace == namespace && self.name == name
    }

    pub fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Self> {
        self.children.iter().filter(move |child| child.name == name)
    }

    /// The value of the leaf `name`, or for `.` this element's own.
    pub fn value(&self, name: &str) -> Option<&str> {
        let leaf = if name == "." {
            self
        } else {
            self.children.iter().find(|child| child.name == name)?
        };
        Some(leaf.text.trim())
    }

    /// The names of its keys, if it is an entry of a list that is known.
    pub fn keys(&self) -> &'static [&'static str] {
        KEYS.iter().find(|(list, _)| *list == self.name).map_or(&[], |(_, keys)| keys)
    }

    /// This element and all in it, in document order.
    pub fn walk(&self) -> impl Iterator<Item = &Self> {
        let mut unvisited = vec![self];
        std::iter::from_fn(move || {
            let next = unvisited.pop()?;
            unvisited.extend(next.children.iter().rev());
            Some(next)
        })
    }

    /// Gives each element its place, counting from `first`. Returns the place after the last.
    pub fn number(&mut self, first: Place) -> Place {
        self.place = first;
        let mut next = first + 1;
        for child in &mut self.children {
            next = child.number(next);
        }
        next
    }

    /// The elements that are `wanted`, with their ancestors and those ancestors' keys.
    pub fn part(&self, wanted: &impl Fn(&Self) -> bool) -> Option<Self> {
        let parts: Vec<_> = self.children.iter().map(|child| child.part(wanted)).collect();
        if !wanted(self) && parts.iter().all(Option::is_none) {
            return None;
        }
        let mut children = Vec::new();
        for (child, part) in self.children.iter().zip(parts) {
            if let Some(part) = part {
                children.push(part);
            } else if self.keys().contains(&child.name.as_str()) {
                children.push(child.clone());
            }
        }
        Some(Self {
            namespace: self.namespace.clone(),
            name: self.name.clone(),
            attributes: self.attributes.clone(),
            text: self.text.clone(),
            children,
            is_added: self.is_added,
            place: self.place,
        })
    }

    pub fn added_part(&self) -> Option<Self> {
        self.part(&|element| element.is_added)
    }

    pub fn to_xml(&self) -> String {
        let mut out = String::new();
        self.write(None, &mut out);
        out
    }

    /// `default` is the default namespace at the place that this goes to, if that is known.
    pub fn write(&self, default: Option<&str>, out: &mut String) {
        *out += &format!("<{}", self.name);
        if default != Some(&self.namespace) {
            *out += &format!(" xmlns=\"{}\"", escaped(&self.namespace));
        }
        *out += &format!("{}>{}", self.attributes, escaped_text(&self.text));
        for child in &self.children {
            child.write(Some(&self.namespace), out);
        }
        *out += &format!("</{}>", self.name);
    }
}
