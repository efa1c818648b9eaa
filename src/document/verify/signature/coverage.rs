//! What a signature counts for, by how its covered node lies to the root.
//!
//! A forger needs no key to move a genuine signed node, or to put data around it. The signature
//! still matches then, so only these decisions stand between such a document and `valid`.
//! None of them asks whether the signature matches.

use crate::canonical::{Kind, Node};
use crate::document::model::{Envelope, FoundSignature};
use crate::document::verify::selection::Selection;

/// One signature in its selection, with the node that it covers under one reading.
#[derive(Clone, Copy)]
pub(super) struct Coverage<'a, 't> {
    pub selection: &'a Selection<'t>,
    pub found: &'a FoundSignature<'t>,
    pub covered: Node<'t>,
}

impl<'t> Coverage<'_, 't> {
    /// Whether the signature, if valid, makes the document valid: it is on the root, and leaves
    /// nothing there unsigned that could be taken for the data.
    pub fn covers_root(&self) -> bool {
        self.is_on_root() && !self.leaves_structure_unsigned()
    }

    /// Whether the covered node is the selection, or all the data in it: the root, or the `contents`
    /// of a root that is an envelope.
    ///
    /// This stops `<alarms><fire/>…a genuine envelope…</alarms>`, where the signature is valid and
    /// a consumer reads the forger's alarm.
    pub fn is_on_root(&self) -> bool {
        if self.covered == self.selection.node {
            return true;
        }
        let is_all_of_root = self.covered == self.selection.root || self.is_on_contents();
        is_all_of_root && self.root_stands_alone()
    }

    /// Whether the covered node is the `contents` of the root. That of an envelope further in is
    /// not, or a genuine envelope could lend its signature to a forged one around it.
    pub fn is_on_contents(&self) -> bool {
        self.selection.envelope.is_some_and(|root| root.contents == self.covered)
    }

    /// Whether the wrapper, if there is one, has nothing but the root and this signature.
    ///
    /// Finding the root passes over metadata, and over the wrapper's own signature leaf. A signature
    /// on the root covers neither, so `{"@x": {"fire": true}, …a genuine envelope…}` must not pass.
    fn root_stands_alone(&self) -> bool {
        match self.selection.nodes_beside_root {
            0 => true,
            1 => self.is_held_beside_root(),
            _ => false,
        }
    }

    /// Whether the holder is in a member beside the root, which the signature covers whole.
    ///
    /// JSON and CBOR have no other place for the annotations of a leaf or a leaf-list entry. But
    /// a leaf-list's are an array, and the signature covers only its own entry in that.
    fn is_held_beside_root(&self) -> bool {
        let location = &self.found.location;
        if location.owner != self.selection.root {
            return false;
        }
        let Some(annotations) = location.metadata_beside() else { return false };
        let Some(member) = self.selection.document.named(annotations) else { return false };
        member.kind() != Kind::Array || member.len() == 1
    }

    /// Whether the root envelope has more than plain leaves beside `contents`, and this signature
    /// leaves that out.
    ///
    /// The draft signs only `contents`. A forger could put a second notification next to it, and a
    /// consumer that searches by name would find that one. A binding signs the header too.
    fn leaves_structure_unsigned(&self) -> bool {
        self.selection.structure_beside_contents.is_some()
            && self.is_on_contents()
            && !self.found.is_bound()
    }

    /// Whether the signature, if valid, makes the hostname, the time and the sequence number in the
    /// report true. An audit that follows unprotected numbers can be shown a stream without gaps.
    pub fn covers_header(&self) -> bool {
        if !self.covers_root() {
            return false;
        }
        let Some(envelope) = &self.selection.envelope else {
            // With no envelope, the header is what the annotation carrier says of its sender.
            return self.found.sender_of(self.selection.document, self.selection.root).is_some();
        };
        if self.found.is_bound() {
            return true;
        }
        // Without a binding, the header has to lie in the covered node.
        !self.is_on_contents() && !self.could_pose_as_signed_data(envelope)
    }

    /// Whether the holder may have been moved to where it is read as a part of the `envelope`.
    ///
    /// An unbound signature does not sign its own place. Renamed to `hostname`, its holder would
    /// give the report a hostname that the key never signed. With its owner in `contents`, it can
    /// likewise pass for a part of the notification, from which the report takes the name and ids.
    fn could_pose_as_signed_data(&self, envelope: &Envelope<'t>) -> bool {
        envelope.is_header_leaf(self.found.holder)
            || envelope.contents.contains(self.found.location.owner.id)
    }
}
