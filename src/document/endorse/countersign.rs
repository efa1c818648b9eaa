//! Adds countersignatures (RFC 9338).

use super::rewrite::rewrite;
use crate::cose::{Profile, Structure};
use crate::document::model::{Document, FoundSignature, Reading, check_count};
use crate::document::sign::DocumentSigner;
#[cfg(feature = "audit")]
use crate::document::verify::{SignatureReport, Verifier};
use crate::error::Result;

/// Chooses among signatures.
type Wanted<'a> = &'a dyn for<'t> Fn(Document<'t>, &FoundSignature<'t>) -> bool;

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
    #[cfg(feature = "audit")]
    pub(crate) fn countersign_one(
        &self,
        record: &[u8],
        verifier: &Verifier,
        report: &SignatureReport,
    ) -> Result<Vec<u8>> {
        use crate::document::input::Input;
        use crate::document::model::PathWriter;
        use crate::document::sign::{Edit, apply, text_key};

        let is_reported: Wanted<'_> = &|document, found| {
            found.location.method == report.method
                && PathWriter::new(document).path(found.location.owner) == report.path
        };
        let input = Input::read(record, &self.limits)?;
        let tree = verifier.parse(&input)?;
        let selection = verifier.select(self.document(&tree))?;
        let Some(quoted) = verifier.quoted_message(selection) else {
            return self.countersign_where(record, "/", is_reported);
        };
        let signed = self.countersign_where(quoted.as_bytes(), "/", is_reported)?;
        let string = text_key(tree.encoding, &String::from_utf8_lossy(&signed));
        let edit = Edit::replace(selection.value_span(), string);
        Ok(apply(tree.source, vec![edit], Vec::new()))
    }

    fn countersign_where(
        &self,
        document: &[u8],
        path: &str,
        is_wanted: Wanted<'_>,
    ) -> Result<Vec<u8>> {
        let protected = self.plain_header()?;
        rewrite(document, path, &self.sids, &self.limits, |document, selection, found| {
            if !is_wanted(document, found) {
                return Ok(None);
            }
            let body = &found.message.signature;
            let count = found.message.countersignature_count() + 1;
            check_count(found.holder, count, self.limits.countersignatures, "countersignatures")?;
            // The two draft profiles have the same content.
            let profile =
                if found.looks_like_reference() { Profile::Reference } else { Profile::Draft05 };
            let mut content = document
                .content(&found.location, &Reading::new(profile, &found.location, selection))?;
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
