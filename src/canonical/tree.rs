//! The flat index that a reader leaves: where each node lies in the original bytes.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt::Display;
use std::ops::Range;
use std::sync::OnceLock;

use super::{Encoding, Limits};
use crate::error::{Error, ErrorKind, Position, Result};

/// A node's place in document order. The top value, or the root element, is 0.
pub(crate) type NodeId = u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// A JSON object or a CBOR map. Each child is a member: a name and a value in one node.
    Map,
    Array,
    Text,
    Bytes,
    /// A number, a boolean, null, or another CBOR simple value.
    Scalar,
    /// A CBOR tag, with one child.
    Tag,
    /// An XML element. Attributes and declarations come first among its children.
    Element,
    Attribute,
    /// An `xmlns` or `xmlns:prefix` declaration.
    Declaration,
}

/// The value is canonical as it stands, so a writer copies it.
pub(super) const VERBATIM: u8 = 1;
/// The name was not canonical; `name_end` indexes `Tree::names`.
pub(super) const RENAMED: u8 = 2;

/// What the index holds of one node. All places are offsets into the source.
#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    /// The first byte of the member, element or attribute.
    pub start: u32,
    pub name_end: u32,
    /// The first byte of the value, or the byte after a start tag.
    pub value: u32,
    pub end: u32,
    /// The first node that is not a descendant.
    pub after: NodeId,
    pub parent: NodeId,
    /// A map's offset in `Tree::order`, an array's length, or an XML node's namespace.
    pub extra: u32,
    pub kind: Kind,
    pub flags: u8,
}

/// A checked document and its index.
#[derive(Debug)]
pub(crate) struct Tree<'a> {
    pub encoding: Encoding,
    pub source: &'a [u8],
    pub limits: Limits,
    /// The source again, for the text encodings; empty for CBOR.
    pub(super) text: &'a str,
    pub(super) entries: Vec<Entry>,
    /// For each map: the number of its members, then their ids in canonical order.
    pub(super) order: Vec<NodeId>,
    /// The canonical form of each name that is [`RENAMED`].
    pub(super) names: Vec<Vec<u8>>,
    /// Each distinct XML namespace, so that comparing two is comparing indexes.
    pub(super) namespaces: Vec<Cow<'a, str>>,
    /// Each node's absolute SID, once a deep one has been asked for.
    pub sids: OnceLock<Vec<Option<i64>>>,
    pub has_comments: bool,
    pub has_cdata: bool,
    pub has_prefixes: bool,
    /// Whether a JSON number is written with a fraction or an exponent.
    pub has_fractions: bool,
    /// Where the JSON numbers start that JCS cannot write. Only a record may have any.
    pub(super) unsignable: Option<Vec<usize>>,
}

/// A member waiting to be sorted: a number that orders most names without reading them, and its id.
pub(super) type SortKey = (u64, NodeId);

impl<'a> Tree<'a> {
    /// A tree with no node yet, for a reader to fill.
    #[inline]
    pub(super) fn empty(
        source: &'a [u8],
        encoding: Encoding,
        limits: Limits,
        unsignable: Option<Vec<usize>>,
    ) -> Result<Self> {
        limits.check_size(source.len())?;
        let mut tree = Self {
            encoding,
            source,
            limits,
            text: "",
            entries: Vec::with_capacity((source.len() / 16 + 8).min(256).min(limits.nodes)),
            order: Vec::new(),
            names: Vec::new(),
            namespaces: Vec::new(),
            sids: OnceLock::new(),
            has_comments: false,
            has_cdata: false,
            has_prefixes: false,
            has_fractions: false,
            unsignable,
        };
        if encoding != Encoding::Cbor {
            tree.text = std::str::from_utf8(source).map_err(|error| {
                tree.malformed(error.valid_up_to(), "invalid UTF-8; save the document as UTF-8")
            })?;
        }
        Ok(tree)
    }

    /// Whether any value could be written in a way that parsers read differently.
    pub fn has_odd_spellings(&self) -> bool {
        self.has_comments || self.has_cdata || self.has_fractions
    }

