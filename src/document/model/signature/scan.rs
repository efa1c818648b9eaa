//! Finds the signatures in a document. Signer and verifier share this, and so its refusals.
//!
//! There is no schema to say which leaves hold signatures. So a node is a holder if its value is a
//! COSE_Sign1 with a nil payload, or if its name and place are reserved for a signature.

use std::collections::{BTreeSet, HashMap};

use super::holder::{
    cuts_a_value, decode, holds_only_a_value, is_empty, may_be_holder, may_share_its_name_if_bound,
    shadows_a_sibling,
};
use super::location::{FoundSignature, Location};
use super::method::Method;
use crate::canonical::{Kind, Node, NodeId};
use crate::cose::{Profile, Sign1};
use crate::document::model::names::is_metadata;
use crate::document::model::well_known::{
    ANNOTATION, ENVELOPE, INSTANCE_DATA_PROVENANCE, INSTANCE_DATA_SET, is_provenance,
};
use crate::document::model::{Document, Envelope};
use crate::error::{ErrorKind, Result};

/// The signatures whose owners are `selection` or lie in it, in document order.
pub(crate) fn scan<'t>(
    document: Document<'t>,
    selection: Node<'t>,
) -> Result<Vec<FoundSignature<'t>>> {
    let limits = document.tree.limits;
    // A decoded item takes up to 150 times its size.
    let most_items = limits.signatures.saturating_mul(16).saturating_add(4096);
    let mut scanner = Scanner { document, selection, lists: HashMap::new() };
    let mut signatures = Vec::new();
    let mut covered = BTreeSet::new();
    let mut count = 0;
    let mut items = 0;
    let beside = document.annotations_beside(selection);
    let nodes = selection.subtree().chain(beside.into_iter().flat_map(Node::subtree));
    for node in nodes.filter(|node| may_be_holder(*node)) {
        let Some(found) = scanner.examine(node)? else { continue };
        if !covered.insert(found.location.covered_in_drafts.id) {
            return Err(node.error(ErrorKind::Malformed, "two signatures for one element"));
        }
        let countersignatures = found.message.countersignature_count();
        count += 1 + countersignatures;
        items += found.message.items_kept();
        check_count(node, countersignatures, limits.countersignatures, "countersignatures")?;
        check_count(node, count, limits.signatures, "signatures")?;
        check_count(node, items, most_items, "items in COSE headers")?;
        signatures.push(found);
    }
    Ok(signatures)
}

/// Refuses, at the node `at`, a `count` of `what` that is past its `limit`.
pub(crate) fn check_count(at: Node<'_>, count: usize, limit: usize, what: &str) -> Result<()> {
    if count > limit {
        return Err(at.error(ErrorKind::Limit, format!("more {what} than the limit of {limit}")));
    }
    Ok(())
}

struct Scanner<'t> {
    document: Document<'t>,
    selection: Node<'t>,
    /// The entries of each leaf-list that has annotations, and of those annotations.
    lists: HashMap<NodeId, Vec<Node<'t>>>,
}

/// What a node would be, if it held a signature.
struct Candidate<'t> {
    location: Location<'t>,
    /// Whether its name and place let it be nothing else. Then a value that is no signature is
    /// reported as a bad one, and does not pass for data.
    is_reserved: bool,
}

