//! Sees XML, JSON and CBOR as the same thing: data nodes that have a module and a name.

use std::borrow::Cow;

use super::Sids;
use super::envelope::{self, ENVELOPE, PROVENANCE};
use crate::canonical::cbor::{self, Head};
use crate::canonical::{Encoding, Kind, Node, Tree, json};
use crate::cose::Profile;

/// An IETF module's namespace is this, then the module's name.
pub(crate) const IETF_PREFIX: &str = "urn:ietf:params:xml:ns:yang:";

/// A module and a name in it.
pub(super) type Qualified = (&'static str, &'static str);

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

    /// The node that carries `node`'s name: itself, or the list that it is an entry of.
    pub fn named(self, node: Node<'t>) -> Option<Node<'t>> {
        let is_member =
            |node: &Node<'_>| node.parent().is_some_and(|parent| parent.kind() == Kind::Map);
        match node.parent() {
            _ if self.is_xml() => Some(node),
            Some(list) if list.kind() == Kind::Array => Some(list).filter(is_member),
            _ => Some(node).filter(is_member),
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
        member.children().take_while(move |_| is_list).chain((!is_list).then_some(member))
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

    pub(super) fn is(self, node: Node<'t>, (module, name): Qualified) -> bool {
        self.local_name(node) == Some(name) && self.module(node) == Some(module)
    }

    /// The absolute SID, if the node's key is one. Under a key that is a name, deltas start from 0.
    pub fn sid(self, node: Node<'t>) -> Option<u64> {
        /// Past this many steps up, one pass over the document is cheaper than asking again.
        const NEAR: usize = 16;
        let named = self.named(node).filter(|_| self.encoding() == Encoding::Cbor)?;
        let (mut sum, mut base) = self.sid_key(named)?;
        for _ in 0..NEAR {
            let Some((delta, next)) = base.and_then(|base| self.sid_key(base)) else {
                return sum.try_into().ok();
            };
            (sum, base) = (sum.saturating_add(delta), next);
        }
        let all = self.tree.sids.get_or_init(|| {
            let mut all: Vec<Option<i64>> = Vec::new();
            for node in self.tree.root().subtree() {
                let add = |(delta, base): (i64, Option<Node<'t>>)| {
                    delta.saturating_add(base.and_then(|base| all[base.id as usize]).unwrap_or(0))
                };
                all.push(self.sid_key(node).map(add));
            }
            all
        });
        all[named.id as usize]?.try_into().ok()
    }

    /// The number in a member's key, and the member that it is a delta from.
    fn sid_key(self, member: Node<'t>) -> Option<(i64, Option<Node<'t>>)> {
        let key = member.key();
        let tag = Head::read(key).filter(|head| head.major == cbor::TAG);
        let number = cbor::integer(&key[tag.map_or(0, |tag| tag.size)..])?.try_into().ok()?;
        Some((number, member.parent().filter(|_| tag.is_none()).and_then(|up| self.named(up))))
    }

    fn name_by_sid(self, named: Node<'t>) -> Option<(&'t str, &'t str)> {
        let sid = self.sid(named)?;
        let built_in = |path: &str| self.sids.number(path).is_none();
        let provisional =
            |pick: fn((u64, u64)) -> u64, sid| Profile::ALL.iter().any(|p| pick(p.sids()) == sid);
        let parent = named.parent().and_then(|parent| Some((parent, self.sid(parent)?)));
        // Of two provisional numbers in a row, the outer is the envelope and the inner its contents.
        let is_outer = |parent: Node<'t>| {
            let above = self.parent(parent).and_then(|up| self.sid(up));
            !above.is_some_and(|sid| provisional(|sids| sids.0, sid))
        };
        let envelope = parent.filter(|(parent, sid)| match self.sids.number(envelope::PATH) {
            Some(assigned) => *sid == assigned,
            None => {
                provisional(|sids| sids.0, *sid)
                    && self.sids.name(*sid).is_none()
                    && is_outer(*parent)
            }
        });
        match envelope {
            Some(_) if built_in(envelope::PROVENANCE_PATH) && provisional(|sids| sids.1, sid) => {
                Some(PROVENANCE)
            }
            _ if self.sids.name(sid).is_some() => self.sids.name(sid),
            Some((_, own)) => {
                let index = usize::try_from(sid.checked_sub(own)?.checked_sub(1)?).ok()?;
                let name = *envelope::BY_DELTA.get(index)?;
                let is_unassigned =
                    self.sids.is_empty() || built_in(&format!("{}/{name}", envelope::PATH));
                is_unassigned.then_some((ENVELOPE.0, name))
            }
            None => {
                (built_in(envelope::PATH) && provisional(|sids| sids.0, sid)).then_some(ENVELOPE)
            }
        }
    }

    /// The node's path in the schema, as `.sid` files write it.
    pub(super) fn schema_path(self, node: Node<'t>) -> Option<String> {
        let up =
            std::iter::successors(Some(node), |node| self.parent(*node).filter(|up| up.id != 0));
        let names: Option<Vec<_>> =
            up.map(|node| Some((self.module(node)?, self.local_name(node)?))).collect();
        Some(sid_path(names?.into_iter().rev()))
    }

    /// A leaf's value as text, whatever its type in the encoding. Spellings that one signature
    /// covers alike, such as `41` and `4.1e1` in JSON, give the same text.
    pub fn scalar(self, node: Node<'t>) -> Option<Cow<'t, str>> {
        match (self.encoding(), node.kind(), node.raw_value()) {
            (Encoding::Json, Kind::Scalar, _) => {
                let mut canonical = Vec::new();
                json::write(node, &[], &mut canonical);
                String::from_utf8(canonical).ok().map(Cow::Owned)
            }
            (Encoding::Cbor, Kind::Scalar, [0xf4]) => Some("false".into()),
            (Encoding::Cbor, Kind::Scalar, [0xf5]) => Some("true".into()),
            (Encoding::Cbor, Kind::Scalar, raw) => {
                cbor::integer(raw).map(|number| number.to_string().into())
            }
            // A small bignum is canonically a plain integer.
            (Encoding::Cbor, Kind::Tag, _) => {
                let mut canonical = Vec::new();
                cbor::write(node, &[], &mut canonical);
                cbor::integer(&canonical).map(|number| number.to_string().into())
            }
            _ => node.text(),
        }
    }

    /// A leaf's text, unless markup in it could make a consumer read other text than is checked.
    pub(super) fn plain_text(self, leaf: Node<'t>) -> Option<Cow<'t, str>> {
        let has_markup = self.is_xml() && leaf.raw_value().contains(&b'<');
        leaf.text().filter(|_| !has_markup)
    }

    /// The name of the member that annotates `member` (RFC 7952 section 5.2).
    /// RFC 9254 has no annotations, so for a SID this project puts the absolute SID after the `@`.
    pub(super) fn metadata_name(self, member: Node<'t>) -> Option<String> {
        member
            .key_text()
            .map(|name| format!("@{name}"))
            .or_else(|| Some(format!("@{}", self.sid(member)?)))
    }

    /// In JSON and CBOR, the member that annotates `node` from outside it.
    pub(super) fn annotations_beside(self, node: Node<'t>) -> Option<Node<'t>> {
        let member = self.named(node).filter(|_| !self.is_xml())?;
        member.parent()?.member(&self.metadata_name(member)?)
    }

    /// The member that `metadata`, whose name starts with `@`, annotates.
    pub(super) fn annotated_by(self, metadata: Node<'t>) -> Option<Node<'t>> {
        let (name, parent) = (metadata.key_text()?.strip_prefix('@')?, metadata.parent()?);
        parent.member(name).or_else(|| {
            let sid = name.parse::<u64>().ok().filter(|sid| sid.to_string() == name)?;
            let (mut delta, mut absolute) = (Vec::new(), Vec::new());
            cbor::write_integer(
                i128::from(sid) - i128::from(self.sid(parent).unwrap_or(0)),
                &mut delta,
            );
            cbor::write_head(cbor::TAG, cbor::ABSOLUTE_SID, &mut absolute);
            cbor::write_head(cbor::UNSIGNED, sid, &mut absolute);
            let by_key = |key: &[u8]| {
                parent.member_by_key(key).filter(|_| self.encoding() == Encoding::Cbor)
            };
            by_key(&delta).or_else(|| by_key(&absolute))
        })
    }
}

/// Quicker than `split_once` on names, which are short.
fn split_module(key: &str) -> Option<(&str, &str)> {
    let colon = key.bytes().position(|byte| byte == b':')?;
    Some((&key[..colon], &key[colon + 1..]))
}

pub(super) fn is_metadata(member: Node<'_>) -> bool {
    member.key_text().is_some_and(|name| name.starts_with('@'))
}

pub(super) fn is_null(node: Node<'_>) -> bool {
    node.kind() == Kind::Scalar && matches!(node.raw_value(), b"null" | [cbor::NULL])
}

/// The only item, if there is exactly one.
pub(crate) fn sole<T>(mut items: impl Iterator<Item = T>) -> Option<T> {
    items.next().filter(|_| items.next().is_none())
}

/// Modules and names from the top down, as `.sid` files write them.
pub(super) fn sid_path<'a>(steps: impl Iterator<Item = (&'a str, &'a str)>) -> String {
    let (mut path, mut outer) = (String::new(), "");
    for (module, name) in steps {
        let repeated = std::mem::replace(&mut outer, module) == module;
        path += &if repeated { format!("/{name}") } else { format!("/{module}:{name}") };
    }
    path
}
