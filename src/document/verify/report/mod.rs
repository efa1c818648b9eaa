//! What a verifier found, for programs and for people.

mod header;
mod json;
mod text;

pub use header::EnvelopeHeader;

use super::verdict::Verdict;
use crate::canonical::Encoding;
use crate::cose::{Claims, Profile};
use crate::document::model::Method;
use crate::keys::{Algorithm, Numbering};

/// What a [`Verifier`](crate::Verifier) found in one document. `Display` writes it for people.
///
/// ```
/// use yang_provenance::*;
///
/// # let signer = DocumentSigner::new(SigningKey::generate(Algorithm::Es256)?, "kid");
/// # let plugin = Plugin::new(signer, "router1")?;
/// let wire = plugin.emit(&Notification::new(br#"{"example:link-down": {}}"#)?)?;
/// let report = plugin.verify(&wire)?;
/// assert!(report.is_valid() && !report.header_protected);
/// assert!(report.signatures[0].uncovered.contains(&"hostname".to_owned()));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use = "a report can say that the document is forged"]
#[non_exhaustive]
pub struct Report {
    /// The result for the whole document.
    pub verdict: Verdict,
    /// Why it is not valid.
    pub reason: Option<String>,
    /// The document's encoding.
    pub encoding: Encoding,
    /// The header, if the root is an envelope or has the [annotation carrier](crate::Carrier).
    pub envelope: Option<EnvelopeHeader>,
    /// Whether a valid signature protects that header, by binding or by covering the whole envelope.
    pub header_protected: bool,
    /// Every signature, outermost first.
    pub signatures: Vec<SignatureReport>,
    /// How the trust store says that the envelope's host numbers its messages.
    pub(crate) numbering: Option<Numbering>,
}

/// One signature in a [`Report`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SignatureReport {
    /// The result for this signature.
    pub verdict: Verdict,
    /// Why it is not valid.
    pub reason: Option<String>,
    /// The path of the element that the signature is in or annotates.
    pub path: String,
    /// How it is enclosed.
    pub method: Method,
    /// The profile that matched; if none did, the one that its header suggests.
    pub profile: Profile,
    /// Its kid.
    pub kid: Option<Vec<u8>>,
    /// Its algorithm, if that is a supported one.
    pub algorithm: Option<Algorithm>,
    /// Whether it carries a binding.
    pub bound: bool,
    /// Whether it covers the document's root, or the `contents` of a root that is an envelope.
    pub covers_root: bool,
    /// What could be changed without breaking it.
    pub uncovered: Vec<String>,
    /// The countersignatures on it.
    pub countersignatures: Vec<CountersignatureReport>,
    /// Its protected header and its signature value.
    pub(super) parts: (Vec<u8>, Vec<u8>),
    /// Whether it is on the root envelope's `contents`, even if something stands beside that root.
    pub(crate) on_contents: bool,
    /// What a bound signature says of the run that made it.
    pub(crate) claims: Option<Claims>,
    /// Whether anyone could change the kid: it is not signed, and does not select the key.
    pub(crate) kid_is_free: bool,
}

/// One countersignature in a [`Report`]. A valid one never makes a document valid.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CountersignatureReport {
    /// The result for this countersignature.
    pub verdict: Verdict,
    /// Why it is not valid.
    pub reason: Option<String>,
    /// Its kid.
    pub kid: Option<Vec<u8>>,
    /// Its algorithm, if that is a supported one.
    pub algorithm: Option<Algorithm>,
}

impl Report {
    /// Whether the verdict is [`Verdict::Valid`].
    #[must_use]
    pub fn is_valid(&self) -> bool {
        self.verdict == Verdict::Valid
    }

    /// The report as one line of JSON. `docs/command-line.md` lists the members.
    pub fn to_json(&self) -> String {
        json::report(self)
    }
}
