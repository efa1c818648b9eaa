//! Signs one element of a document.

use std::borrow::Cow;
use std::collections::HashSet;
use std::fmt;
use std::sync::Arc;

use super::binding::Binder;
use super::content::Reading;
use super::envelope::{ENVELOPE, Envelope};
use super::placeholder::Leaf;
use super::scan::{Found, INSTANCE_DATA_SET, Sealed, Site, check_count, scan};
use super::splice::{Slot, apply};
use super::{Document, Event, Input, Method, Placement, Run, Sids, Stamp};
use crate::canonical::xml::NETCONF_NAMESPACE;
use crate::canonical::{Encoding, Limits, Node, NodeId, Tree};
use crate::cose::{CLAIMS, Content, Profile, SENDER, Sign1, protected_header};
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

/// A signature that lacks only the key's work.
pub(super) struct Request {
    content: Content,
    protected: Vec<u8>,
    profile: Profile,
}

/// A document that lacks only its signature. It borrows no tree, so it can wait for a slow key.
pub(crate) struct Unsigned<'a> {
    source: Cow<'a, [u8]>,
    slot: Slot,
    request: Request,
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

    /// Returns `document` with a signature spliced in. The encoding is detected.
    ///
    /// Every other byte of a UTF-8 or CBOR document stays as it was. Other character sets come
    /// back as UTF-8. Signatures nest, and the inner ones must be made first.
    pub fn sign(&self, document: &[u8], placement: &Placement) -> Result<Vec<u8>> {
        let mut unsigned = self.prepare(document, placement)?;
        let signature = self.key.sign(unsigned.message())?;
        self.finish(unsigned, signature)
    }

    /// [`sign`](Self::sign), through [`Signer::sign_async`]. It runs on any executor.
    pub async fn sign_async(&self, document: &[u8], placement: &Placement) -> Result<Vec<u8>> {
        let mut unsigned = self.prepare(document, placement)?;
        let signature = self.key.sign_async(unsigned.message()).await?;
        self.finish(unsigned, signature)
    }

    pub(crate) fn prepare<'a>(&self, raw: &'a [u8], placement: &Placement) -> Result<Unsigned<'a>> {
        let input = Input::read(raw, &self.limits)?;
        let tree = input.parse(&self.limits)?;
        let document = self.document(&tree);
        let existing = scan(document, tree.root())?;
        let selected = document.select(placement.path.as_deref())?;
        let (method, element) = choose(document, selected, placement)?;
        let slot = match method {
            Method::Envelope => {
                let Some(envelope) = Envelope::read(document, element)? else {
                    if placement.is_finished {
                        return Err(element.error(ErrorKind::Placement, "this is not an envelope"));
                    }
                    return self.wrap(document, selected, element);
                };
                let (slot, request) =
                    self.prepare_envelope(document, &envelope, &existing, placement)?;
                drop(existing);
                drop(tree);
                return Ok(Unsigned { source: input.bytes, slot, request });
            }
            _ => {
                self.check_room(&existing, &Site::of_element(method, None, element))?;
                self.slot(document, method, element, placement)?
            }
        };
        // The room itself can change the content, so read that from the document as it will be sent.
        let marker = Marker::new()?;
        let marked = apply(tree.source, slot.fill(&marker.message).collect(), Vec::new());
        self.prepare_marked(marked, tree.encoding, &marker, method, placement)
    }

    pub(super) fn prepare_envelope<'t>(
        &self,
        document: Document<'t>,
        envelope: &Envelope<'t>,
        existing: &[Found<'t>],
        placement: &Placement,
    ) -> Result<(Slot, Request)> {
        let site = Site::of_envelope(envelope);
        self.check_room(existing, &site)?;
        envelope.check_time(document)?;
        self.check_header(envelope, existing)?;
        let slot = document.envelope_slot(envelope, self.profile)?;
        let request = self.request(document, &site, &mut Binder::new(document), placement)?;
        Ok((slot, request))
    }

    fn slot<'t>(
        &self,
        document: Document<'t>,
        method: Method,
        element: Node<'t>,
        placement: &Placement,
    ) -> Result<Slot> {
        match (method, &placement.leaf) {
            (Method::InstanceData, _) if document.is(element, INSTANCE_DATA_SET) => {
                document.instance_data_slot(element)
            }
            (Method::InstanceData, _) => {
                Err(element.error(ErrorKind::Placement, "this is not an instance-data-set"))
            }
            (Method::Leaf, Some(name)) => document.leaf_slot(
                element,
                None,
                Leaf::parse(name, placement.namespace.as_deref())?,
            ),
            (Method::Leaf, None) => {
                Err(Error::new(ErrorKind::Config, "the leaf method needs the leaf's name"))
            }
            _ => document.annotation_slot(element, self.profile),
        }
    }

    fn prepare_marked(
        &self,
        marked: Vec<u8>,
        encoding: Encoding,
        marker: &Marker,
        method: Method,
        placement: &Placement,
    ) -> Result<Unsigned<'static>> {
        let tree = Tree::parse(&marked, encoding, self.limits)?;
        let document = self.document(&tree);
        let all = scan(document, tree.root())?;
        let Some(found) = all.iter().find(|found| marker.is(found) && found.site.method == method)
        else {
            return Err(Error::new(
                ErrorKind::Placement,
                format!("a verifier would not read this as the {method} method"),
            ));
        };
        Envelope::read(document, document.root_in(tree.root()))?;
        Envelope::around(document, found.site.element)?;
        let slot = Slot::value_of(found.holder);
        let request = self.request(document, &found.site, &mut Binder::new(document), placement)?;
        drop(all);
        drop(tree);
        Ok(Unsigned { source: marked.into(), slot, request })
    }

    fn wrap<'t>(
        &self,
        document: Document<'t>,
        selected: Node<'t>,
        root: Node<'t>,
    ) -> Result<Unsigned<'static>> {
        let is_protocol = match document.is_xml() {
            true => root.namespace() == NETCONF_NAMESPACE,
            false => document.is(root, ("ietf-restconf", "data")),
        };
        if selected.id != 0 || is_protocol || document.is(root, INSTANCE_DATA_SET) {
            let message = "this is neither an envelope nor a whole notification";
            return Err(root.error(ErrorKind::Placement, message));
        }
        let event = Event::read(document)?;
        let stamp = Stamp {
            event_time: &event.time_or_now()?,
            hostname: event.hostname.as_deref(),
            sequence_number: event.sequence_number,
            signature: None,
        };
        let envelope = event.envelope(&stamp, &self.sids, self.profile);
        let unsigned = self.prepare(&envelope, &Placement::default())?;
        Ok(Unsigned { source: unsigned.source.into_owned().into(), ..unsigned })
    }

    pub(super) fn document<'t>(&'t self, tree: &'t Tree<'t>) -> Document<'t> {
        Document { tree, sids: &self.sids }
    }

    /// Refuses a signature that would break, or stand beside, one of `existing`.
    pub(super) fn check_room(&self, existing: &[Found<'_>], site: &Site<'_>) -> Result<()> {
        let refuse = |why| Err(site.element.error(ErrorKind::AlreadySigned, why));
        let carries_documents = matches!(site.method, Method::Envelope | Method::InstanceData);
        if existing.iter().any(|found| found.site.target == site.target) {
            refuse("this element is signed already; countersign it instead")
        } else if Sealed::by(existing).includes(site.element) {
            refuse("this would break a signature further out; sign from the inside out")
        } else if !carries_documents
            && existing.iter().any(|found| found.message.signature.header.kid_is_text)
        {
            refuse(
                "this would break a signature in the reference profile, which covers the whole document",
            )
        } else {
            let count: usize =
                existing.iter().map(|found| 1 + found.message.countersignature_count()).sum();
            check_count(site.element, count + 1, self.limits.signatures, "signatures")
        }
    }

    /// Refuses an envelope that would not be valid, because its signature would leave too much out.
    fn check_header<'t>(&self, envelope: &Envelope<'t>, existing: &[Found<'t>]) -> Result<()> {
        if self.bind || self.profile == Profile::Reference {
            return Ok(());
        }
        let holders: HashSet<NodeId> = existing.iter().map(|found| found.holder.id).collect();
        match envelope.structure_beside_contents(|node| holders.contains(&node.id)) {
            Some(node) => Err(node.error(
                ErrorKind::Placement,
                "this stands beside contents and is no plain leaf, so only binding can sign it",
            )),
            None => Ok(()),
        }
    }

    /// Of `placement`, only what it says of a notification's number and sender is read.
    pub(super) fn request<'t>(
        &self,
        document: Document<'t>,
        site: &Site<'t>,
        binder: &mut Binder<'t>,
        placement: &Placement,
    ) -> Result<Request> {
        // A verifier refuses a malformed envelope in these places, so none is signed.
        if document.is_wrapper(site.target) {
            document
                .members(site.target)
                .try_for_each(|own| Envelope::read(document, own).map(drop))?;
        }
        let mut parameters = Vec::new();
        if self.bind || placement.sender.is_some() {
            let is_notification = site.method == Method::Envelope || placement.sender.is_some();
            if let Some(run) = &self.run
                && is_notification
            {
                parameters.push((CLAIMS.into(), run.claims(placement.numberer)));
            }
            if let Some(sender) = &placement.sender {
                parameters.push((SENDER.into(), sender.to_value()));
            }
            parameters.extend(binder.parameters(site)?);
        }
        let (algorithm, encoding) = (self.key.algorithm(), Some(document.encoding()));
        let protected = protected_header(algorithm, &self.kid, self.profile, encoding, parameters)?;
        let reading = Reading::new(self.profile, site, document.tree.root());
        Ok(Request { content: document.content(site, &reading)?, protected, profile: self.profile })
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

    /// Signs now, and returns the COSE_Sign1.
    pub(super) fn fulfil(&self, mut request: Request) -> Result<Vec<u8>> {
        let signature = self.key.sign(request.message())?;
        Sign1::write_new(request.protected, self.checked(signature)?)
    }

    /// The COSE_Sign1 alone, for a caller that writes it into the document itself.
    pub(crate) fn seal(&self, unsigned: Unsigned<'_>, signature: Vec<u8>) -> Result<Vec<u8>> {
        Sign1::write_new(unsigned.request.protected, self.checked(signature)?)
    }

    fn finish(&self, unsigned: Unsigned<'_>, signature: Vec<u8>) -> Result<Vec<u8>> {
        let message = Sign1::write_new(unsigned.request.protected, self.checked(signature)?)?;
        let signed = apply(
            &unsigned.source,
            unsigned.slot.fill(&message).collect(),
            unsigned.request.content.recycle(),
        );
        self.limits.check_size(signed.len())?;
        Ok(signed)
    }

    /// Catches a signer that returns DER, or nothing, before its output is sent anywhere.
    pub(crate) fn checked(&self, signature: Vec<u8>) -> Result<Vec<u8>> {
        let (algorithm, length) = (self.key.algorithm(), signature.len());
        if !algorithm.allows_length(length) {
            let message = format!(
                "the signer returned {length} bytes, which is no {algorithm} signature in COSE's form"
            );
            return Err(Error::new(ErrorKind::Signer, message));
        }
        Ok(signature)
    }
}

