//! Makes room for a signature, by each method and in each encoding.

use std::collections::HashSet;

use super::envelope::{Envelope, PROVENANCE, PROVENANCE_PATH};
use super::names::{is_null, sole};
use super::scan::has_text;
use super::scan::{ANNOTATION, INSTANCE_DATA_PROVENANCE, is_empty};
use super::splice::{Slot, text_key};
use super::{Document, IETF_PREFIX};
use crate::canonical::{Encoding, Kind, Node, cbor, xml};
use crate::cose::Profile;
use crate::error::{Error, ErrorKind, Result, printable};

/// The name of a signature leaf, in the forms that are known.
#[derive(Clone, Copy, Default)]
pub(super) struct Leaf<'a> {
    pub module: Option<&'a str>,
    pub name: &'a str,
    pub namespace: Option<&'a str>,
    pub sid: Option<u64>,
}

impl<'a> Leaf<'a> {
    /// Reads `module:name`, `name` or a SID.
    pub fn parse(text: &'a str, namespace: Option<&'a str>) -> Result<Self> {
        let (module, name) = text.split_once(':').map_or((None, text), |(m, name)| (Some(m), name));
        let leaf = Self { module, name, namespace, sid: text.parse().ok() };
        let is_identifier = |name: &str| name.is_ascii() && xml::is_name(name);
        let unusable = |why: String| Err(Error::new(ErrorKind::Config, why));
        if leaf.sid.is_none() && !(is_identifier(name) && module.is_none_or(is_identifier)) {
            return unusable(format!(
                "\"{}\" is not a leaf's name such as module:name",
                printable(text)
            ));
        }
        match namespace
            .filter(|uri| uri.is_empty() || !uri.bytes().all(|byte| byte.is_ascii_graphic()))
        {
            Some(uri) => unusable(format!("\"{}\" is not a namespace URI", printable(uri))),
            None => Ok(leaf),
        }
    }

    fn ietf((module, name): (&'a str, &'a str)) -> Self {
        Self { module: Some(module), name, ..Self::default() }
    }
}

fn misplaced(node: Node<'_>, why: impl std::fmt::Display) -> Error {
    node.error(ErrorKind::Placement, why)
}

impl<'t> Document<'t> {
    pub(super) fn envelope_slot(self, envelope: &Envelope<'t>, profile: Profile) -> Result<Slot> {
        if has_text(envelope.node) {
            let message = "the envelope has text between its members";
            return Err(envelope.node.error(ErrorKind::Malformed, message));
        }
        let sid = self
            .sid(envelope.node)
            .map(|_| self.sids.number(PROVENANCE_PATH).unwrap_or(profile.sids().1));
        match envelope.provenance {
            Some(leaf) => refill(leaf),
            None => self.new_leaf(
                envelope.node,
                Some(envelope.contents),
                Leaf { sid, ..Leaf::ietf(PROVENANCE) },
            ),
        }
    }

    pub(super) fn instance_data_slot(self, set: Node<'t>) -> Result<Slot> {
        let content =
            self.members(set).find(|member| self.local_name(*member) == Some("content-data"));
        self.leaf_slot(set, content, Leaf::ietf(INSTANCE_DATA_PROVENANCE))
    }