    pub fn root(&self) -> Node<'_> {
        self.node(0)
    }

    pub fn node(&self, id: NodeId) -> Node<'_> {
        Node { tree: self, id }
    }

    #[cold]
    pub fn error(&self, kind: ErrorKind, offset: usize, message: impl Display) -> Error {
        Error::new(kind, message).at(match self.encoding {
            Encoding::Cbor => Position::Byte(offset),
            _ => Position::in_text(self.source, offset),
        })
    }

    #[cold]
    pub fn malformed(&self, offset: usize, message: impl Display) -> Error {
        self.error(ErrorKind::Malformed, offset, message)
    }

    pub(super) fn check_depth(&self, depth: usize, offset: usize) -> Result<()> {
        if depth >= self.limits.depth {
            let message = format!("nesting is deeper than the limit of {}", self.limits.depth);
            return Err(self.error(ErrorKind::Limit, offset, message));
        }
        Ok(())
    }

    /// A name is read again for each node below it, so a long one would multiply the work.
    #[inline(always)]
    pub(super) fn check_name(&self, start: usize, end: usize) -> Result<()> {
        if end - start > self.limits.name_bytes { Err(self.long_name(start)) } else { Ok(()) }
    }

    #[cold]
    fn long_name(&self, offset: usize) -> Error {
        let message = format!(
            "a name or namespace is longer than the limit of {} bytes",
            self.limits.name_bytes
        );
        self.error(ErrorKind::Limit, offset, message)
    }

    /// Adds a node without children. A reader calls `close` on one that turns out to have some.
    #[inline]
    pub(super) fn push(&mut self, mut entry: Entry) -> Result<NodeId> {
        let id = self.entries.len();
        if id == self.entries.capacity() {
            self.grow(entry.start as usize)?;
        }
        entry.after = id as NodeId + 1;
        self.entries.push(entry);
        Ok(id as NodeId)
    }

    /// Guesses from the part before `offset` how many nodes the rest has, since doubling would waste
    /// as much memory as the document takes.
    #[cold]
    fn grow(&mut self, offset: usize) -> Result<()> {
        let count = self.entries.len();
        let most = self.limits.nodes;
        if count >= most {
            let message = format!("the document has more nodes than the limit of {most}");
            return Err(self.error(ErrorKind::Limit, offset, message));
        }
        let guess =
            (count as f64 * (self.source.len() - offset) as f64 / offset.max(1) as f64) as usize;
        let more = (guess + count.max(guess) / 8 + 16).min(most - count);
        self.entries.reserve_exact(more);
        self.order.reserve_exact(if self.encoding == Encoding::Xml { 0 } else { more + more / 4 });
        Ok(())
    }

    #[inline]
    pub(super) fn close(&mut self, id: NodeId, end: usize) -> &mut Entry {
        let after = self.entries.len() as NodeId;
        let entry = &mut self.entries[id as usize];
        entry.end = end as u32;
        entry.after = after;
        entry
    }

    /// Keeps the canonical form of a name that the source spells otherwise.
    pub(super) fn rename(&mut self, entry: &mut Entry, name: Vec<u8>) {
        entry.flags |= RENAMED;
        entry.name_end = self.names.len() as u32;
        self.names.push(name);
    }

    /// Records the canonical order of a map's members. Returns the later of two equal names.
    pub(super) fn sort_members(
        &mut self,
        map: NodeId,
        members: &mut [SortKey],
        compare: impl Fn(&[u8], &[u8]) -> Ordering,
    ) -> Option<NodeId> {
        let order = |a: &SortKey, b: &SortKey| {
            let by_name = || compare(self.node(a.1).key(), self.node(b.1).key());
            a.0.cmp(&b.0).then_with(by_name)
        };
        members.sort_unstable_by(order);
        if let Some(pair) = members.windows(2).find(|pair| order(&pair[0], &pair[1]).is_eq()) {
            return Some(pair[0].1.max(pair[1].1));
        }
        self.entries[map as usize].extra = self.order.len() as u32;
        self.order.push(members.len() as u32);
        self.order.extend(members.iter().map(|member| member.1));
        None
    }
}

