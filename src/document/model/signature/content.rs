//! The canonical bytes that a signature covers, by method and profile.

use super::location::Location;
use super::method::Method;
use crate::canonical::xml::{self, Form};
use crate::canonical::{Encoding, Kind, Node, NodeId, cbor, json};
use crate::cose::{Content, Profile};
use crate::document::model::Document;
use crate::error::Result;

/// One way to take a signature: which node it covers, and in which canonical form.
/// A signature does not name its profile, so a verifier may have to try several.
#[derive(Clone, Copy)]
pub(crate) struct Reading<'t> {
    pub profile: Profile,
    /// Under the reference profile this stands for a whole document.
    pub covered: Node<'t>,
    pub form: Form,
}

impl<'t> Reading<'t> {
    /// How `profile` signs at `location`, if `selection` is the document that the signer has.
    pub fn new(profile: Profile, location: &Location<'t>, selection: Node<'t>) -> Self {
        if profile == Profile::Reference {
            Self { profile, covered: selection, form: Form { inclusive: true, ..Form::default() } }
        } else {
            Self { profile, covered: location.covered_in_drafts, form: Form::default() }
        }
    }

    /// The bytes of the source that it reads. A whole document has more than its top node.
    pub fn size(&self) -> usize {
        match self.covered.id {
            0 => self.covered.tree.source.len(),
            _ => self.covered.span().len(),
        }
    }
}

impl<'t> Document<'t> {
    /// The canonical form of the covered node, less the holder. `docs/format.md` specifies it.
    pub fn content(self, location: &Location<'t>, reading: &Reading<'t>) -> Result<Content> {
        let covered = reading.covered;
        // A map of annotations goes too if the signature was all that it held.
        let emptied =
            location.metadata.filter(|map| map.len() == 1 && self.named(*map) == Some(*map));
        let omit: Vec<NodeId> =
            location.holder.iter().chain(&emptied).map(|node| node.id).collect();
        let mut content = Content::with_capacity(covered.span().len() + 256);
        let out = content.writer();
        if self.is_xml() {
            if covered == self.top() && reading.profile == Profile::Reference {
                xml::write_document(self.tree, &omit, reading.form, out)?;
            } else {
                xml::write(covered, &omit, reading.form, out)?;
            }
        } else if covered == location.owner {
            // A leaf's other annotations are signed with it.
            let annotations = location.metadata_beside().filter(|map| map.len() > 1);
            self.write_named(covered, annotations, &omit, out);
        } else {
            // An envelope's `contents`, and a document in a wrapper, are signed without that name.
            let is_contents =
                location.method == Method::Envelope && covered == location.covered_in_drafts;
            if is_contents || self.is_wrapper(covered) {
                self.write_value(covered, &omit, out);
            } else {
                self.write_named(covered, None, &omit, out);
            }
        }
        Ok(content)
    }

    /// The canonical form of `node` with its name, less `omit`.
    pub(super) fn write(self, node: Node<'t>, omit: &[NodeId], out: &mut Vec<u8>) -> Result<()> {
        if self.is_xml() {
            return xml::write(node, omit, Form::default(), out);
        }
        self.write_named(node, None, omit, out);
        Ok(())
    }

    fn write_value(self, node: Node<'t>, omit: &[NodeId], out: &mut Vec<u8>) {
        match self.encoding() {
            Encoding::Cbor => cbor::write(node, omit, out),
            _ => json::write(node, omit, out),
        }
    }

    /// `{"module:name": value}`, as RESTCONF would return the node, and beside it any `annotations`.
    fn write_named(
        self,
        node: Node<'t>,
        annotations: Option<Node<'t>>,
        omit: &[NodeId],
        out: &mut Vec<u8>,
    ) {
        let Some(named) = self.named(node) else {
            self.write_value(node, omit, out);
            return;
        };
        let is_entry = node.parent().is_some_and(|parent| parent.kind() == Kind::Array);
        let name = match (named.key_text(), self.sid(named)) {
            (Some(key), _) if key.contains(':') => key.to_owned(),
            (Some(key), _) => {
                self.module(named).map_or(key.to_owned(), |module| format!("{module}:{key}"))
            }
            (None, sid) => sid.map(|sid| sid.to_string()).unwrap_or_default(),
        };
        let mut members = vec![(name.clone(), node)];
        if let Some(map) = annotations {
            members.push((format!("@{name}"), map));
        }
        if self.encoding() == Encoding::Cbor {
            // The name is the shorter key, so it comes first.
            cbor::write_head(cbor::MAP, members.len() as u64, out);
            for (name, value) in members {
                match (self.sid(named), named.key_text()) {
                    (Some(sid), _) if value == node => cbor::write_head(cbor::UNSIGNED, sid, out),
                    (None, None) => out.extend_from_slice(named.key()),
                    _ => cbor::write_string(cbor::TEXT, name.as_bytes(), out),
                }
                if is_entry {
                    cbor::write_head(cbor::ARRAY, 1, out);
                }
                cbor::write(value, omit, out);
            }
            return;
        }
        members.sort_by(|a, b| json::compare_names(a.0.as_bytes(), b.0.as_bytes()));
        for (index, (name, value)) in members.into_iter().enumerate() {
            out.push(if index == 0 { b'{' } else { b',' });
            json::write_string(&name, out);
            out.extend_from_slice(if is_entry { b":[" } else { b":" });
            json::write(value, omit, out);
            if is_entry {
                out.push(b']');
            }
        }
        out.push(b'}');
    }
}
