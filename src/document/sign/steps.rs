//! Signs one node of a document, from bytes to bytes.

use std::collections::HashSet;

use super::marker::Marker;
use super::notification::{EnvelopeLeaves, Event};
use super::placeholder::LeafName;
use super::placement::Placement;
use super::signer::DocumentSigner;
use super::splice::{Slot, apply};
use super::to_be_signed::{ToBeSigned, UnsignedDocument};
use crate::canonical::xml::NETCONF_NAMESPACE;
use crate::canonical::{Node, NodeId, Tree};
use crate::cose::Profile;
use crate::document::input::Input;
use crate::document::model::well_known::{ENVELOPE, INSTANCE_DATA_SET, RESTCONF_DATA};
use crate::document::model::{
    Binder, Document, Envelope, FoundSignature, Location, Method, SealedNodes, check_count, scan,
};
use crate::error::{Error, ErrorKind, Result};

impl DocumentSigner {
    /// Returns `document` with a signature spliced in. The encoding is detected.
    ///
    /// Every other byte of a UTF-8 or CBOR document stays as it was. Other character sets come
    /// back as UTF-8. Signatures nest, and the inner ones must be made first.
    pub fn sign(&self, document: &[u8], placement: &Placement) -> Result<Vec<u8>> {
        let mut unsigned = self.prepare(document, placement)?;
        let signature = self.key.sign(unsigned.message())?;
        self.finish(unsigned, signature)
    }

    /// [`sign`](Self::sign), through [`Signer::sign_async`](crate::Signer::sign_async).
    /// It runs on any executor.
    pub async fn sign_async(&self, document: &[u8], placement: &Placement) -> Result<Vec<u8>> {
        let mut unsigned = self.prepare(document, placement)?;
        let signature = self.key.sign_async(unsigned.message()).await?;
        self.finish(unsigned, signature)
    }