impl Request {
    fn message(&mut self) -> &[u8] {
        self.content.frame(self.profile.structure(&self.protected))
    }
}

impl Unsigned<'_> {
    /// What the key signs.
    pub fn message(&mut self) -> &[u8] {
        self.request.message()
    }
}

/// The method, and the element that it applies to.
fn choose<'t>(
    document: Document<'t>,
    selected: Node<'t>,
    placement: &Placement,
) -> Result<(Method, Node<'t>)> {
    let root = document.root_in(selected);
    if root.id == 0 && !document.is_xml() {
        return Err(root.error(
            ErrorKind::Placement,
            "the document has no single root; give the path of a node",
        ));
    }
    match placement.method {
        Some(method @ (Method::Leaf | Method::Annotation)) if selected.id != 0 => Ok((method, selected)),
        Some(method) => Ok((method, root)),
        None if document.is(root, ENVELOPE) => Ok((Method::Envelope, root)),
        None if document.is(root, INSTANCE_DATA_SET) => Ok((Method::InstanceData, root)),
        None if Event::is_header(document, root) => {
            Err(root.error(ErrorKind::Placement, "this notification has no envelope; the method envelope gives it one"))
        }
        None => Err(root.error(
            ErrorKind::Placement,
            "the root is neither an envelope nor an instance-data-set; choose the method leaf or annotation",
        )),
    }
}

/// Stands where a signature will go. It is random, so that no data can pass for it.
pub(super) struct Marker {
    nonce: [u8; 64],
    pub message: Vec<u8>,
}

impl Marker {
    pub fn new() -> Result<Self> {
        let mut nonce = [0; 64];
        openssl::rand::rand_bytes(&mut nonce)
            .map_err(|error| Error::new(ErrorKind::Signer, error))?;
        Ok(Self { nonce, message: Sign1::write_new(Vec::new(), nonce.to_vec())? })
    }

    pub fn is(&self, found: &Found<'_>) -> bool {
        found.message.signature.bytes == self.nonce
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
