//! Signs a notification that another server wrote, under whichever header that gave it.

use std::borrow::Cow;

use super::input::Input;
use super::model::well_known::RESTCONF_DATA;
use super::model::{Document, Envelope, FoundSignature, Method, member_sid, scan};
use super::sign::{
    Carrier, DocumentSigner, Edit, EnvelopeLeaves, Event, Numberer, Placement, Slot, apply,
    text_key,
};
use crate::canonical::xml::{NETCONF_NAMESPACE, escape_text};
use crate::canonical::{Encoding, Kind, Node, cbor};
use crate::cose::Sender;
use crate::error::{Error, ErrorKind, Result, printable};

/// What is known of the server that a notification came from, and what is to become of it.
pub(crate) struct Relay<'a> {
    /// For a notification that names no host.
    pub hostname: &'a str,
    /// Whether a notification may name this host.
    pub may_name: &'a dyn Fn(&str) -> bool,
    /// For a notification that has no number, and the counter that this is from.
    pub number: Option<(u32, Numberer)>,
    /// The annotation needs a `number`.
    pub carrier: Carrier,
    /// Whether a notification that is signed already gets a countersignature.
    pub countersigns: bool,
}

/// A notification that may be sent on.
pub(crate) struct Relayed<'a> {
    pub bytes: Cow<'a, [u8]>,
    pub encoding: Encoding,
    /// It has its own server's signature, which has not been checked.
    pub was_signed: bool,
    /// It was given [`Relay::number`], so that counter moves on.
    pub used_number: bool,
}

/// Why a notification is held back.
pub(crate) enum NotRelayed {
    /// It names a host that its sender is not.
    WrongName(String),
    Failed(Error),
}

impl From<Error> for NotRelayed {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl Relay<'_> {
    /// The number for a notification, which keeps any that its device gave it.
    fn number_for(&self, from_device: Option<u32>) -> (Option<u32>, Numberer) {
        match (from_device, self.number) {
            (None, Some((number, counter))) => (Some(number), counter),
            _ => (from_device, Numberer::Device),
        }
    }

    fn check_name(&self, claimed: &str) -> Result<(), NotRelayed> {
        if (self.may_name)(claimed) {
            return Ok(());
        }
        let claimed = printable(claimed);
        let configured = self.hostname;
        Err(NotRelayed::WrongName(format!(
            "it names the host \"{claimed}\", and its sender is configured as {configured}"
        )))
    }

    /// Checks each hostname that the header `root`, or a signature on it, gives.
    fn check_names<'t>(
        &self,
        document: Document<'t>,
        root: Node<'t>,
        envelope: Option<&Envelope<'t>>,
        signatures: &[FoundSignature<'t>],
    ) -> Result<(), NotRelayed> {
        if envelope.is_some() || document.is_plain_header(root) {
            let is_sys_name = |member: &Node<'t>| document.may_pass_for(*member, &["sysName"]);
            let hostname = envelope.and_then(|envelope| envelope.hostname);
            for leaf in root.children().filter(is_sys_name).chain(hostname) {
                let Some(name) = document.plain_text(leaf) else {
                    return Err(NotRelayed::WrongName("its hostname is not plain text".to_owned()));
                };
                self.check_name(name.trim_ascii())?;
            }
        }
        for sender in signatures.iter().filter_map(|found| found.sender_of(document, root)) {
            self.check_name(&sender.hostname)?;
        }
        Ok(())
    }
}

