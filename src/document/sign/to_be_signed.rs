//! The bytes that the key signs (RFC 9052 section 4.4), and the COSE_Sign1 that its answer makes.

use std::borrow::Cow;

use super::placement::Placement;
use super::signer::DocumentSigner;
use super::splice::{Slot, apply};
use crate::cose::{CLAIMS, Content, Profile, SENDER, Sign1, protected_header};
use crate::document::model::{Binder, Document, Envelope, Location, Method, Reading};
use crate::error::Result;

/// A signature that lacks only the key's work.
pub(crate) struct ToBeSigned {
    content: Content,
    protected: Vec<u8>,
    profile: Profile,
}

impl ToBeSigned {
    fn message(&mut self) -> &[u8] {
        self.content.frame(self.profile.structure(&self.protected))
    }
}

/// A document that lacks only its signature. It borrows no tree, so it can wait for a slow key.
pub(crate) struct UnsignedDocument<'a> {
    source: Cow<'a, [u8]>,
    slot: Slot,
    to_be_signed: ToBeSigned,
}

impl<'a> UnsignedDocument<'a> {
    pub(super) fn new(source: Cow<'a, [u8]>, slot: Slot, to_be_signed: ToBeSigned) -> Self {
        Self { source, slot, to_be_signed }
    }

    pub(super) fn into_owned(self) -> UnsignedDocument<'static> {
        UnsignedDocument::new(self.source.into_owned().into(), self.slot, self.to_be_signed)
    }

    /// What the key signs.
    pub fn message(&mut self) -> &[u8] {
        self.to_be_signed.message()
    }
}

impl DocumentSigner {
    /// The protected header and the content for a signature at `location`. Of `placement`, only what
    /// it says of a notification's number and sender is read.
    pub(super) fn to_be_signed<'t>(
        &self,
        document: Document<'t>,
        location: &Location<'t>,
        binder: &mut Binder<'t>,
        placement: &Placement,
    ) -> Result<ToBeSigned> {
        // A verifier refuses a malformed envelope in these places, so none is signed.
        if document.is_wrapper(location.covered_in_drafts) {
            for member in document.members(location.covered_in_drafts) {
                Envelope::read(document, member)?;
            }
        }
        let mut parameters = Vec::new();
        // The annotation carrier, which names a sender, is always bound.
        if self.bind || placement.sender.is_some() {
            let is_notification = location.method == Method::Envelope || placement.sender.is_some();
            if let Some(run) = &self.run
                && is_notification
            {
                parameters.push((CLAIMS.into(), run.claims(placement.numberer)));
            }
            if let Some(sender) = &placement.sender {
                parameters.push((SENDER.into(), sender.to_value()));
            }
            parameters.extend(binder.parameters(location)?);
        }
        let algorithm = self.key.algorithm();
        let encoding = Some(document.encoding());
        let protected = protected_header(algorithm, &self.kid, self.profile, encoding, parameters)?;
        let reading = Reading::new(self.profile, location, document.top());
        let content = document.content(location, &reading)?;
        Ok(ToBeSigned { content, protected, profile: self.profile })
    }

    /// Has the key sign, and returns the COSE_Sign1.
    pub(crate) fn sign_now(&self, mut to_be_signed: ToBeSigned) -> Result<Vec<u8>> {
        let signature = self.key.sign(to_be_signed.message())?;
        Sign1::write_new(to_be_signed.protected, self.checked(signature)?)
    }

    /// The COSE_Sign1 alone, for a caller that writes it into the document itself.
    pub(crate) fn seal(
        &self,
        unsigned: UnsignedDocument<'_>,
        signature: Vec<u8>,
    ) -> Result<Vec<u8>> {
        Sign1::write_new(unsigned.to_be_signed.protected, self.checked(signature)?)
    }

    /// The document with the key's `signature` in it.
    pub(super) fn finish(
        &self,
        unsigned: UnsignedDocument<'_>,
        signature: Vec<u8>,
    ) -> Result<Vec<u8>> {
        let UnsignedDocument { source, slot, to_be_signed } = unsigned;
        let message = Sign1::write_new(to_be_signed.protected, self.checked(signature)?)?;
        let signed = apply(&source, slot.fill(&message).collect(), to_be_signed.content.recycle());
        self.limits.check_size(signed.len())?;
        Ok(signed)
    }
}
