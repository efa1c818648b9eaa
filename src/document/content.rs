//! The canonical bytes that a signature covers, by method and profile.

use super::Document;
use super::Method;
use super::scan::Site;
use crate::canonical::xml::{self, Form};
use crate::canonical::{Encoding, Kind, Node, NodeId, cbor, json};
use crate::cose::{Content, Profile};
use crate::error::Result;

/// One way to read what a signature covers.
#[derive(Clone, Copy)]
pub(super) struct Reading<'t> {
    pub profile: Profile,
    /// The node that is covered. Under the reference profile it stands for a whole document.
    pub covered: Node<'t>,
    pub form: Form,
}

impl<'t> Reading<'t> {
    /// How `profile` signs at `site`, where `whole` is the document.
    pub fn new(profile: Profile, site: &Site<'t>, whole: Node<'t>) -> Self {
        let inclusive = profile == Profile::Reference;
        let covered = if inclusive { whole } else { site.target };
        Self { profile, covered, form: Form { inclusive, ..Form::default() } }
    }

    /// The bytes of the source that it reads. A whole document has more than its root.
    pub fn size(&self) -> usize {
        match self.covered.id {
            0 => self.covered.tree.source.len(),
            _ => self.covered.span().len(),
        }
    }
}

impl<'t> Document<'t> {
    pub(super) fn content(self, site: &Site<'t>, reading: &Reading<'t>) -> Result<Content> {
        let node = reading.covered;
        // A map of annotations goes too if the signature was all that it held.
        let emptied = site.metadata.filter(|map| map.len() == 1 && self.named(*map) == Some(*map));
        let omit: Vec<NodeId> = site.holder.iter().chain(&emptied).map(|node| node.id).collect();
        let mut content = Content::with_capacity(node.span().len() + 256);
        let out = content.writer();
        if self.is_xml() && node.id == 0 && reading.profile == Profile::Reference {
            xml::write_document(self.tree, &omit, reading.form, out)?;
        } else if self.is_xml() {
            xml::write(node, &omit, reading.form, out)?;
        } else if node != site.element
            && (site.method == Method::Envelope && node == site.target || self.is_wrapper(node))
        {
            self.write_value(node, &omit, out);
        } else {
            let annotations =
                site.metadata_beside().filter(|map| node == site.element && map.len() > 1);
            self.write_named(node, annotations, &omit, out);
        }
        Ok(content)
    }

    /// The canonical form of `node` with its name, less `omit`.
    pub(super) fn write(self, node: Node<'t>, omit: &[NodeId], out: &mut Vec<u8>) -> Result<()> {
        match self.encoding() {
            Encoding::Xml => return xml::write(node, omit, Form::default(), out),
            _ => self.write_named(node, None, omit, out),
        }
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
        let Some(named) = self.named(node) else { return self.write_value(node, omit, out) };
        let is_entry = node.parent().is_some_and(|parent| parent.kind() == Kind::Array);
        let name = match (named.key_text(), self.sid(named)) {
            (Some(key), _) if key.contains(':') => key.to_owned(),
            (Some(key), _) => {
                self.module(named).map_or(key.to_owned(), |module| format!("{module}:{key}"))
            }
            (None, sid) => sid.map(|sid| sid.to_string()).unwrap_or_default(),
        };
        let mut members = vec![(name.clone(), node)];
        members.extend(annotations.map(|map| (format!("@{name}"), map)));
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
            out.extend(is_entry.then_some(b']'));
        }
        out.push(b'}');
    }
}
