//! Fills every signature leaf that a schema defines, from the inside out.
//!
//! All the leaves first get a marker. Then each pass signs the deepest markers that are left, since
//! an outer signature covers the inner ones.

use super::leaves::{SchemaName, SignatureLeaves};
use super::marker::Marker;
use super::placeholder::LeafName;
use super::placement::Placement;
use super::signer::DocumentSigner;
use super::splice::{Slot, apply};
use crate::canonical::{Encoding, Tree};
use crate::cose::Profile;
use crate::document::input::Input;
use crate::document::model::well_known::{ENVELOPE, INSTANCE_DATA_SET};
use crate::document::model::{
    Binder, FoundSignature, Location, Method, SealedNodes, scan, sid_path,
};
use crate::error::{Error, ErrorKind, Result};

impl DocumentSigner {
    /// Signs every element that has one of `leaves`, from the inside out, and then the root if it
    /// is an envelope or an `instance-data-set`.
    ///
    /// An element that is signed already stays as it is, with all that it holds. A document with
    /// nothing to sign comes back unchanged.
    pub fn fill(&self, document: &[u8], leaves: &SignatureLeaves) -> Result<Vec<u8>> {
        let input = Input::read(document, &self.limits)?;
        let marker = Marker::new()?;
        let tree = input.parse(&self.limits)?;
        let document = self.document(&tree);
        let existing = scan(document, document.top())?;
        let sealed = SealedNodes::by(&existing);
        let mut owners = leaves.owners_in(document);
        owners.retain(|(owner, _)| !sealed.includes(*owner));

        let root = document.root_in(document.top());
        let root_has_leaf = document.is(root, ENVELOPE) || document.is(root, INSTANCE_DATA_SET);
        let signs_root =
            root_has_leaf && !existing.iter().any(|found| found.location.owner == root);
        let count = if signs_root { owners.len() + 1 } else { owners.len() };
        if self.profile == Profile::Reference && count > 1 {
            let message = "a signature in the reference profile covers the whole document, so there can be only one";
            return Err(Error::new(ErrorKind::Placement, message));
        }
        if let Some((first, _)) = owners.first() {
            self.check_room(&existing, &Location::on_owner(Method::Leaf, None, *first))?;
        }
        let mut edits = Vec::new();
        for (owner, path) in owners {
            let Some(SchemaName { module, namespace, name, .. }) = path.last() else { continue };
            let steps = path.iter().map(|step| (step.module.as_str(), step.name.as_str()));
            let sid = match document.sid(owner) {
                Some(_) => self.sids.number(&sid_path(steps)),
                None => None,
            };
            let leaf = LeafName { module: Some(module), name, namespace: Some(namespace), sid };
            edits.push(document.leaf_slot(owner, None, leaf)?.fill(marker.message()));
        }
        // An inner owner can end where its parent does, and then its leaf has to come first.
        let edits = edits.into_iter().rev().flatten().collect();
        let mut signed = apply(tree.source, edits, Vec::new());
        while let Some(next) = self.fill_deepest(&signed, tree.encoding, &marker)? {
            signed = next;
        }
        if signs_root { self.sign(&signed, &Placement::default()) } else { Ok(signed) }
    }

    /// Signs the markers that lie deepest, none of which can cover another. `None` if none is left.
    fn fill_deepest(
        &self,
        source: &[u8],
        encoding: Encoding,
        marker: &Marker,
    ) -> Result<Option<Vec<u8>>> {
        let tree = Tree::parse(source, encoding, self.limits)?;
        let document = self.document(&tree);
        let mut marked = scan(document, document.top())?;
        marked.retain(|found| marker.is(found));
        let depth = |found: &FoundSignature<'_>| found.location.owner.ancestry().count();
        let Some(deepest) = marked.iter().map(depth).max() else { return Ok(None) };
        let mut edits = Vec::new();
        let mut binder = Binder::new(document);
        for found in marked.iter().filter(|found| depth(found) == deepest) {
            let to_be_signed =
                self.to_be_signed(document, &found.location, &mut binder, &Placement::default())?;
            edits.extend(Slot::value_of(found.holder).fill(&self.sign_now(to_be_signed)?));
        }
        Ok(Some(apply(source, edits, Vec::new())))
    }
}
