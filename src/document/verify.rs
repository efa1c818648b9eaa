//! The verifier: its settings, and the verdict on a whole document.

use std::borrow::Cow;
use std::sync::Arc;
use std::time::SystemTime;

use super::envelope::Envelope;
use super::judge::{Judge, Judged};
use super::path::Paths;
use super::scan::{Found, Site, scan};
use super::{Document, EnvelopeHeader, Input, Method, Report, Sids, Verdict};
use crate::canonical::{Kind, Limits, Node, NodeId, Tree};
use crate::cose::Profile;
use crate::error::Result;
use crate::keys::{PublicKey, TrustStore, TrustedKey};

/// Checks the signatures in documents. It is cheap to clone and can be shared between threads.
///
/// An `Err` means that the input could not be read. A forgery is an `Ok` [`Report`] that is not
/// [valid](Report::is_valid).
///
/// ```
/// use yang_provenance::*;
///
/// let key = SigningKey::generate(Algorithm::Es256)?;
/// let verifier = Verifier::with_key(key.public().clone()).require_binding(true);
/// let plugin = Plugin::new(DocumentSigner::new(key, "kid").bind(true), "router1")?;
/// let wire = plugin.emit(&Notification::new(br#"{"example:link-down": {}}"#)?)?;
/// assert!(verifier.verify(&wire)?.is_valid());
///
/// let forged = String::from_utf8_lossy(&wire).replace("router1", "router2");
/// assert_eq!(verifier.verify(forged.as_bytes())?.verdict, Verdict::Failed);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Verifier {
    pub(super) keys: Keys,
    pub(super) profile: Option<Profile>,
    pub(super) time: Option<SystemTime>,
    require_binding: bool,
    /// The keys of the logs, one of which must have given a receipt.
    logs: Option<Arc<Verifier>>,
    unwraps: bool,
    pub(super) path: Option<String>,
    pub(super) sids: Sids,
    pub(super) limits: Limits,
}

#[derive(Clone, Debug)]
pub(super) enum Keys {
    Store(Arc<TrustStore>),
    /// Stands for the kid of the outermost signature.
    Lone(TrustedKey),
    None,
}

impl Verifier {
    /// Trusts the keys in `store`.
    pub fn new(store: TrustStore) -> Self {
        Self::of(Keys::Store(Arc::new(store)))
    }

    /// Trusts one key, under whichever kid a document's outermost signature has.
    pub fn with_key(key: PublicKey) -> Self {
        Self::of(Keys::Lone(TrustedKey::new(key)))
    }

    /// Checks nothing, and only reports what signatures there are and what they would cover.
    pub fn without_keys() -> Self {
        Self::of(Keys::None)
    }

    fn of(keys: Keys) -> Self {
        Self {
            keys,
            profile: None,
            time: None,
            require_binding: false,
            logs: None,
            unwraps: false,
            path: None,
            sids: Sids::default(),
            limits: Limits::default(),
        }
    }

    /// Accepts only this profile, instead of all.
    #[must_use]
    pub fn profile(mut self, profile: Profile) -> Self {
        self.profile = Some(profile);
        self
    }

    /// Fails a document unless the signature that makes it valid is bound.
    #[must_use]
    pub fn require_binding(mut self, required: bool) -> Self {
        self.require_binding = required;
        self
    }

    /// Fails a document unless the signature that makes it valid carries a receipt from a log whose
    /// key `logs` trusts.
    #[must_use]
    pub fn require_receipt(mut self, logs: Verifier) -> Self {
        self.logs = Some(Arc::new(logs));
        self
    }

    /// Verifies the message in a collector's record, instead of the record.
    #[cfg(feature = "server")]
    pub(crate) fn unwrapping(self) -> Self {
        Self { unwraps: true, ..self }
    }

    /// Judges the keys' dates at `time` instead of now, as for an archive.
    #[must_use]
    pub fn time(mut self, time: SystemTime) -> Self {
        self.time = Some(time);
        self
    }

