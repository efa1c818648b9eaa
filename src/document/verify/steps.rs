//! Verifies a document, from bytes to a report.

use std::borrow::Cow;

use super::overall;
use super::report::{EnvelopeHeader, Report};
use super::selection::Selection;
use super::signature::{CheckedSignature, SignatureChecker};
use super::verdict::Outcome;
use super::verifier::Verifier;
use crate::canonical::{Kind, Node, Tree};
use crate::cose::Profile;
use crate::document::input::{Input, check_decoded};
use crate::document::model::{Document, FoundSignature, Location, Method, Reading};
use crate::error::Result;

impl Verifier {
    /// Checks every signature in `document`. The encoding is detected.
    pub fn verify(&self, document: &[u8]) -> Result<Report> {
        let input = Input::read(document, &self.limits)?;
        let tree = self.parse(&input)?;
        let document = Document { tree: &tree, sids: &self.sids };
        let node = self.select(document)?;
        if let Some(text) = self.quoted_message(node) {
            check_decoded(&text)?;
            return self.for_quoted_message().verify(text.as_bytes());
        }
        let (selection, signatures) = Selection::read(document, node)?;
        let sender = signatures.iter().find_map(|found| found.sender_of(document, selection.root));

        let mut checker =
            SignatureChecker::new(self, selection, signatures.first(), sender, input.mislabelled);
        let mut checked = Vec::with_capacity(signatures.len());
        for found in &signatures {
            checked.push(checker.check(found)?);
        }
        let Outcome { verdict, reason } = overall::outcome(self, &selection, &checked);

        let header_protected = checked.iter().any(CheckedSignature::protects_header);
        let envelope = match sender {
            Some(sender) => Some(EnvelopeHeader::of_plain_header(document, selection.root, sender)),
            None => selection.envelope.map(|root| EnvelopeHeader::of_envelope(document, &root)),
        };
        let hostname = envelope.as_ref().and_then(|header| header.hostname.as_deref());
        let numbering = hostname.and_then(|hostname| self.keys.numbering(hostname));
        let mut reports: Vec<_> = checked.into_iter().map(|checked| checked.report).collect();
        // These bytes are moved in only now, so that they need not be copied.
        for (report, found) in reports.iter_mut().zip(signatures) {
            let signature = found.message.signature;
            report.parts = (signature.protected, signature.bytes);
        }
        Ok(Report {
            verdict,
            reason,
            encoding: input.encoding,
            envelope,
            header_protected,
            signatures: reports,
            numbering,
        })
    }

    /// The canonical bytes that the outermost signature covers; or, in an unsigned document, those
    /// that a signature on the root would.
    pub fn signed_content(&self, document: &[u8]) -> Result<Vec<u8>> {
        let input = Input::read(document, &self.limits)?;
        let tree = self.parse(&input)?;
        let document = Document { tree: &tree, sids: &self.sids };
        let (selection, signatures) = Selection::read(document, self.select(document)?)?;
        let outermost = signatures.first();
        let location = match (outermost, &selection.envelope) {
            (Some(found), _) => found.location,
            (None, Some(envelope)) => Location::in_envelope(envelope),
            (None, None) => Location::on_owner(Method::Leaf, None, selection.root),
        };
        let profile = match self.profile {
            Some(pinned) => pinned,
            None if outermost.is_some_and(FoundSignature::looks_like_reference) => {
                Profile::Reference
            }
            None => Profile::Draft05,
        };
        let reading = Reading::new(profile, &location, selection.node);
        Ok(document.content(&location, &reading)?.bytes().to_vec())
    }

    /// Lets pass the JSON numbers that cannot be signed. [`select`](Self::select) refuses those
    /// that matter.
    pub(in crate::document) fn parse<'i>(&self, input: &'i Input<'_>) -> Result<Tree<'i>> {
        Tree::parse_record(&input.bytes, input.encoding, self.limits)
    }

    /// The selection.
    pub(in crate::document) fn select<'t>(&self, document: Document<'t>) -> Result<Node<'t>> {
        let mut selection = document.select(self.path.as_deref())?;
        if self.unwraps {
            selection = document.message_in_record(selection).unwrap_or(selection);
        }
        selection.check_numbers()?;
        // A signature on a leaf covers the annotations beside it too.
        if let Some(annotations) = document.annotations_beside(selection) {
            annotations.check_numbers()?;
        }
        Ok(selection)
    }

    /// The message, if a collector has put it into its record as a string.
    pub(in crate::document) fn quoted_message<'t>(
        &self,
        selection: Node<'t>,
    ) -> Option<Cow<'t, str>> {
        if !self.unwraps || selection.kind() != Kind::Text {
            return None;
        }
        selection.text().filter(|text| text.trim_ascii_start().starts_with(['{', '<']))
    }

    /// The verifier for such a message, which is a document by itself.
    fn for_quoted_message(&self) -> Self {
        Self { unwraps: false, path: None, ..self.clone() }
    }
}
