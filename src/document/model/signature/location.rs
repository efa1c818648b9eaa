//! Where one signature sits: its holder, its owner, and what the drafts have it cover.

use super::method::Method;
use crate::canonical::Node;
use crate::cose::{Header, Sender, Sign1};
use crate::document::model::{Document, Envelope};

/// Where a signature is, or is about to be. [`model`](crate::document::model) draws these nodes.
#[derive(Clone, Copy)]
pub(crate) struct Location<'t> {
    pub method: Method,
    /// `None` while the signature is yet to be put in.
    pub holder: Option<Node<'t>>,
    pub owner: Node<'t>,
    /// The covered node in both draft profiles: the owner, or by the envelope method its `contents`.
    pub covered_in_drafts: Node<'t>,
    /// In JSON and CBOR, the map of annotations that the holder is in.
    pub metadata: Option<Node<'t>>,
}

impl<'t> Location<'t> {
    /// By the envelope method.
    pub fn in_envelope(envelope: &Envelope<'t>) -> Self {
        Self {
            method: Method::Envelope,
            holder: envelope.provenance,
            owner: envelope.node,
            covered_in_drafts: envelope.contents,
            metadata: None,
        }
    }

    /// By a method that covers the `owner` itself.
    pub fn on_owner(method: Method, holder: Option<Node<'t>>, owner: Node<'t>) -> Self {
        Self { method, holder, owner, covered_in_drafts: owner, metadata: None }
    }

    /// The annotations of a leaf or a leaf-list entry, which lie beside the owner and not in it.
    pub fn metadata_beside(&self) -> Option<Node<'t>> {
        self.metadata.filter(|metadata| !self.owner.contains(metadata.id))
    }
}

/// A signature that is in a document. Nothing about it has been checked against a key.
pub(crate) struct FoundSignature<'t> {
    pub location: Location<'t>,
    /// That of `location`, which here is sure to be there.
    pub holder: Node<'t>,
    pub message: Sign1,
}

impl<'t> FoundSignature<'t> {
    /// The signature's COSE header.
    pub fn header(&self) -> &Header {
        &self.message.signature.header
    }

    pub fn is_bound(&self) -> bool {
        self.header().binding.is_some()
    }

    /// Whether the header suggests the reference profile, which alone writes its kid as text.
    /// Only a key can tell for sure.
    pub fn looks_like_reference(&self) -> bool {
        self.header().kid_is_text
    }

    /// The sender that this names, if it is the annotation carrier on `root`. On any other node an
    /// annotation stands in for no envelope, whatever its header says.
    pub fn sender_of(&self, document: Document<'t>, root: Node<'t>) -> Option<&Sender> {
        let sender = self.header().sender.as_ref()?;
        let annotates_root =
            self.location.method == Method::Annotation && self.location.owner == root;
        (annotates_root && document.is_plain_header(root)).then_some(sender)
    }
}