    /// Does all that comes before the key's work.
    pub(crate) fn prepare<'a>(
        &self,
        raw: &'a [u8],
        placement: &Placement,
    ) -> Result<UnsignedDocument<'a>> {
        let input = Input::read(raw, &self.limits)?;
        let tree = input.parse(&self.limits)?;
        let document = self.document(&tree);
        let existing = scan(document, document.top())?;
        let selection = document.select(placement.path.as_deref())?;
        let (method, owner) = choose_method_and_owner(document, selection, placement)?;
        if method != Method::Envelope {
            self.check_room(&existing, &Location::on_owner(method, None, owner))?;
            return self.prepare_with_marker(document, method, owner, placement);
        }
        let Some(envelope) = Envelope::read(document, owner)? else {
            if placement.is_finished {
                return Err(owner.error(ErrorKind::Placement, "this is not an envelope"));
            }
            return self.prepare_in_new_envelope(document, selection, owner);
        };
        let (slot, to_be_signed) =
            self.prepare_envelope(document, &envelope, &existing, placement)?;
        drop(existing);
        drop(tree);
        Ok(UnsignedDocument::new(input.bytes, slot, to_be_signed))
    }

    /// The envelope method. Its holder lies outside `contents`, so the document is read only once.
    pub(in crate::document) fn prepare_envelope<'t>(
        &self,
        document: Document<'t>,
        envelope: &Envelope<'t>,
        existing: &[FoundSignature<'t>],
        placement: &Placement,
    ) -> Result<(Slot, ToBeSigned)> {
        let location = Location::in_envelope(envelope);
        self.check_room(existing, &location)?;
        envelope.check_time(document)?;
        self.check_header(envelope, existing)?;
        let slot = document.envelope_slot(envelope, self.profile)?;
        let mut binder = Binder::new(document);
        Ok((slot, self.to_be_signed(document, &location, &mut binder, placement)?))
    }

    /// The envelope method, for a notification that has no envelope yet.
    fn prepare_in_new_envelope<'t>(
        &self,
        document: Document<'t>,
        selection: Node<'t>,
        root: Node<'t>,
    ) -> Result<UnsignedDocument<'static>> {
        let is_protocol = if document.is_xml() {
            root.namespace() == NETCONF_NAMESPACE
        } else {
            document.is(root, RESTCONF_DATA)
        };
        if selection != document.top() || is_protocol || document.is(root, INSTANCE_DATA_SET) {
            let message = "this is neither an envelope nor a whole notification";
            return Err(root.error(ErrorKind::Placement, message));
        }
        let event = Event::read(document)?;
        let leaves = EnvelopeLeaves {
            event_time: &event.time_or_now()?,
            hostname: event.hostname.as_deref(),
            sequence_number: event.sequence_number,
            signature: None,
        };
        let envelope = event.envelope(&leaves, &self.sids, self.profile);
        Ok(self.prepare(&envelope, &Placement::default())?.into_owned())
    }

    /// The other three methods. Making room for their holder can itself change the content. So this
    /// puts in a marker, and reads the content from the document as it will be sent.
    fn prepare_with_marker<'t>(
        &self,
        document: Document<'t>,
        method: Method,
        owner: Node<'t>,
        placement: &Placement,
    ) -> Result<UnsignedDocument<'static>> {
        let slot = self.slot(document, method, owner, placement)?;
        let marker = Marker::new()?;
        let marked = apply(document.tree.source, slot.fill(marker.message()).collect(), Vec::new());

        let tree = Tree::parse(&marked, document.encoding(), self.limits)?;
        let document = self.document(&tree);
        let signatures = scan(document, document.top())?;
        let is_new =
            |found: &&FoundSignature<'_>| marker.is(found) && found.location.method == method;
        let Some(found) = signatures.iter().find(is_new) else {
            let message = format!("a verifier would not read this as the {method} method");
            return Err(Error::new(ErrorKind::Placement, message));
        };
        // A verifier refuses a malformed envelope in these places, so none is signed.
        Envelope::read(document, document.root_in(document.top()))?;
        Envelope::around(document, found.location.owner)?;
        let slot = Slot::value_of(found.holder);
        let to_be_signed =
            self.to_be_signed(document, &found.location, &mut Binder::new(document), placement)?;
        drop(signatures);
        drop(tree);
        Ok(UnsignedDocument::new(marked.into(), slot, to_be_signed))
    }

    /// The place for the holder, by one of those three methods.
    fn slot<'t>(
        &self,
        document: Document<'t>,
        method: Method,
        owner: Node<'t>,
        placement: &Placement,
    ) -> Result<Slot> {
        match method {
            Method::InstanceData => {
                if !document.is(owner, INSTANCE_DATA_SET) {
                    return Err(
                        owner.error(ErrorKind::Placement, "this is not an instance-data-set")
                    );
                }
                document.instance_data_slot(owner)
            }
            Method::Leaf => {
                let Some(name) = &placement.leaf else {
                    let message = "the leaf method needs the leaf's name";
                    return Err(Error::new(ErrorKind::Config, message));
                };
                let leaf = LeafName::parse(name, placement.namespace.as_deref())?;
                document.leaf_slot(owner, None, leaf)
            }
            _ => document.annotation_slot(owner, self.profile),
        }
    }

    /// Refuses a signature that would break, or stand beside, one of `existing`.
    pub(super) fn check_room(
        &self,
        existing: &[FoundSignature<'_>],
        location: &Location<'_>,
    ) -> Result<()> {
        let refuse = |why| Err(location.owner.error(ErrorKind::AlreadySigned, why));
        let covered = location.covered_in_drafts;
        if existing.iter().any(|found| found.location.covered_in_drafts == covered) {
            return refuse("this element is signed already; countersign it instead");
        }
        if SealedNodes::by(existing).includes(location.owner) {
            return refuse("this would break a signature further out; sign from the inside out");
        }
        // A document that was signed whole stays whole inside an envelope or an instance-data-set.
        let carries_documents = matches!(location.method, Method::Envelope | Method::InstanceData);
        if !carries_documents && existing.iter().any(FoundSignature::looks_like_reference) {
            return refuse(
                "this would break a signature in the reference profile, which covers the whole document",
            );
        }
        let count: usize =
            existing.iter().map(|found| 1 + found.message.countersignature_count()).sum();
        check_count(location.owner, count + 1, self.limits.signatures, "signatures")
    }

    /// Refuses an envelope that would not be valid, because its signature would leave too much out.
    fn check_header<'t>(
        &self,
        envelope: &Envelope<'t>,
        existing: &[FoundSignature<'t>],
    ) -> Result<()> {
        if self.bind || self.profile == Profile::Reference {
            return Ok(());
        }
        let holders: HashSet<NodeId> = existing.iter().map(|found| found.holder.id).collect();
        match envelope.structure_beside_contents(|node| holders.contains(&node.id)) {
            Some(node) => Err(node.error(
                ErrorKind::Placement,
                "this stands beside contents and is no plain leaf, so only binding can sign it",
            )),
            None => Ok(()),
        }
    }
}

/// The method, and the owner of the new signature.
fn choose_method_and_owner<'t>(
    document: Document<'t>,
    selection: Node<'t>,
    placement: &Placement,
) -> Result<(Method, Node<'t>)> {
    let root = document.root_in(selection);
    let refuse = |why| Err(root.error(ErrorKind::Placement, why));
    if document.is_top_map(root) {
        return refuse("the document has no single root; give the path of a node");
    }
    match placement.method {
        // These two can sign any node, so a path that names a wrapper means the wrapper.
        Some(method @ (Method::Leaf | Method::Annotation)) if selection != document.top() => {
            Ok((method, selection))
        }
        Some(method) => Ok((method, root)),
        None if document.is(root, ENVELOPE) => Ok((Method::Envelope, root)),
        None if document.is(root, INSTANCE_DATA_SET) => Ok((Method::InstanceData, root)),
        None if document.is_plain_header(root) => {
            refuse("this notification has no envelope; the method envelope gives it one")
        }
        None => refuse(
            "the root is neither an envelope nor an instance-data-set; choose the method leaf or annotation",
        ),
    }
}