impl Entry {
    #[inline]
    pub(super) fn new(start: usize, parent: NodeId) -> Self {
        let start = start as u32;
        Self {
            start,
            name_end: start,
            value: start,
            end: start,
            after: 0,
            parent,
            extra: 0,
            kind: Kind::Scalar,
            flags: 0,
        }
    }
}

/// One node of a [`Tree`].
#[derive(Clone, Copy)]
pub(crate) struct Node<'t> {
    pub tree: &'t Tree<'t>,
    pub id: NodeId,
}

impl PartialEq for Node<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}

impl<'t> Node<'t> {
    #[inline]
    pub(super) fn entry(self) -> &'t Entry {
        &self.tree.entries[self.id as usize]
    }

    #[inline]
    pub fn kind(self) -> Kind {
        self.entry().kind
    }

    pub fn parent(self) -> Option<Self> {
        (self.id != 0).then(|| self.tree.node(self.entry().parent))
    }

    /// This node, then its parent, and so on up to the root.
    pub fn ancestry(self) -> impl Iterator<Item = Self> {
        std::iter::successors(Some(self), |node| node.parent())
    }

    pub fn children(self) -> impl Iterator<Item = Self> + Clone {
        let tree = self.tree;
        let after = self.entry().after;
        let at = move |id: NodeId| (id < after).then(|| tree.node(id));
        std::iter::successors(at(self.id + 1), move |node| at(node.entry().after))
    }

    /// This node and everything in it, in document order.
    pub fn subtree(self) -> impl Iterator<Item = Self> {
        (self.id..self.entry().after).map(move |id| self.tree.node(id))
    }

    /// Whether `other` is this node or lies in it.
    pub fn contains(self, other: NodeId) -> bool {
        (self.id..self.entry().after).contains(&other)
    }

    /// The whole member, element or attribute in the source.
    #[inline]
    pub fn span(self) -> Range<usize> {
        self.entry().start as usize..self.entry().end as usize
    }

    /// The value in the source: with its quotes in JSON and its head in CBOR, and without the tags
    /// or quotes in XML.
    #[inline]
    pub fn value_span(self) -> Range<usize> {
        let entry = self.entry();
        let (start, end) = (entry.value as usize, entry.end as usize);
        match entry.kind {
            Kind::Element => {
                let end_tag = memchr::memrchr(b'<', &self.tree.source[start..end]);
                start..start + end_tag.unwrap_or(0)
            }
            Kind::Attribute | Kind::Declaration => start..end - 1,
            _ => start..end,
        }
    }

    /// The source from the start of the value to the end of the node, which is quick to find.
    #[inline]
    pub fn tail(self) -> &'t [u8] {
        &self.tree.source[self.entry().value as usize..self.entry().end as usize]
    }

    #[inline]
    pub fn raw_value(self) -> &'t [u8] {
        &self.tree.source[self.value_span()]
    }

    /// A JSON member's decoded name, a CBOR key's canonical encoding, or an XML qualified name.
    #[inline]
    pub fn key(self) -> &'t [u8] {
        let entry = self.entry();
        if entry.flags & RENAMED != 0 {
            return &self.tree.names[entry.name_end as usize];
        }
        // A quote or an angle bracket, which is no part of the name.
        let has_opener = self.tree.encoding == Encoding::Json || entry.kind == Kind::Element;
        let name = entry.start as usize + usize::from(has_opener)..entry.name_end as usize;
        self.tree.source.get(name).unwrap_or_default()
    }

    /// A map's members in canonical order.
    #[inline]
    pub(super) fn sorted(self) -> &'t [NodeId] {
        let at = self.entry().extra as usize;
        &self.tree.order[at + 1..][..self.tree.order[at] as usize]
    }

    /// The number of a map's members or an array's entries.
    pub fn len(self) -> usize {
        match self.kind() {
            Kind::Map => self.sorted().len(),
            Kind::Array => self.entry().extra as usize,
            _ => 0,
        }
    }

    #[cold]
    pub fn error(self, kind: ErrorKind, message: impl Display) -> Error {
        self.tree.error(kind, self.span().start, message)
    }
}
