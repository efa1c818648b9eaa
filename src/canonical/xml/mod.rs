//! XML 1.0 with namespaces and without DTDs, and its canonical forms.

mod chars;
mod read;
mod write;

use std::borrow::Cow;
use std::collections::HashSet;

pub(crate) use chars::{Piece, is_name, is_name_char, is_name_start, pieces};
pub(crate) use read::declared_encoding;
pub(super) use read::read;
pub(crate) use write::{Form, escape_attribute, escape_text, write, write_document};

use super::tree::VERBATIM;
use super::{Kind, Node};

/// The marker that ends a NETCONF 1.0 message (RFC 6242), which captures often keep.
pub(crate) const END_OF_MESSAGE: &str = "]]>]]>";

/// That of `hello`, `rpc` and `rpc-reply`.
pub(crate) const NETCONF_NAMESPACE: &str = "urn:ietf:params:xml:ns:netconf:base:1.0";

/// Indexes of the two namespaces that every tree has.
const NO_NAMESPACE: u32 = 0;
const XML_NAMESPACE: u32 = 1;

impl<'t> Node<'t> {
    /// The namespace of an element or attribute, or the one that a declaration binds.
    pub fn namespace(self) -> &'t str {
        &self.tree.namespaces[self.entry().extra as usize]
    }

    pub fn qualified_name(self) -> &'t str {
        let entry = self.entry();
        let start = entry.start as usize + usize::from(entry.kind == Kind::Element);
        &self.tree.text[start..entry.name_end as usize]
    }

    pub fn local_name(self) -> &'t str {
        split(self.qualified_name()).1
    }

    /// The prefix that a name uses or a declaration binds; empty for the default namespace.
    pub fn prefix(self) -> &'t str {
        match (self.kind(), split(self.qualified_name())) {
            (Kind::Declaration, ("", _)) => "",
            (Kind::Declaration, (_, bound)) => bound,
            (_, (prefix, _)) => prefix,
        }
    }

    pub fn elements(self) -> impl Iterator<Item = Self> + Clone {
        self.children().filter(|child| child.kind() == Kind::Element)
    }

    fn in_start_tag(self, kind: Kind) -> impl Iterator<Item = Self> {
        let in_tag = self.children().take_while(|child| child.kind() != Kind::Element);
        in_tag.filter(move |child| child.kind() == kind)
    }

    pub fn attributes(self) -> impl Iterator<Item = Self> {
        self.in_start_tag(Kind::Attribute)
    }

    pub fn declarations(self) -> impl Iterator<Item = Self> {
        self.in_start_tag(Kind::Declaration)
    }

    /// The namespace that `prefix` stands for at this element.
    pub fn resolve_prefix(self, prefix: &str) -> Option<&'t str> {
        let mut in_scope = self.ancestry().flat_map(Self::declarations);
        in_scope.find(|declaration| declaration.prefix() == prefix).map(Self::namespace)
    }

    /// Whether the element is written `<name/>`.
    pub fn is_self_closing(self) -> bool {
        self.entry().value == self.entry().end
    }

    /// The source between an element's child elements: text, references, CDATA and comments.
    pub fn gaps(self) -> impl Iterator<Item = &'t str> {
        let content = self.value_span();
        let mut children = self.elements().map(Self::span);
        let mut next_start = Some(content.start);
        std::iter::from_fn(move || {
            let start = next_start?;
            let child = children.next();
            next_start = child.as_ref().map(|child| child.end);
            let end = child.map_or(content.end, |child| child.start);
            Some(&self.tree.text[start..end])
        })
    }

    /// The element as a document of its own, with the declarations that it inherited.
    pub fn standalone(self) -> Vec<u8> {
        let span = self.span();
        let name_end = self.entry().name_end as usize;
        let mut out = self.tree.source[span.start..name_end].to_vec();
        let mut seen: HashSet<&str> = self.declarations().map(Self::prefix).collect();
        for declaration in self.ancestry().skip(1).flat_map(Self::declarations) {
            if seen.insert(declaration.prefix()) {
                out.push(b' ');
                out.extend_from_slice(&self.tree.source[declaration.span()]);
            }
        }
        out.extend_from_slice(&self.tree.source[name_end..span.end]);
        out
    }
}

#[inline]
fn split(name: &str) -> (&str, &str) {
    match name.bytes().position(|byte| byte == b':') {
        Some(colon) => (&name[..colon], &name[colon + 1..]),
        None => ("", name),
    }
}

pub(super) fn text(node: Node<'_>) -> Cow<'_, str> {
    let raw = &node.tree.text[node.value_span()];
    if node.kind() != Kind::Element {
        return chars::attribute_value(raw);
    }
    if node.entry().flags & VERBATIM != 0 && node.children().next().is_none() {
        return Cow::Borrowed(raw);
    }
    let mut text = String::new();
    for piece in node.gaps().flat_map(pieces) {
        match piece {
            Piece::Text(run) | Piece::Cdata(run) => text.push_str(&chars::line_feeds(run)),
            Piece::Char(c) => text.push(c),
            Piece::Comment(_) | Piece::Instruction(_) => {}
        }
    }
    Cow::Owned(text)
}
