//! Changes the unprotected header of a document's outermost signatures, as countersigning does.

use super::content::Reading;
use super::scan::{Found, Sealed, check_count, scan};
use super::splice::{Slot, apply};
use super::{Document, DocumentSigner, Input, Sids};
use crate::canonical::{Limits, Node, Tree};
use crate::cose::{Profile, Sign1, Structure};
use crate::error::{Error, ErrorKind, Result};

/// Chooses among signatures.
type Wanted<'a> = &'a dyn for<'t> Fn(Document<'t>, &Found<'t>) -> bool;

impl DocumentSigner {
    /// Adds an RFC 9338 countersignature to each signature that no other one covers.
    ///
    /// This does not check those signatures: verify the document first.
    ///
    /// ```
    /// use yang_provenance::*;
    ///
    /// let (mut store, mut signers) = (TrustStore::new(), Vec::new());
    /// for kid in ["router1", "collector"] {
    ///     let key = SigningKey::generate(Algorithm::Es256)?;
    ///     store.insert(kid, TrustedKey::new(key.public().clone()))?;
    ///     signers.push(DocumentSigner::new(key, kid));
    /// }
    /// let signed = signers[0].sign(br#"{"example:system": {}}"#, &Placement::new(Method::Annotation))?;
    /// let report = Verifier::new(store).verify(&signers[1].countersign(&signed)?)?;
    /// assert_eq!(report.signatures[0].countersignatures[0].verdict, Verdict::Valid);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn countersign(&self, document: &[u8]) -> Result<Vec<u8>> {
        self.countersign_at(document, "/")
    }

    /// [`countersign`](Self::countersign), for the document that `path` selects in a larger one.
    pub fn countersign_at(&self, document: &[u8], path: &str) -> Result<Vec<u8>> {
        self.countersign_where(document, path, &|_, _| true)
    }

    /// Countersigns only the signature that `verifier` has reported on.
    #[cfg(feature = "server")]
    pub(crate) fn countersign_one(
        &self,
        record: &[u8],
        verifier: &super::Verifier,
        report: &super::SignatureReport,
    ) -> Result<Vec<u8>> {
        let is_reported: Wanted<'_> = &|document, found| {
            found.site.method == report.method
                && super::path::Paths::new(document).of(found.site.element) == report.path
        };
        let input = Input::read(record, &self.limits)?;
        let tree = verifier.parse(&input)?;
        let selected = verifier.select(self.document(&tree))?;
        let Some(quoted) = verifier.quoted_message(selected) else {
            return self.countersign_where(record, "/", is_reported);
        };
        let signed = self.countersign_where(quoted.as_bytes(), "/", is_reported)?;
        let string = super::splice::text_key(tree.encoding, &String::from_utf8_lossy(&signed));
        let edit = super::splice::Edit::replace(selected.value_span(), string);
        Ok(apply(tree.source, vec![edit], Vec::new()))
    }

    fn countersign_where(
        &self,
        document: &[u8],
        path: &str,
        is_wanted: Wanted<'_>,
    ) -> Result<Vec<u8>> {
        let protected = self.plain_header()?;
        rewrite(document, path, &self.sids, &self.limits, |document, whole, found| {
            if !is_wanted(document, found) {
                return Ok(None);
            }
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
            Ok(Some(message))
        })
    }
}

/// The signatures in `selected` that no other covers. There is at least one.
pub(super) fn outermost<'t>(document: Document<'t>, selected: Node<'t>) -> Result<Vec<Found<'t>>> {
    let mut all = scan(document, document.tree.root())?;
    let sealed = Sealed::by(&all);
    all.retain(|found| selected.contains(found.site.element.id));
    let (covered, free): (Vec<_>, Vec<_>) =
        all.into_iter().partition(|found| sealed.covers_holder_of(found));
    let faulty = free
        .iter()
        .find_map(|found| Some((found.holder, found.message.signature.header.fault.clone()?)));
    match (faulty, covered.first()) {
        (Some((holder, fault)), _) => Err(holder.error(ErrorKind::Malformed, fault)),
        _ if !free.is_empty() => Ok(free),
        (_, Some(inner)) => Err(inner
            .holder
            .error(ErrorKind::AlreadySigned, "another signature further out covers this one")),
        _ => Err(Error::new(ErrorKind::Placement, "the document has no signature")),
    }
}

/// Replaces each outermost signature at `path` with what `change` makes of it, if anything.
pub(super) fn rewrite(
    raw: &[u8],
    path: &str,
    sids: &Sids,
    limits: &Limits,
    mut change: impl for<'t> FnMut(Document<'t>, Node<'t>, &Found<'t>) -> Result<Option<Sign1>>,
) -> Result<Vec<u8>> {
    let input = Input::read(raw, limits)?;
    let tree = Tree::parse_record(&input.bytes, input.encoding, *limits)?;
    let document = Document { tree: &tree, sids };
    let (selected, mut edits) = (document.select(Some(path))?, Vec::new());
    for found in outermost(document, selected)? {
        if let Some(message) = change(document, selected, &found)? {
            found.site.element.check_numbers()?;
            let written = message.write()?;
            // The new label may stand in the protected header already.
            if let Some(fault) = Sign1::read(&written).and_then(|own| own.signature.header.fault) {
                return Err(found.holder.error(ErrorKind::Malformed, fault));
            }
            edits.extend(Slot::value_of(found.holder).fill(&written));
        }
    }
    if edits.is_empty() {
        return Err(Error::new(
            ErrorKind::AlreadySigned,
            "another signature further out covers this one",
        ));
    }
    let changed = apply(tree.source, edits, Vec::new());
    limits.check_size(changed.len()).map(|()| changed)
}
