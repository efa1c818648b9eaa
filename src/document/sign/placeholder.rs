//! Makes room for a holder, by each method and in each encoding.

use std::collections::HashSet;

use super::splice::{Slot, text_key};
use crate::canonical::{Encoding, Kind, Node, cbor, xml};
use crate::cose::Profile;
use crate::document::model::well_known::{
    ANNOTATION, INSTANCE_DATA_PROVENANCE, PROVENANCE, PROVENANCE_PATH, QualifiedName,
    registered_namespace,
};
use crate::document::model::{Document, Envelope, has_text, is_empty, is_null, sole};
use crate::error::{Error, ErrorKind, Result, printable};

/// The name of a signature leaf, in the forms that are known.
#[derive(Clone, Copy, Default)]
pub(super) struct LeafName<'a> {
    pub module: Option<&'a str>,
    pub name: &'a str,
    pub namespace: Option<&'a str>,
    pub sid: Option<u64>,
}

impl<'a> LeafName<'a> {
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
        if let Some(uri) = namespace
            && (uri.is_empty() || !uri.bytes().all(|byte| byte.is_ascii_graphic()))
        {
            return unusable(format!("\"{}\" is not a namespace URI", printable(uri)));
        }
        Ok(leaf)
    }

    fn ietf(QualifiedName { module, name }: QualifiedName) -> Self {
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
        let mut name = LeafName::ietf(PROVENANCE);
        if self.sid(envelope.node).is_some() {
            name.sid = Some(self.sids.number(PROVENANCE_PATH).unwrap_or(profile.sids().1));
        }
        match envelope.provenance {
            Some(leaf) => refill(leaf),
            None => self.new_leaf(envelope.node, Some(envelope.contents), name),
        }
    }

    pub(super) fn instance_data_slot(self, set: Node<'t>) -> Result<Slot> {
        let content =
            self.members(set).find(|member| self.local_name(*member) == Some("content-data"));
        self.leaf_slot(set, content, LeafName::ietf(INSTANCE_DATA_PROVENANCE))
    }

    /// In the `leaf` that `owner` has, or else in a new one: before `next`, or last.
    pub(super) fn leaf_slot(
        self,
        owner: Node<'t>,
        next: Option<Node<'t>>,
        mut leaf: LeafName<'_>,
    ) -> Result<Slot> {
        if !matches!(owner.kind(), Kind::Map | Kind::Element) || has_text(owner) {
            return Err(misplaced(
                owner,
                "only a container or a list entry can hold a leaf; annotate this node",
            ));
        }
        if leaf.sid.is_some() && self.encoding() != Encoding::Cbor {
            return Err(misplaced(owner, "only CBOR can name a leaf by its SID"));
        }
        // RFC 7951 section 4: a name has its module only where that is not its parent's.
        leaf.module = leaf.module.filter(|module| self.module(owner) != Some(module));
        if leaf.sid.is_none()
            && self.sid(owner).is_some()
            && let Some(path) = self.schema_path(owner)
        {
            let module = leaf.module.map(|module| format!("{module}:")).unwrap_or_default();
            leaf.sid = self.sids.number(&format!("{path}/{module}{}", leaf.name));
        }
        let namespace = if self.is_xml() { self.namespace_of(leaf, owner)? } else { String::new() };
        let is_it = |member: &Node<'t>| match self.sid(*member) {
            Some(sid) => leaf.sid == Some(sid),
            None if self.local_name(*member) != Some(leaf.name) => false,
            None if self.is_xml() => member.namespace() == namespace,
            None => self.module(*member) == leaf.module.or(self.module(owner)),
        };
        match self.members(owner).find(is_it) {
            Some(old) => refill(old),
            None => self.new_leaf(owner, next, leaf),
        }
    }

    fn namespace_of(self, leaf: LeafName<'_>, owner: Node<'t>) -> Result<String> {
        match (leaf.namespace, leaf.module) {
            (Some(namespace), _) => Ok(namespace.to_owned()),
            (None, None) => Ok(owner.namespace().to_owned()),
            (None, Some(module)) => registered_namespace(module)
                .ok_or_else(|| misplaced(owner, format!("XML needs the namespace of {module}"))),
        }
    }

    fn new_leaf(self, owner: Node<'t>, next: Option<Node<'t>>, leaf: LeafName<'_>) -> Result<Slot> {
        if self.is_xml() {
            return Ok(Slot::element(owner, next, leaf.name, &self.namespace_of(leaf, owner)?));
        }
        let mut key = Vec::new();
        match (leaf.sid, leaf.module) {
            (Some(sid), _) => {
                cbor::write_integer(
                    i128::from(sid) - i128::from(self.sid(owner).unwrap_or(0)),
                    &mut key,
                );
            }
            (None, Some(module)) => key = text_key(self.encoding(), &[module, leaf.name].join(":")),
            (None, None) => key = text_key(self.encoding(), leaf.name),
        }
        Ok(Slot::member(owner, next, &key))
    }

    /// RFC 7952 section 5: an attribute in XML, and elsewhere a member of a map of annotations.
    pub(super) fn annotation_slot(self, owner: Node<'t>, profile: Profile) -> Result<Slot> {
        if self.is_xml() {
            return attribute_slot(owner, profile.annotation_namespace());
        }
        let nameless = || misplaced(owner, "this node has no name for an annotation to refer to");
        let member = self.named(owner).ok_or_else(nameless)?;
        // A container or a list entry has its annotations inside, and anything else beside it.
        let is_inside = owner.kind() == Kind::Map;
        let (map, metadata_name) = if is_inside {
            (owner, "@".to_owned())
        } else {
            member.parent().zip(self.metadata_name(member)).ok_or_else(nameless)?
        };
        let annotation = AnnotationName::new(self.encoding());
        let existing = map.member(&metadata_name);
        let new_member = || Slot::member(map, None, &text_key(self.encoding(), &metadata_name));
        if is_inside || member == owner {
            return match existing {
                Some(annotations) => annotation.in_map(annotations),
                None => Ok(annotation.in_new_map(new_member())),
            };
        }
        // A leaf-list's annotations are an array in step with it, with null for an entry that has none.
        let index = member.children().take_while(|entry| *entry != owner).count();
        match existing {
            Some(array) => annotation.in_array(array, index),
            None => Ok(annotation.in_new_array(new_member(), index)),
        }
    }
}