    /// Verifies the document at `path` inside a larger one, such as an `rpc-reply`. Nothing outside
    /// it is vouched for. The path is written as for [`Placement::at`](crate::Placement::at).
    #[must_use]
    pub fn at(mut self, path: impl Into<String>) -> Self {
        self.path = Some(path.into());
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

    /// Checks every signature in `document`. The encoding is detected.
    pub fn verify(&self, document: &[u8]) -> Result<Report> {
        let input = Input::read(document, &self.limits)?;
        let tree = self.parse(&input)?;
        let document = Document { tree: &tree, sids: &self.sids };
        let selected = self.select(document)?;
        if let Some(text) = self.quoted_message(selected) {
            super::input::check_decoded(&text)?;
            return self.for_quoted().verify(text.as_bytes());
        }
        let (scope, all) = Scope::survey(document, selected)?;
        let sender = all.iter().find_map(|found| found.sender_of(document, scope.root));
        let mut judge = Judge::new(self, document, scope, all.first(), sender, input.mislabelled);
        let judged: Vec<Judged> =
            all.iter().map(|found| judge.signature(found)).collect::<Result<_>>()?;
        let (mut verdict, mut reason) = self.verdict(&judged);
        let is_on_contents =
            |own: &Judged| own.report.on_contents && own.report.verdict == Verdict::Valid;
        if let (Verdict::Partial, Some(node)) = (verdict, scope.beside_contents)
            && judged.iter().any(is_on_contents)
        {
            let name = Paths::new(document).name(node);
            reason = Some(format!(
                "the envelope has more than plain leaves beside contents, and that is unsigned: {name}"
            ));
        }
        if let Some(logs) = self.logs.as_ref().filter(|_| verdict == Verdict::Valid) {
            let counts = |own: &Judged| own.report.covers_root && own.report.verdict == verdict;
            let each = all.iter().zip(&judged).filter(|(_, own)| counts(own));
            if let Some(Err(why)) =
                each.map(|(found, _)| logs.vouches_for(found)).reduce(Result::or)
            {
                (verdict, reason) =
                    (Verdict::Failed, Some(format!("the signature is right, but {why}")));
            }
        }
        let with_parts = |(judged, found): (Judged, Found<'_>)| {
            let own = found.message.signature;
            super::SignatureReport { parts: (own.protected, own.bytes), ..judged.report }
        };
        let envelope = match sender {
            Some(sender) => Some(EnvelopeHeader::of_annotated(document, scope.root, sender)),
            None => scope.envelope.map(|envelope| envelope.header(document)),
        };
        let numbering = match (&self.keys, envelope.as_ref().and_then(|own| own.hostname.as_ref()))
        {
            (Keys::Store(store), Some(hostname)) => store.numbering(hostname),
            _ => None,
        };
        Ok(Report {
            verdict,
            reason,
            encoding: input.encoding,
            envelope,
            numbering,
            header_protected: judged
                .iter()
                .any(|j| j.covers_header && j.report.verdict == Verdict::Valid),
            signatures: judged.into_iter().zip(all).map(with_parts).collect(),
        })
    }

    /// The canonical bytes that the outermost signature covers; or, in an unsigned document, those
    /// that a signature on the root would.
    pub fn signed_content(&self, document: &[u8]) -> Result<Vec<u8>> {
        let input = Input::read(document, &self.limits)?;
        let tree = self.parse(&input)?;
        let document = Document { tree: &tree, sids: &self.sids };
        let (scope, all) = Scope::survey(document, self.select(document)?)?;
        let unsigned = || match &scope.envelope {
            Some(envelope) => Site::of_envelope(envelope),
            None => Site::of_element(Method::Leaf, None, scope.root),
        };
        let site = all.first().map_or_else(unsigned, |found| found.site);
        let is_reference =
            all.first().is_some_and(|found| found.message.signature.header.kid_is_text);
        let profile = self.profile.unwrap_or(if is_reference {
            Profile::Reference
        } else {
            Profile::Draft05
        });
        let reading = super::content::Reading::new(profile, &site, scope.selected);
        Ok(document.content(&site, &reading)?.bytes().to_vec())
    }

    pub(super) fn parse<'i>(&self, input: &'i Input<'_>) -> Result<Tree<'i>> {
        Tree::parse_record(&input.bytes, input.encoding, self.limits)
    }

    /// The part of the document to verify.
    pub(super) fn select<'t>(&self, document: Document<'t>) -> Result<Node<'t>> {
        let mut selected = document.select(self.path.as_deref())?;
        if self.unwraps {
            selected = document.message_in_record(selected).unwrap_or(selected);
        }
        selected.check_numbers()?;
        // A signature on a leaf covers the annotations beside it too.
        if let Some(annotations) = document.annotations_beside(selected) {
            annotations.check_numbers()?;
        }
        Ok(selected)
    }

    /// The message, if a collector has put it into its record as a string.
    pub(super) fn quoted_message<'t>(&self, selected: Node<'t>) -> Option<Cow<'t, str>> {
        if !self.unwraps || selected.kind() != Kind::Text {
            return None;
        }
        selected.text().filter(|text| text.trim_ascii_start().starts_with(['{', '<']))
    }

    /// The verifier for such a message, which is a document by itself.
    fn for_quoted(&self) -> Self {
        Self { unwraps: false, path: None, ..self.clone() }
    }

    fn verdict(&self, judged: &[Judged]) -> (Verdict, Option<String>) {
        let reports = || judged.iter().map(|judged| &judged.report);
        if let Some(reason) = judged.iter().find_map(|judged| judged.fatal.clone()) {
            return (Verdict::Failed, Some(reason));
        }
        let on_root =
            |verdict| reports().find(|report| report.covers_root && report.verdict == verdict);
        if on_root(Verdict::Valid).is_some() {
            if self.require_binding
                && !reports().any(|r| r.covers_root && r.verdict == Verdict::Valid && r.bound)
            {
                return (
                    Verdict::Failed,
                    Some(
                        "the signature is right but not bound, and binding is required".to_owned(),
                    ),
                );
            }
            return (Verdict::Valid, None);
        }
        let lapsed = [Verdict::Failed, Verdict::RevokedKey, Verdict::ExpiredKey]
            .into_iter()
            .find_map(on_root);
        match (lapsed, reports().find(|report| report.verdict == Verdict::Valid), reports().next())
        {
            (None, Some(inner), _) => {
                let why = format!("no valid signature covers the root, only one on {}", inner.path);
                (Verdict::Partial, Some(why))
            }
            (Some(report), ..) | (_, _, Some(report)) => (report.verdict, report.reason.clone()),
            _ => (Verdict::Unsigned, Some("the document has no signature".to_owned())),
        }
    }
}

