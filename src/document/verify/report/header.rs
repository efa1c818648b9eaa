//! What a report says of a notification's header.

use crate::canonical::{Kind, Node};
use crate::cose::Sender;
use crate::document::model::{Document, Envelope, has_text, sole};

/// What an envelope says about its notification. Only binding, or a signature on the whole
/// envelope, protects these. The [annotation carrier](crate::Carrier::Annotation) says the same.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct EnvelopeHeader {
    /// `event-time`, as written.
    pub event_time: Option<String>,
    /// `hostname`, as written.
    pub hostname: Option<String>,
    /// `sequence-number`, if it is a 32-bit counter.
    pub sequence_number: Option<u32>,
    /// The notification's name, without its module, such as `push-update`.
    pub notification: Option<String>,
    /// The notification's `id`, which in RFC 8639 and RFC 8641 is the subscription's.
    pub subscription: Option<u32>,
    /// The notification's `message-publisher-id`, by which a line card that numbers its own
    /// messages names itself (draft-ietf-netconf-distributed-notif).
    pub publisher_id: Option<u32>,
}

impl EnvelopeHeader {
    pub(in crate::document::verify) fn of_envelope<'t>(
        document: Document<'t>,
        envelope: &Envelope<'t>,
    ) -> Self {
        Self {
            event_time: text_of(document, envelope.event_time),
            hostname: text_of(document, envelope.hostname),
            sequence_number: number_of(document, envelope.sequence_number),
            ..Self::of_notification(document, document.members(envelope.contents))
        }
    }

    /// That of a plain `header`, whose signature names its `sender`.
    pub(in crate::document::verify) fn of_plain_header<'t>(
        document: Document<'t>,
        header: Node<'t>,
        sender: &Sender,
    ) -> Self {
        let is_time = |member: &Node<'t>| {
            matches!(document.local_name(*member), Some("eventTime" | "event-time"))
        };
        let containers = document.members(header).filter(|member| match member.kind() {
            Kind::Map => true,
            Kind::Element => !has_text(*member),
            _ => false,
        });
        Self {
            event_time: text_of(document, sole(document.members(header).filter(is_time))),
            hostname: Some(sender.hostname.clone()),
            sequence_number: Some(sender.sequence_number),
            ..Self::of_notification(document, containers)
        }
    }

    /// The parts that are read from the notification, which is the first of `candidates`.
    fn of_notification<'t>(
        document: Document<'t>,
        candidates: impl Iterator<Item = Node<'t>>,
    ) -> Self {
        // Only XML's order is signed, so elsewhere the choice among several goes by the key.
        let rank = |node: &Node<'t>| (!document.is_xml()).then(|| node.key());
        let notification = candidates.min_by_key(rank);
        let named = |name: &'static str| {
            let members = notification.into_iter().flat_map(move |node| document.members(node));
            members.filter(move |member| document.local_name(*member) == Some(name))
        };
        // Another module may add an `id` of its own, and the notification's comes first.
        let is_foreign =
            |id: &Node<'t>| document.module(*id) != id.parent().and_then(|up| document.module(up));
        let id = named("id").min_by_key(|id| (is_foreign(id), rank(id)));
        // In `subscription-started` this is a list of all that serve the subscription.
        let publishers = named("message-publisher-id").flat_map(|list| document.entries(list));
        Self {
            notification: notification
                .and_then(|node| document.local_name(node))
                .map(str::to_owned),
            subscription: number_of(document, id),
            publisher_id: number_of(document, sole(publishers)),
            ..Self::default()
        }
    }
}

fn text_of<'t>(document: Document<'t>, leaf: Option<Node<'t>>) -> Option<String> {
    Some(document.scalar(leaf?)?.trim_ascii().to_owned())
}

fn number_of<'t>(document: Document<'t>, leaf: Option<Node<'t>>) -> Option<u32> {
    document.scalar(leaf?)?.trim_ascii().parse().ok()
}