/// The name of the `provenance` annotation in JSON or CBOR, and the ways to write it into a document.
struct AnnotationName {
    is_json: bool,
    text: String,
    /// `text`, encoded.
    key: Vec<u8>,
}

impl AnnotationName {
    fn new(encoding: Encoding) -> Self {
        let text = format!("{}:{}", ANNOTATION.module, ANNOTATION.name);
        Self { is_json: encoding == Encoding::Json, key: text_key(encoding, &text), text }
    }

    fn in_map(&self, annotations: Node<'_>) -> Result<Slot> {
        if annotations.kind() != Kind::Map {
            let why = "these annotations do not have the form that RFC 7952 gives them";
            return Err(misplaced(annotations, why));
        }
        match annotations.member(&self.text).or(annotations.member("ypmd:provenance")) {
            Some(old) => refill(old),
            None => Ok(Slot::member(annotations, None, &self.key)),
        }
    }

    fn in_new_map(&self, slot: Slot) -> Slot {
        if self.is_json {
            slot.within(&[b"{", &self.key[..], b":"].concat(), b"}")
        } else {
            slot.within(&[&[cbor::MAP << 5 | 1], &self.key[..]].concat(), b"")
        }
    }

    fn in_array(&self, array: Node<'_>, index: usize) -> Result<Slot> {
        if array.kind() != Kind::Array {
            return Err(misplaced(array, "a leaf-list's annotations must be an array"));
        }
        match array.children().nth(index) {
            Some(entry) if is_null(entry) => Ok(self.in_new_map(Slot::value_of(entry))),
            Some(entry) => self.in_map(entry),
            None => {
                let missing = index - array.len();
                let slot = Slot::item(array, None, missing + 1);
                Ok(self.in_new_map(slot.within(&self.nulls(missing), b"")))
            }
        }
    }

    fn in_new_array(&self, slot: Slot, index: usize) -> Slot {
        let mut opening = Vec::new();
        if self.is_json {
            opening.push(b'[');
        } else {
            cbor::write_head(cbor::ARRAY, index as u64 + 1, &mut opening);
        }
        opening.extend(self.nulls(index));
        let closing: &[u8] = if self.is_json { b"]" } else { b"" };
        self.in_new_map(slot.within(&opening, closing))
    }

    fn nulls(&self, count: usize) -> Vec<u8> {
        if self.is_json { b"null,".repeat(count) } else { vec![cbor::NULL; count] }
    }
}

fn attribute_slot(owner: Node<'_>, namespace: &str) -> Result<Slot> {
    let is_it = |attribute: &Node<'_>| {
        attribute.local_name() == ANNOTATION.name && attribute.namespace() == namespace
    };
    if let Some(old) = sole(owner.attributes().filter(is_it)) {
        return refill(old);
    }
    if owner.resolve_prefix("ypmd") == Some(namespace) {
        return Ok(Slot::attribute(owner, " ypmd:provenance=\"".to_owned()));
    }
    // Shadowing a prefix would change what it means further in.
    let taken: HashSet<&str> =
        owner.ancestry().flat_map(Node::declarations).map(Node::prefix).collect();
    let mut prefix = "ypmd".to_owned();
    for number in 2..taken.len() + 2 {
        if taken.contains(prefix.as_str()) {
            prefix = format!("ypmd{number}");
        }
    }
    Ok(Slot::attribute(owner, format!(" xmlns:{prefix}=\"{namespace}\" {prefix}:provenance=\"")))
}

/// A leaf that is there already is used only if it is empty, so that nothing is lost.
fn refill(leaf: Node<'_>) -> Result<Slot> {
    if !is_empty(leaf) {
        return Err(misplaced(leaf, "the place for the signature already holds a value"));
    }
    Ok(Slot::value_of(leaf))
}
