//! Changes the unprotected header of a document's outermost signatures, as countersigning does.

use super::content::Reading;
use super::scan::{Found, Sealed, check_count, scan};
use super::splice::{Slot, apply};
use super::{Document, DocumentSigner, Input, Sids};
use crate::canonical::{Limits, Node};
use crate::cose::{Profile, Sign1, Structure};
use crate::error::{Error, ErrorKind, Result};

impl DocumentSigner {
    /// Adds an RFC 9338 countersignature to each signature that no other one covers.
    ///
    /// This does not check those signatures: verify the document first.
    pub fn countersign(&self, document: &[u8]) -> Result<Vec<u8>> {
        self.countersign_at(document, "/")
    }

    /// [`countersign`](Self::countersign), for the document that `path` selects in a larger one.
    pub fn countersign_at(&self, document: &[u8], path: &str) -> Result<Vec<u8>> {
        let protected = self.header(None, None)?;
        rewrite(document, path, &self.sids, &self.limits, |document, whole, found| {
            let body = &found.message.signature;
            let count = found.message.countersignature_count() + 1;
            check_count(found.holder, count, self.limits.countersignatures, "countersignatures")?;
            let profile =
                if body.header.kid_is_text { Profile::Reference } else { Profile::Draft05 };
            let mut content =
                document.content(&found.site, &Reading::new(profile, &found.site, whole))?;
            let structure = Structure::Counter {
                body: body.signed_header(),
                own: &protected,
                signature: &body.bytes,
            };
            let signature = self.checked(self.key.sign(content.frame(structure))?)?;
            let mut message = found.message.clone();
            message.add_countersignature(protected.clone(), signature);
            Ok(message)
        })
    }
}

/// Replaces each outermost signature at `path` with what `change` makes of it.
fn rewrite(
    raw: &[u8],
    path: &str,
    sids: &Sids,
    limits: &Limits,
    mut change: impl for<'t> FnMut(Document<'t>, Node<'t>, &Found<'t>) -> Result<Sign1>,
) -> Result<Vec<u8>> {
    let input = Input::read(raw, limits)?;
    let tree = input.parse(limits)?;
    let document = Document { tree: &tree, sids };
    let (selected, all) = (document.select(Some(path))?, scan(document, tree.root())?);
    let sealed = Sealed::by(&all);
    let (mut edits, mut covered) = (Vec::new(), None);
    for found in all.iter().filter(|found| selected.contains(found.site.element.id)) {
        if sealed.covers_holder_of(found) {
            covered = Some(found.holder);
        } else if let Some(fault) = &found.message.signature.header.fault {
            return Err(found.holder.error(ErrorKind::Malformed, fault));
        } else {
            edits.extend(
                Slot::value_of(found.holder).fill(&change(document, selected, found)?.write()?),
            );
        }
    }
    match (edits.is_empty(), covered) {
        (true, Some(holder)) => {
            Err(holder.error(ErrorKind::AlreadySigned, "this would break a signature further out"))
        }
        (true, None) => Err(Error::new(ErrorKind::Placement, "the document has no signature")),
        (false, _) => {
            let changed = apply(tree.source, edits, Vec::new());
            limits.check_size(changed.len()).map(|()| changed)
        }
    }
}
