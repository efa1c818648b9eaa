//! Sees XML, JSON and CBOR as the same thing: data nodes that have a module and a name.

use super::sids::Sids;
use super::well_known::{
    ENVELOPE, ENVELOPE_MEMBERS, ENVELOPE_PATH, IETF_PREFIX, PROVENANCE, PROVENANCE_PATH,
    QualifiedName,
};
use crate::canonical::cbor::{self, Head};
use crate::canonical::{Encoding, Kind, Node, Tree};
use crate::cose::Profile;

/// A parsed document, with the tables that give names to its SIDs.
#[derive(Clone, Copy)]
pub(crate) struct Document<'t> {
    pub tree: &'t Tree<'t>,
    pub sids: &'t Sids,
}

impl<'t> Document<'t> {
    pub fn encoding(self) -> Encoding {
        self.tree.encoding
    }

    pub fn is_xml(self) -> bool {
        self.tree.encoding == Encoding::Xml
    }

    /// The parser's first node: in XML the outermost element, and elsewhere the nameless outer map.
    pub fn top(self) -> Node<'t> {
        self.tree.root()
    }

    /// Whether `node` is the outer map of JSON or CBOR, which is no data node.
    pub fn is_top_map(self, node: Node<'t>) -> bool {
        node == self.top() && !self.is_xml()
    }

    /// The one data node at the top, unless JSON or CBOR has none or several there.
    pub fn sole_top_node(self) -> Option<Node<'t>> {
        if self.is_xml() { Some(self.top()) } else { sole(self.top().children()) }
    }

    /// The node that carries `node`'s name: itself, or the list that it is an entry of.
    pub fn named(self, node: Node<'t>) -> Option<Node<'t>> {
        if self.is_xml() {
            return Some(node);
        }
        let parent = node.parent()?;
        match parent.kind() {
            Kind::Map => Some(node),
            Kind::Array if parent.parent()?.kind() == Kind::Map => Some(parent),
            _ => None,
        }
    }

    /// The data node that holds `node`. For a top-level member that is the nameless top map.
    pub fn parent(self, node: Node<'t>) -> Option<Node<'t>> {
        self.named(node)?.parent()
    }

    /// Child elements, or members other than metadata. A list is one member.
    pub fn members(self, node: Node<'t>) -> impl Iterator<Item = Node<'t>> {
        node.children().filter(move |child| match node.kind() {
            Kind::Map => !is_metadata(*child),
            _ => child.kind() == Kind::Element,
        })
    }

    /// A list's entries; any other member stands for itself.
    pub fn entries(self, member: Node<'t>) -> impl Iterator<Item = Node<'t>> {
        // RFC 7951 section 6.9: a leaf of type `empty` is written as an array of one null.
        let is_list =
            member.kind() == Kind::Array && !(member.len() == 1 && member.children().all(is_null));
        let (list, itself) =
            if is_list { (Some(member.children()), None) } else { (None, Some(member)) };
        list.into_iter().flatten().chain(itself)
    }

    /// Whether a consumer may take `node` for one with any of these names. Some JSON decoders ignore case,
    /// and many consumers ignore modules.
    pub fn may_pass_for(self, node: Node<'t>, names: &[&str]) -> bool {
        let name = self.local_name(node).unwrap_or_default();
        let folded = || name.chars().flat_map(char::to_uppercase);
        names.iter().any(|sought| folded().eq(sought.chars().map(|c| c.to_ascii_uppercase())))
    }

    /// The name without its module. A SID that no table knows has none.
    pub fn local_name(self, node: Node<'t>) -> Option<&'t str> {
        if self.is_xml() {
            return Some(node.local_name());
        }
        let named = self.named(node)?;
        match named.key_text() {
            Some(key) => Some(split_module(key).map_or(key, |(_, local)| local)),
            None => self.name_by_sid(named).map(|(_, local)| local),
        }
    }

    /// The node's module. XML tells it only where the namespace has the IETF's form.
    pub fn module(self, node: Node<'t>) -> Option<&'t str> {
        if self.is_xml() {
            return node.namespace().strip_prefix(IETF_PREFIX);
        }
        for named in std::iter::successors(self.named(node), |named| self.named(named.parent()?)) {
            match named.key_text().map(split_module) {
                Some(Some((module, _))) => return Some(module),
                Some(None) => {}
                None => return self.name_by_sid(named).map(|(module, _)| module),
            }
        }
        None
    }

    pub fn is(self, node: Node<'t>, wanted: QualifiedName) -> bool {
        self.local_name(node) == Some(wanted.name) && self.module(node) == Some(wanted.module)
    }

    /// The absolute SID, if the node's key is one. Under a key that is a name, deltas start from 0.
    pub fn sid(self, node: Node<'t>) -> Option<u64> {
        /// Past this many steps up, one pass over the document is cheaper than asking again.
        const NEAR: usize = 16;
        if self.encoding() != Encoding::Cbor {
            return None;
        }
        let named = self.named(node)?;
        let (mut sum, mut base) = self.sid_key(named)?;
        for _ in 0..NEAR {
            let Some((delta, next)) = base.and_then(|base| self.sid_key(base)) else {
                return sum.try_into().ok();
            };
            sum = sum.saturating_add(delta);
            base = next;
        }
        let all = self.tree.sids.get_or_init(|| self.all_sids());
        all[named.id as usize]?.try_into().ok()
    }

    /// The absolute SID of each node, by its id. A base comes before the nodes that count from it.
    fn all_sids(self) -> Vec<Option<i64>> {
        let mut all: Vec<Option<i64>> = Vec::new();
        for node in self.top().subtree() {
            let sid = self.sid_key(node).map(|(delta, base)| {
                let base_sid = base.and_then(|base| all[base.id as usize]);
                delta.saturating_add(base_sid.unwrap_or(0))
            });
            all.push(sid);
        }
        all
    }

    /// The number in a member's key, and the member that it is a delta from.
    fn sid_key(self, member: Node<'t>) -> Option<(i64, Option<Node<'t>>)> {
        let key = member.key();
        let tag = Head::read(key).filter(|head| head.major == cbor::TAG);
        let number = cbor::integer(&key[tag.map_or(0, |tag| tag.size)..])?.try_into().ok()?;
        // RFC 9254 section 3.2: under a tag the number is absolute.
        if tag.is_some() {
            return Some((number, None));
        }
        Some((number, member.parent().and_then(|parent| self.named(parent))))
    }

    /// The module and name that a `.sid` file gives to the SID of `named`, or else the drafts do.
    fn name_by_sid(self, named: Node<'t>) -> Option<(&'t str, &'t str)> {
        let sid = self.sid(named)?;
        // A provisional number counts only for a path to which no file gives another.
        let is_unassigned = |path: &str| self.sids.number(path).is_none();
        let envelope_sid = named.parent().and_then(|parent| self.sid_of_envelope(parent));
        if envelope_sid.is_some() && is_unassigned(PROVENANCE_PATH) && is_provisional_leaf(sid) {
            return Some((PROVENANCE.module, PROVENANCE.name));
        }
        if let Some(assigned) = self.sids.name(sid) {
            return Some(assigned);
        }
        let Some(envelope_sid) = envelope_sid else {
            let is_envelope = is_unassigned(ENVELOPE_PATH) && is_provisional_envelope(sid);
            return is_envelope.then_some((ENVELOPE.module, ENVELOPE.name));
        };
        let index = usize::try_from(sid.checked_sub(envelope_sid)?.checked_sub(1)?).ok()?;
        let name = *ENVELOPE_MEMBERS.get(index)?;
        let is_member = self.sids.is_empty() || is_unassigned(&format!("{ENVELOPE_PATH}/{name}"));
        is_member.then_some((ENVELOPE.module, name))
    }

    /// The SID of `node`, if it is the envelope's.
    fn sid_of_envelope(self, node: Node<'t>) -> Option<u64> {
        let sid = self.sid(node)?;
        if let Some(assigned) = self.sids.number(ENVELOPE_PATH) {
            return (sid == assigned).then_some(sid);
        }
        if !is_provisional_envelope(sid) || self.sids.name(sid).is_some() {
            return None;
        }
        // Of two provisional numbers in a row, the outer is the envelope and the inner its contents.
        let parent_sid = self.parent(node).and_then(|parent| self.sid(parent));
        if parent_sid.is_some_and(is_provisional_envelope) {
            return None;
        }
        Some(sid)
    }

    /// The node's path in the schema, as `.sid` files write it.
    pub fn schema_path(self, node: Node<'t>) -> Option<String> {
        let up =
            std::iter::successors(Some(node), |node| self.parent(*node).filter(|up| up.id != 0));
        let names: Option<Vec<_>> =
            up.map(|node| Some((self.module(node)?, self.local_name(node)?))).collect();
        Some(sid_path(names?.into_iter().rev()))
    }

    /// The name of the member that annotates `member` (RFC 7952 section 5.2).
    /// RFC 9254 has no annotations, so for a SID this project puts the absolute SID after the `@`.
    pub fn metadata_name(self, member: Node<'t>) -> Option<String> {
        member
            .key_text()
            .map(|name| format!("@{name}"))
            .or_else(|| Some(format!("@{}", self.sid(member)?)))
    }

    /// In JSON and CBOR, the member that annotates `node` from outside it.
    pub fn annotations_beside(self, node: Node<'t>) -> Option<Node<'t>> {
        if self.is_xml() {
            return None;
        }
        let member = self.named(node)?;
        member.parent()?.member(&self.metadata_name(member)?)
    }

    /// The member that `metadata`, whose name starts with `@`, annotates.
    pub fn annotated_by(self, metadata: Node<'t>) -> Option<Node<'t>> {
        let name = metadata.key_text()?.strip_prefix('@')?;
        let parent = metadata.parent()?;
        if let Some(member) = parent.member(name) {
            return Some(member);
        }
        if self.encoding() != Encoding::Cbor {
            return None;
        }
        let sid = name.parse::<u64>().ok().filter(|sid| sid.to_string() == name)?;
        let mut delta = Vec::new();
        let parent_sid = self.sid(parent).unwrap_or(0);
        cbor::write_integer(i128::from(sid) - i128::from(parent_sid), &mut delta);
        let mut absolute = Vec::new();
        cbor::write_head(cbor::TAG, cbor::ABSOLUTE_SID, &mut absolute);
        cbor::write_head(cbor::UNSIGNED, sid, &mut absolute);
        parent.member_by_key(&delta).or_else(|| parent.member_by_key(&absolute))
    }
}

/// Whether any profile gives `sid` to the envelope.
fn is_provisional_envelope(sid: u64) -> bool {
    Profile::ALL.iter().any(|profile| profile.sids().0 == sid)
}

/// Whether any profile gives `sid` to the envelope's `provenance` leaf.
fn is_provisional_leaf(sid: u64) -> bool {
    Profile::ALL.iter().any(|profile| profile.sids().1 == sid)
}

/// Quicker than `split_once` on names, which are short.
fn split_module(key: &str) -> Option<(&str, &str)> {
    let colon = key.bytes().position(|byte| byte == b':')?;
    Some((&key[..colon], &key[colon + 1..]))
}

/// Whether a member of a map has annotations (RFC 7952 section 5.2), and no data.
pub(super) fn is_metadata(member: Node<'_>) -> bool {
    member.key_text().is_some_and(|name| name.starts_with('@'))
}

pub(crate) fn is_null(node: Node<'_>) -> bool {
    node.kind() == Kind::Scalar && matches!(node.raw_value(), b"null" | [cbor::NULL])
}

/// The only item, if there is exactly one.
pub(crate) fn sole<T>(mut items: impl Iterator<Item = T>) -> Option<T> {
    let first = items.next()?;
    if items.next().is_some() { None } else { Some(first) }
}

/// Modules and names from the top down, as `.sid` files write them.
pub(crate) fn sid_path<'a>(steps: impl Iterator<Item = (&'a str, &'a str)>) -> String {
    let mut path = String::new();
    let mut outer_module = "";
    for (module, name) in steps {
        if module == outer_module {
            path += &format!("/{name}");
        } else {
            path += &format!("/{module}:{name}");
        }
        outer_module = module;
    }
    path
}