    pub(super) fn leaf_slot(
        self,
        parent: Node<'t>,
        next: Option<Node<'t>>,
        mut leaf: Leaf<'_>,
    ) -> Result<Slot> {
        if !matches!(parent.kind(), Kind::Map | Kind::Element) || has_text(parent) {
            return Err(misplaced(
                parent,
                "only a container or a list entry can hold a leaf; annotate this node",
            ));
        }
        if leaf.sid.is_some() && self.encoding() != Encoding::Cbor {
            return Err(misplaced(parent, "only CBOR can name a leaf by its SID"));
        }
        leaf.module = leaf.module.filter(|module| self.module(parent) != Some(module));
        leaf.sid = leaf.sid.or_else(|| {
            let (_, path) = (self.sid(parent)?, self.schema_path(parent)?);
            let module = leaf.module.map(|module| format!("{module}:")).unwrap_or_default();
            self.sids.number(&format!("{path}/{module}{}", leaf.name))
        });
        let namespace =
            if self.is_xml() { self.namespace_of(leaf, parent)? } else { String::new() };
        let is_it = |member: &Node<'t>| match self.sid(*member) {
            Some(sid) => leaf.sid == Some(sid),
            None if self.local_name(*member) != Some(leaf.name) => false,
            None if self.is_xml() => member.namespace() == namespace,
            None => self.module(*member) == leaf.module.or(self.module(parent)),
        };
        self.members(parent).find(is_it).map_or_else(|| self.new_leaf(parent, next, leaf), refill)
    }

    fn namespace_of(self, leaf: Leaf<'_>, parent: Node<'t>) -> Result<String> {
        match (leaf.namespace, leaf.module) {
            (Some(namespace), _) => Ok(namespace.to_owned()),
            (None, None) => Ok(parent.namespace().to_owned()),
            (None, Some(module)) if module.starts_with("ietf-") || module.starts_with("iana-") => {
                Ok([IETF_PREFIX, module].concat())
            }
            (None, Some(module)) => {
                Err(misplaced(parent, format!("XML needs the namespace of {module}")))
            }
        }
    }

    fn new_leaf(self, parent: Node<'t>, next: Option<Node<'t>>, leaf: Leaf<'_>) -> Result<Slot> {
        if self.is_xml() {
            return Ok(Slot::element(parent, next, leaf.name, &self.namespace_of(leaf, parent)?));
        }
        let mut key = Vec::new();
        match (leaf.sid, leaf.module) {
            (Some(sid), _) => {
                cbor::write_integer(
                    i128::from(sid) - i128::from(self.sid(parent).unwrap_or(0)),
                    &mut key,
                );
            }
            (None, Some(module)) => key = text_key(self.encoding(), &[module, leaf.name].join(":")),
            (None, None) => key = text_key(self.encoding(), leaf.name),
        }
        Ok(Slot::member(parent, next, &key))
    }

    pub(super) fn annotation_slot(self, node: Node<'t>, profile: Profile) -> Result<Slot> {
        if self.is_xml() {
            return attribute_slot(node, profile.annotation_namespace());
        }
        let encoding = self.encoding();
        let name = format!("{}:{}", ANNOTATION.0, ANNOTATION.1);
        let key = text_key(encoding, &name);
        let is_json = encoding == Encoding::Json;
        let in_new_map = |slot: Slot| match is_json {
            true => slot.within(&[b"{", &key[..], b":"].concat(), b"}"),
            false => slot.within(&[&[cbor::MAP << 5 | 1], &key[..]].concat(), b""),
        };
        let in_map =
            |map: Node<'t>| match (map.kind(), map.member(&name).or(map.member("ypmd:provenance")))
            {
                (Kind::Map, Some(old)) => refill(old),
                (Kind::Map, None) => Ok(Slot::member(map, None, &key)),
                _ => Err(misplaced(
                    map,
                    "these annotations do not have the form that RFC 7952 gives them",
                )),
            };
        let nameless = || misplaced(node, "this node has no name for an annotation to refer to");
        let member = self.named(node).ok_or_else(nameless)?;
        let (owner, metadata_name) = match node.kind() {
            Kind::Map => (node, "@".to_owned()),
            _ => member.parent().zip(self.metadata_name(member)).ok_or_else(nameless)?,
        };
        let (existing, metadata_key) =
            (owner.member(&metadata_name), text_key(encoding, &metadata_name));
        if owner == node || member == node {
            return existing
                .map_or_else(|| Ok(in_new_map(Slot::member(owner, None, &metadata_key))), in_map);
        }
        // A leaf-list's annotations are an array in step with it, with null for an entry that has none.
        let index = member.children().take_while(|entry| *entry != node).count();
        let nulls =
            |count: usize| if is_json { b"null,".repeat(count) } else { vec![cbor::NULL; count] };
        let Some(list) = existing else {
            let mut opening = if is_json { b"[".to_vec() } else { Vec::new() };
            if !is_json {
                cbor::write_head(cbor::ARRAY, index as u64 + 1, &mut opening);
            }
            opening.extend(nulls(index));
            let slot = Slot::member(owner, None, &metadata_key);
            return Ok(in_new_map(slot.within(&opening, if is_json { b"]" } else { b"" })));
        };
        match (list.kind(), list.children().nth(index)) {
            (Kind::Array, Some(entry)) if is_null(entry) => Ok(in_new_map(Slot::value_of(entry))),
            (Kind::Array, Some(entry)) => in_map(entry),
            (Kind::Array, None) => {
                let missing = index - list.len();
                Ok(in_new_map(Slot::item(list, None, missing + 1).within(&nulls(missing), b"")))
            }
            _ => Err(misplaced(list, "a leaf-list's annotations must be an array")),
        }
    }
}

fn attribute_slot(element: Node<'_>, namespace: &str) -> Result<Slot> {
    let is_it = |own: &Node<'_>| own.local_name() == ANNOTATION.1 && own.namespace() == namespace;
    if let Some(old) = sole(element.attributes().filter(is_it)) {
        return refill(old);
    }
    if element.resolve_prefix("ypmd") == Some(namespace) {
        return Ok(Slot::attribute(element, " ypmd:provenance=\"".to_owned()));
    }
    // Shadowing a prefix would change what it means further in.
    let taken: HashSet<&str> =
        element.ancestry().flat_map(Node::declarations).map(Node::prefix).collect();
    let mut prefix = "ypmd".to_owned();
    for number in 2..taken.len() + 2 {
        if taken.contains(prefix.as_str()) {
            prefix = format!("ypmd{number}");
        }
    }
    Ok(Slot::attribute(element, format!(" xmlns:{prefix}=\"{namespace}\" {prefix}:provenance=\"")))
}

/// A leaf that is there already is used only if it is empty, so that nothing is lost.
fn refill(leaf: Node<'_>) -> Result<Slot> {
    if !is_empty(leaf) {
        return Err(misplaced(leaf, "the place for the signature already holds a value"));
    }
    Ok(Slot::value_of(leaf))
}
