//! What a verifier found, for programs and for people.

use std::fmt;

use super::{EnvelopeHeader, Method};
use crate::canonical::{Encoding, json};
use crate::cose::{Claims, Profile};
use crate::keys::{Algorithm, Numbering, show_kid};

/// The result for a document, or for one signature in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Verdict {
    /// A trusted key made the signature. For a document: such a signature covers its root, and no
    /// signature by a trusted key fails.
    Valid,
    /// The document has no signature.
    Unsigned,
    /// The document has a valid signature, but none that covers its root.
    Partial,
    /// No trusted key has this kid.
    UnknownKey,
    /// The signature is right, but the key is outside its dates.
    ExpiredKey,
    /// The signature is right, but the key is revoked.
    RevokedKey,
    /// The signature is wrong or unacceptable.
    Failed,
    /// The verifier was [given no keys](crate::Verifier::without_keys).
    Unchecked,
}

impl Verdict {
    /// The name in reports, such as `unknown-key`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Valid => "valid",
            Self::Unsigned => "unsigned",
            Self::Partial => "partial",
            Self::UnknownKey => "unknown-key",
            Self::ExpiredKey => "expired-key",
            Self::RevokedKey => "revoked-key",
            Self::Failed => "failed",
            Self::Unchecked => "unchecked",
        }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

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
        let envelope = self.envelope.as_ref().map_or("null".to_owned(), |header| {
            object([
                ("event-time", text(header.event_time.as_deref())),
                ("hostname", text(header.hostname.as_deref())),
                (
                    "sequence-number",
                    header.sequence_number.map_or("null".to_owned(), |n| n.to_string()),
                ),
                ("protected", self.header_protected.to_string()),
            ])
        });
        object([
            ("result", text(self.verdict.name())),
            ("reason", text(self.reason.as_deref())),
            ("encoding", text(self.encoding.name())),
            ("envelope", envelope),
            ("signatures", array(self.signatures.iter().map(SignatureReport::to_json))),
        ])
    }
}

impl SignatureReport {
    fn to_json(&self) -> String {
        let countersignatures = self.countersignatures.iter().map(|counter| {
            object(common(counter.verdict, &counter.reason, &counter.kid, counter.algorithm))
        });
        object(common(self.verdict, &self.reason, &self.kid, self.algorithm).into_iter().chain([
            ("path", text(self.path.as_str())),
            ("method", text(self.method.name())),
            ("profile", text(self.profile.name())),
            ("bound", self.bound.to_string()),
            ("covers-root", self.covers_root.to_string()),
            ("uncovered", array(self.uncovered.iter().map(|part| text(part.as_str())))),
            ("countersignatures", array(countersignatures)),
        ]))
    }
}

fn common(
    verdict: Verdict,
    reason: &Option<String>,
    kid: &Option<Vec<u8>>,
    algorithm: Option<Algorithm>,
) -> [(&'static str, String); 5] {
    let hex: Option<String> =
        kid.as_ref().map(|kid| kid.iter().map(|byte| format!("{byte:02x}")).collect());
    [
        ("result", text(verdict.name())),
        ("reason", text(reason.as_deref())),
        ("kid", text(kid.as_deref().and_then(|kid| std::str::from_utf8(kid).ok()))),
        ("kid-hex", text(hex.as_deref())),
        ("algorithm", text(algorithm.map(Algorithm::name))),
    ]
}

/// A JSON string, or null. Unseen characters that JSON would allow are escaped too, for terminals' sake.
fn text<'a>(value: impl Into<Option<&'a str>>) -> String {
    let Some(value) = value.into() else { return "null".to_owned() };
    let mut quoted = Vec::new();
    json::write_string(value, &mut quoted);
    let quoted = String::from_utf8_lossy(&quoted);
    let is_hidden = |c: char| c.is_control() || (!c.is_ascii() && c.escape_debug().len() > 1);
    let escape = |c: char| match is_hidden(c) {
        true => c.encode_utf16(&mut [0; 2]).iter().map(|unit| format!("\\u{unit:04x}")).collect(),
        false => c.to_string(),
    };
    if quoted.contains(is_hidden) {
        quoted.chars().map(escape).collect()
    } else {
        quoted.into_owned()
    }
}

fn array(items: impl Iterator<Item = String>) -> String {
    format!("[{}]", items.collect::<Vec<_>>().join(","))
}

fn object(members: impl IntoIterator<Item = (&'static str, String)>) -> String {
    let members: Vec<_> =
        members.into_iter().map(|(name, value)| format!("\"{name}\":{value}")).collect();
    format!("{{{}}}", members.join(","))
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let by = |kid: &Option<Vec<u8>>, algorithm: Option<Algorithm>| {
            let kid = kid
                .as_deref()
                .map_or("no kid".to_owned(), |kid| format!("kid \"{}\"", show_kid(kid)));
            format!("{kid}, {}", algorithm.map_or("unknown algorithm", Algorithm::name))
        };
        let because = |reason: &Option<String>| match reason {
            Some(own) if *reason != self.reason => format!("\n    {own}"),
            _ => String::new(),
        };
        write!(f, "{}", self.verdict)?;
        self.reason.iter().try_for_each(|reason| write!(f, ": {reason}"))?;
        for signature in &self.signatures {
            let SignatureReport { verdict, path, method, profile, .. } = signature;
            let (by, bound) = (
                by(&signature.kid, signature.algorithm),
                if signature.bound { ", bound" } else { "" },
            );
            write!(
                f,
                "\n  {path}: {verdict} ({method}, {profile}, {by}{bound}){}",
                because(&signature.reason)
            )?;
            if !signature.uncovered.is_empty() {
                write!(f, "\n    not covered: {}", signature.uncovered.join(", "))?;
            }
            for counter in &signature.countersignatures {
                let kid = counter.kid.as_deref().map_or("no kid".to_owned(), show_kid);
                write!(
                    f,
                    "\n    countersigned by \"{kid}\": {}{}",
                    counter.verdict,
                    because(&counter.reason)
                )?;
            }
        }
        Ok(())
    }
}