impl<'t> Scanner<'t> {
    /// The signature in `holder`, if that is what it is.
    fn examine(&mut self, holder: Node<'t>) -> Result<Option<FoundSignature<'t>>> {
        let document = self.document;
        let has_name =
            document.is_xml() || holder.parent().is_some_and(|parent| parent.kind() == Kind::Map);
        if !has_name {
            return Ok(None);
        }
        let message = decode(holder).and_then(|bytes| Sign1::read(&bytes));
        let is_detached = message.as_ref().is_some_and(|message| message.payload.is_none());
        // Every reserved name passes this, so most data is let go before its place is worked out.
        if !is_detached && !document.local_name(holder).is_some_and(is_provenance) {
            return Ok(None);
        }
        let Some(Candidate { mut location, is_reserved }) = self.locate(holder) else {
            return Ok(None);
        };
        let is_signature = is_detached || is_reserved;
        if !is_signature || !self.selection.contains(location.owner.id) || is_empty(holder) {
            return Ok(None);
        }

        let mut message =
            message.unwrap_or_else(|| Sign1::unreadable("the value is not a COSE_Sign1"));
        if message.payload.is_some() {
            message.signature.header.fault =
                Some("the COSE_Sign1 has an attached payload".to_owned());
        }
        if !holds_only_a_value(holder) {
            let why = "a signature leaf holds something besides its value";
            return Err(holder.error(ErrorKind::Malformed, why));
        }
        let is_bound = message.signature.header.binding.is_some();
        let may_share_its_name =
            is_reserved || (is_bound && may_share_its_name_if_bound(document, holder));
        if cuts_a_value(holder) || (!may_share_its_name && shadows_a_sibling(document, holder)) {
            let why = "a signature leaf stands in a value, or has the name of a node beside it";
            return Err(holder.error(ErrorKind::Malformed, why));
        }
        if location.method == Method::Envelope
            && let Some(envelope) = Envelope::read(document, location.owner)?
        {
            location = Location::in_envelope(&envelope);
        }
        Ok(Some(FoundSignature { location, holder, message }))
    }

    /// The method and the owner that a signature in `holder` would have.
    fn locate(&mut self, holder: Node<'t>) -> Option<Candidate<'t>> {
        let document = self.document;
        let parent = holder.parent()?;
        let name = document.local_name(holder).unwrap_or_default();
        let on_parent = |method| Location::on_owner(method, Some(holder), parent);
        if holder.kind() == Kind::Attribute {
            if !is_annotation_namespace(holder.namespace()) {
                return None;
            }
            let location = on_parent(Method::Annotation);
            return Some(Candidate { location, is_reserved: name == ANNOTATION.name });
        }
        if !document.is_xml() {
            let key = holder.key_text().unwrap_or_default();
            let named_parent = document.named(parent);
            if let Some(metadata) = named_parent.filter(|named| is_metadata(*named)) {
                let owner = self.annotated(metadata, parent)?;
                if !is_in_annotation_module(key) {
                    return None;
                }
                let mut location = Location::on_owner(Method::Annotation, Some(holder), owner);
                location.metadata = Some(parent);
                return Some(Candidate { location, is_reserved: name == ANNOTATION.name });
            }
            // A map without a name, such as one in an array of arrays, is no data node.
            if named_parent.is_none() && parent != document.top() {
                return None;
            }
            // The early reference code put its annotation straight into the owner.
            if let Some(key) = key.strip_prefix('@') {
                if !is_in_annotation_module(key) || holder.kind() != Kind::Text {
                    return None;
                }
                let location = on_parent(Method::Annotation);
                return Some(Candidate { location, is_reserved: false });
            }
        }
        let method = if is_provenance(name) && document.is(parent, ENVELOPE) {
            Method::Envelope
        } else if name == INSTANCE_DATA_PROVENANCE.name && document.is(parent, INSTANCE_DATA_SET) {
            Method::InstanceData
        } else {
            Method::Leaf
        };
        Some(Candidate { location: on_parent(method), is_reserved: method != Method::Leaf })
    }

    /// The node that `map`, which is the member `metadata` or an entry of it, annotates
    /// (RFC 7952 section 5.2).
    fn annotated(&mut self, metadata: Node<'t>, map: Node<'t>) -> Option<Node<'t>> {
        // A container or a list entry has its annotations inside, under the name `@`.
        if metadata.key_text() == Some("@") {
            if metadata != map {
                return None;
            }
            let owner = metadata.parent()?;
            let is_data_node = owner == self.document.top() || self.document.named(owner).is_some();
            return is_data_node.then_some(owner);
        }
        // A leaf has them beside it, and a leaf-list has an array of them in step with its entries.
        let member = self.document.annotated_by(metadata)?;
        if metadata == map {
            return Some(member);
        }
        if member.kind() != Kind::Array {
            return None;
        }
        let index = self.entries(metadata).binary_search_by_key(&map.id, |entry| entry.id).ok()?;
        self.entries(member).get(index).copied()
    }

    fn entries(&mut self, list: Node<'t>) -> &[Node<'t>] {
        self.lists.entry(list.id).or_insert_with(|| list.children().collect())
    }
}

/// Whether any profile has its XML annotation in `namespace`.
fn is_annotation_namespace(namespace: &str) -> bool {
    Profile::ALL.iter().any(|profile| profile.annotation_namespace() == namespace)
}

/// Whether `key` starts with the annotation's module, or with its prefix as some signers write it.
fn is_in_annotation_module(key: &str) -> bool {
    key.split_once(':').is_some_and(|(module, _)| module == ANNOTATION.module || module == "ypmd")
}
