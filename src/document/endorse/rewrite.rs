//! Changes the unprotected header of a document's outermost signatures.
//!
//! An inner signature is part of what an outer one covers, so it cannot be touched.

use crate::canonical::{Limits, Node, Tree};
use crate::cose::Sign1;
use crate::document::input::Input;
use crate::document::model::{Document, FoundSignature, SealedNodes, Sids, scan};
use crate::document::sign::{Slot, apply};
use crate::error::{Error, ErrorKind, Result};

const COVERED: &str = "another signature further out covers this one";

/// The signatures in `selection` that no other covers. There is at least one.
pub(super) fn outermost<'t>(
    document: Document<'t>,
    selection: Node<'t>,
) -> Result<Vec<FoundSignature<'t>>> {
    // One outside the selection may cover those in it.
    let signatures = scan(document, document.top())?;
    let sealed = SealedNodes::by(&signatures);
    let (inner, outer): (Vec<_>, Vec<_>) = signatures
        .into_iter()
        .filter(|found| selection.contains(found.location.owner.id))
        .partition(|found| sealed.another_covers(found));
    for found in &outer {
        if let Some(fault) = &found.header().fault {
            return Err(found.holder.error(ErrorKind::Malformed, fault));
        }
    }
    if !outer.is_empty() {
        return Ok(outer);
    }
    match inner.first() {
        Some(found) => Err(found.holder.error(ErrorKind::AlreadySigned, COVERED)),
        None => Err(Error::new(ErrorKind::Placement, "the document has no signature")),
    }
}

/// Replaces each outermost signature at `path` with what `change` makes of it, if anything.
/// `change` is also given the document and the selection.
pub(super) fn rewrite(
    raw: &[u8],
    path: &str,
    sids: &Sids,
    limits: &Limits,
    mut change: impl for<'t> FnMut(Document<'t>, Node<'t>, &FoundSignature<'t>) -> Result<Option<Sign1>>,
) -> Result<Vec<u8>> {
    let input = Input::read(raw, limits)?;
    let tree = Tree::parse_record(&input.bytes, input.encoding, *limits)?;
    let document = Document { tree: &tree, sids };
    let selection = document.select(Some(path))?;
    let mut edits = Vec::new();
    for found in outermost(document, selection)? {
        let Some(message) = change(document, selection, &found)? else { continue };
        found.location.owner.check_numbers()?;
        let written = message.write()?;
        // The new label may stand in the protected header already.
        if let Some(fault) = Sign1::read(&written).and_then(|again| again.signature.header.fault) {
            return Err(found.holder.error(ErrorKind::Malformed, fault));
        }
        edits.extend(Slot::value_of(found.holder).fill(&written));
    }
    if edits.is_empty() {
        return Err(Error::new(ErrorKind::AlreadySigned, COVERED));
    }
    let changed = apply(tree.source, edits, Vec::new());
    limits.check_size(changed.len())?;
    Ok(changed)
}
