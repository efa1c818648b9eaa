//! The signer: its key and its settings.

use std::fmt;
use std::sync::Arc;

use super::notification::Run;
use crate::canonical::{Limits, Tree};
use crate::cose::{Profile, protected_header};
use crate::document::model::{Document, Sids};
use crate::error::{Error, ErrorKind, Result};
use crate::keys::{Signer, TRIAL, show_kid};

/// Signs documents with one key, by any of the four methods.
///
/// ```
/// use yang_provenance::{Algorithm, DocumentSigner, Method, Placement, SigningKey, Verifier};
///
/// let key = SigningKey::generate(Algorithm::Es256)?;
/// let verifier = Verifier::with_key(key.public().clone());
/// let signer = DocumentSigner::new(key, "router1.example.net");
///
/// let data = br#"{"example:system": {"location": "rack 4"}}"#;
/// let signed = signer.sign(data, &Placement::new(Method::Annotation))?;
/// assert!(verifier.verify(&signed)?.is_valid());
/// # Ok::<(), yang_provenance::Error>(())
/// ```
#[derive(Clone)]
pub struct DocumentSigner {
    pub(crate) key: Arc<dyn Signer>,
    pub(crate) kid: Vec<u8>,
    pub(crate) profile: Profile,
    pub(crate) bind: bool,
    pub(crate) sids: Sids,
    pub(crate) limits: Limits,
    /// The plugin's run, if this is its signer.
    pub(crate) run: Option<Run>,
}

impl DocumentSigner {
    /// Signs with `key` under `kid`, in the `draft-05` profile and without binding.
    pub fn new(key: impl Signer + 'static, kid: impl Into<Vec<u8>>) -> Self {
        Self {
            key: Arc::new(key),
            kid: kid.into(),
            profile: Profile::default(),
            bind: false,
            sids: Sids::default(),
            limits: Limits::default(),
            run: None,
        }
    }

    /// Chooses the profile.
    #[must_use]
    pub fn profile(mut self, profile: Profile) -> Self {
        self.profile = profile;
        self
    }

    /// Also protects the envelope's header, the enclosing method, and the XML prefixes that values
    /// use. A verifier that knows only the draft still accepts the signature.
    #[must_use]
    pub fn bind(mut self, bind: bool) -> Self {
        self.bind = bind;
        self
    }

    /// Gives the SIDs for CBOR.
    #[must_use]
    pub fn sids(mut self, sids: Sids) -> Self {
        self.sids = sids;
        self
    }

    /// Changes the limits on a document.
    #[must_use]
    pub fn limits(mut self, limits: Limits) -> Self {
        self.limits = limits;
        self
    }

    pub(in crate::document) fn document<'t>(&'t self, tree: &'t Tree<'t>) -> Document<'t> {
        Document { tree, sids: &self.sids }
    }

    /// The protected header with only the algorithm and the kid, as a countersignature has it.
    pub(crate) fn plain_header(&self) -> Result<Vec<u8>> {
        protected_header(self.key.algorithm(), &self.kid, self.profile, None, Vec::new())
    }

    /// Makes a trial signature, so that a key that cannot be used fails before it is relied on.
    pub(crate) fn try_key(&self) -> Result<()> {
        self.plain_header()?;
        let signature = self.checked(self.key.sign(TRIAL)?)?;
        match self.key.public_key() {
            Some(public) if !public.verifies(self.key.algorithm(), TRIAL, &signature) => {
                Err(Error::new(ErrorKind::Key, "the new key's signature does not verify"))
            }
            _ => Ok(()),
        }
    }

    /// Catches a signer that returns DER, or nothing, before its output is sent anywhere.
    pub(crate) fn checked(&self, signature: Vec<u8>) -> Result<Vec<u8>> {
        let algorithm = self.key.algorithm();
        let length = signature.len();
        if !algorithm.allows_length(length) {
            let message = format!(
                "the signer returned {length} bytes, which is no {algorithm} signature in COSE's form"
            );
            return Err(Error::new(ErrorKind::Signer, message));
        }
        Ok(signature)
    }
}

impl fmt::Debug for DocumentSigner {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DocumentSigner")
            .field("kid", &show_kid(&self.kid))
            .field("algorithm", &self.key.algorithm())
            .field("profile", &self.profile)
            .field("bind", &self.bind)
            .finish_non_exhaustive()
    }
}