impl DocumentSigner {
    /// `raw` with a signature. Its hostname, its number and its notification stay as they are.
    pub(crate) fn relay<'a>(
        &self,
        raw: &'a [u8],
        relay: &Relay<'_>,
    ) -> Result<Relayed<'a>, NotRelayed> {
        let input = Input::read(raw, &self.limits)?;
        let tree = input.parse(&self.limits)?;
        let document = self.document(&tree);
        let root = notification_in(document)?;
        let envelope = Envelope::read(document, root)?;
        let existing = scan(document, document.top())?;
        relay.check_names(document, root, envelope.as_ref(), &existing)?;

        let encoding = tree.encoding;
        let contents = envelope.map(|envelope| envelope.contents);
        let signs_notification = |found: &&FoundSignature<'_>| {
            // A leaf is a signature only by its value, which anyone might have put into the
            // device's data.
            if !matches!(found.location.method, Method::Envelope | Method::Annotation) {
                return false;
            }
            found.location.owner == root || Some(found.location.owner) == contents
        };
        if let Some(found) = existing.iter().find(signs_notification) {
            if let Some(fault) = &found.header().fault {
                return Err(found.holder.error(ErrorKind::Malformed, fault).into());
            }
            let bytes = if relay.countersigns { self.countersign(raw)?.into() } else { raw.into() };
            return Ok(Relayed { bytes, encoding, was_signed: true, used_number: false });
        }
        let (bytes, numberer) = match envelope {
            Some(envelope) => self.relay_envelope(document, &envelope, &existing, relay)?,
            None if relay.carrier == Carrier::Annotation && document.is_plain_header(root) => {
                self.annotate(tree.source, &Event::read(document)?, relay)?
            }
            None => self.relay_event(&Event::read(document)?, relay)?,
        };
        let used_number = numberer != Numberer::Device;
        Ok(Relayed { bytes: bytes.into(), encoding, was_signed: false, used_number })
    }

    fn relay_event(&self, event: &Event, relay: &Relay<'_>) -> Result<(Vec<u8>, Numberer)> {
        let event_time = &event.time_or_now()?;
        if relay.carrier == Carrier::Annotation {
            return self.annotate(&event.for_annotation(event_time), event, relay);
        }
        let (sequence_number, numberer) = relay.number_for(event.sequence_number);
        let hostname = Some(event.hostname.as_deref().unwrap_or(relay.hostname));
        let leaves = EnvelopeLeaves { event_time, hostname, sequence_number, signature: None };
        let envelope = event.envelope(&leaves, &self.sids, self.profile);
        Ok((self.sign(&envelope, &Placement::finished_envelope(numberer))?, numberer))
    }

    /// `plain` is `event` under a plain header.
    fn annotate(
        &self,
        plain: &[u8],
        event: &Event,
        relay: &Relay<'_>,
    ) -> Result<(Vec<u8>, Numberer)> {
        let (Some(sequence_number), numberer) = relay.number_for(event.sequence_number) else {
            return Err(Error::new(ErrorKind::Placement, "the annotation needs a number"));
        };
        let hostname = event.hostname.as_deref().unwrap_or(relay.hostname).to_owned();
        let placement = Placement::on_plain_header(Sender { hostname, sequence_number }, numberer);
        Ok((self.sign(plain, &placement)?, numberer))
    }

    fn relay_envelope<'t>(
        &self,
        document: Document<'t>,
        envelope: &Envelope<'t>,
        existing: &[FoundSignature<'t>],
        relay: &Relay<'_>,
    ) -> Result<(Vec<u8>, Numberer)> {
        let is_container = |member: Node<'t>| matches!(member.kind(), Kind::Map | Kind::Element);
        if !document.members(envelope.contents).any(is_container) {
            let message = "contents has no notification";
            return Err(envelope.contents.error(ErrorKind::Malformed, message));
        }
        if relay.carrier == Carrier::Annotation
            && let Some(event) = Event::of_envelope(document, envelope)
        {
            return self.relay_event(&event, relay);
        }
        let source = document.tree.source;
        let hostname = if envelope.hostname.is_none() { Some(relay.hostname) } else { None };
        let (number, numberer) = match envelope.sequence_number {
            Some(_) => (None, Numberer::Device),
            None => relay.number_for(None),
        };
        let placement = Placement::finished_envelope(numberer);
        // With nothing to add, the document need not be read a second time.
        if hostname.is_none() && number.is_none() {
            let (slot, to_be_signed) =
                self.prepare_envelope(document, envelope, existing, &placement)?;
            let message = self.sign_now(to_be_signed)?;
            let signed = apply(source, slot.fill(&message).collect(), Vec::new());
            self.limits.check_size(signed.len())?;
            return Ok((signed, numberer));
        }
        let edits = missing_leaves(document, envelope, hostname, number);
        Ok((self.sign(&apply(source, edits, Vec::new()), &placement)?, numberer))
    }
}

/// The document's one top node, which must not be a message of the protocol or a wrapper.
fn notification_in(document: Document<'_>) -> Result<Node<'_>> {
    let root = document.sole_top_node().filter(|root| match root.kind() {
        Kind::Element => root.namespace() != NETCONF_NAMESPACE,
        Kind::Map => !document.is(*root, RESTCONF_DATA),
        _ => false,
    });
    root.ok_or_else(|| {
        document.top().error(ErrorKind::Malformed, "expected exactly one notification")
    })
}

/// The edits that give an envelope a `hostname`, a `sequence-number`, or both.
fn missing_leaves<'t>(
    document: Document<'t>,
    envelope: &Envelope<'t>,
    hostname: Option<&str>,
    number: Option<u32>,
) -> Vec<Edit> {
    let encoding = document.encoding();
    let mut leaves = Vec::new();
    if let Some(hostname) = hostname {
        let mut value = Vec::new();
        match encoding {
            Encoding::Xml => escape_text(hostname, &mut value),
            _ => value = text_key(encoding, hostname),
        }
        leaves.push(leaf(document, envelope, "hostname", &value));
    }
    if let Some(number) = number {
        let mut value = Vec::new();
        match encoding {
            Encoding::Cbor => cbor::write_head(cbor::UNSIGNED, number.into(), &mut value),
            _ => value = number.to_string().into_bytes(),
        }
        leaves.push(leaf(document, envelope, "sequence-number", &value));
    }
    let next = envelope.sequence_number.or(envelope.provenance).unwrap_or(envelope.contents);
    match encoding {
        Encoding::Xml => vec![Edit::insert(next.span().start, leaves.concat())],
        Encoding::Json => Slot::item(envelope.node, Some(next), 0).fill_raw(&leaves.join(&b',')),
        Encoding::Cbor => {
            Slot::item(envelope.node, Some(next), leaves.len()).fill_raw(&leaves.concat())
        }
    }
}

/// A member of `envelope`, written as its others are. `value` is encoded already.
fn leaf(document: Document<'_>, envelope: &Envelope<'_>, name: &str, value: &[u8]) -> Vec<u8> {
    if document.is_xml() {
        let tag = match envelope.node.prefix() {
            "" => name.to_owned(),
            prefix => format!("{prefix}:{name}"),
        };
        return [format!("<{tag}>").as_bytes(), value, format!("</{tag}>").as_bytes()].concat();
    }
    let mut member = Vec::new();
    match document.sid(envelope.node) {
        Some(envelope_sid) => {
            let sid = member_sid(document.sids, envelope_sid, name);
            cbor::write_integer(i128::from(sid) - i128::from(envelope_sid), &mut member);
        }
        None => member = text_key(document.encoding(), name),
    }
    if document.encoding() == Encoding::Json {
        member.push(b':');
    }
    member.extend_from_slice(value);
    member
}