/// What is being verified.
#[derive(Clone, Copy)]
pub(super) struct Scope<'t> {
    /// The whole document, or what the caller's path selects.
    pub selected: Node<'t>,
    /// `selected`, or the one node that it carries.
    pub root: Node<'t>,
    /// How many nodes `selected` holds, if it is not `root`.
    pub carried: usize,
    /// `root`, if it is an envelope.
    pub envelope: Option<Envelope<'t>>,
    /// The first thing in that envelope's header that is more than a plain leaf.
    pub beside_contents: Option<Node<'t>>,
}

impl<'t> Scope<'t> {
    /// What `selected` holds, and its signatures, outermost first.
    fn survey(document: Document<'t>, selected: Node<'t>) -> Result<(Self, Vec<Found<'t>>)> {
        let mut all = scan(document, selected)?;
        let mut holders: Vec<NodeId> = all.iter().map(|found| found.holder.id).collect();
        holders.sort_unstable();
        all.sort_by_cached_key(|found| found.site.target.ancestry().count());
        // A signature leaf in a wrapper is not the root that the wrapper carries, or beside it.
        let on_wrapper =
            all.first().filter(|found| found.site.element == selected).map(|found| found.holder);
        let root = document.root_beside(selected, on_wrapper);
        let carried = match (root == selected, document.is_xml()) {
            (true, _) => 0,
            (false, true) => selected.elements().count(),
            (false, false) => selected.len(),
        };
        let envelope = Envelope::read(document, root)?;
        let is_signature = |node: Node<'t>| holders.binary_search(&node.id).is_ok();
        let beside_contents = envelope.and_then(|own| own.structure_beside_contents(is_signature));
        Ok((Self { selected, root, carried, envelope, beside_contents }, all))
    }
}
