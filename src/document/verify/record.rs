//! Finds the message in the record that a collector wraps it in. Nothing else in a record is signed.
//!
//! | collector | the message is at |
//! | --- | --- |
//! | NetGauze when it validates, and pmacct | `/ietf-telemetry-message:message/payload` |
//! | NetGauze when it does not | `/payload` |
//! | older pmacct | `/telemetry_data` |

use crate::canonical::Node;
use crate::document::model::well_known::QualifiedName;
use crate::document::model::{Document, holds_nodes, sole};

const TELEMETRY_MESSAGE: QualifiedName =
    QualifiedName { module: "ietf-telemetry-message", name: "message" };
/// The containers that collectors put beside the message or its wrapper. All else there is a leaf.
const METADATA: [&str; 7] = [
    "options",
    "label",
    "network-node-manifest",
    "telemetry-message-metadata",
    "data-collection-manifest",
    "data-collection-metadata",
    "network-operator-metadata",
];
/// The names by which a consumer would look for the message.
const SOUGHT: [&str; 5] =
    ["payload", "telemetry_data", "envelope", "contents", "notification-contents"];
/// Those of a notification. Deeper in the metadata they may be part of a subscription's filter.
const SOUGHT_BESIDE: [&str; 4] = ["notification", "eventTime", "push-update", "push-change-update"];

impl<'t> Document<'t> {
    /// The message, if `record` is a collector's record with nothing else that could pass for one.
    pub(super) fn message_in_record(self, record: Node<'t>) -> Option<Node<'t>> {
        let message = if self.is(record, TELEMETRY_MESSAGE) {
            self.payload_of(record)?
        } else if self.is_xml() {
            let wrapper = self.root_in(record);
            if !self.is(wrapper, TELEMETRY_MESSAGE) {
                return None;
            }
            self.payload_of(wrapper)?
        } else {
            self.message_among_metadata(record)?
        };
        let is_decoy = |node: Node<'t>| {
            self.may_pass_for(node, &SOUGHT)
                || (node.parent() == message.parent() && self.may_pass_for(node, &SOUGHT_BESIDE))
        };
        let mut outside = record.subtree().skip(1).filter(|node| !message.contains(node.id));
        if outside.any(is_decoy) { None } else { Some(message) }
    }

    fn payload_of(self, wrapper: Node<'t>) -> Option<Node<'t>> {
        self.members(wrapper).find(|member| self.local_name(*member) == Some("payload"))
    }

    fn message_among_metadata(self, record: Node<'t>) -> Option<Node<'t>> {
        let is_message =
            |member: Node<'t>| matches!(member.key_text(), Some("payload" | "telemetry_data"));
        let is_metadata = |member: Node<'t>| {
            !holds_nodes(member) || member.key_text().is_some_and(|name| METADATA.contains(&name))
        };
        let main =
            sole(record.children().filter(|member| is_message(*member) || !is_metadata(*member)))?;
        if self.is(main, TELEMETRY_MESSAGE) {
            return self.payload_of(main);
        }
        is_message(main).then_some(main)
    }

    /// Whether this is a record by which pmacct says that a peer, or a dump, begins or ends.
    #[cfg(feature = "audit")]
    pub fn is_bookkeeping(self) -> bool {
        const EVENTS: [&str; 4] = ["log_init", "log_close", "dump_init", "dump_close"];
        let record = self.top();
        let event = record.member("event_type").and_then(Node::text);
        let is_plain =
            |member: Node<'t>| !holds_nodes(member) && !self.may_pass_for(member, &SOUGHT);
        !self.is_xml()
            && event.is_some_and(|event| EVENTS.contains(&&*event))
            && record.children().all(is_plain)
    }
}
