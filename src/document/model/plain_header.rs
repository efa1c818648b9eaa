//! Recognizes a plain header: the `notification` of RFC 5277 or RFC 8040, older than the envelope.

use super::names::Document;
use super::well_known::RFC_5277;
use crate::canonical::Node;

/// The modules that have a header named `notification`, for JSON and CBOR.
const HEADER_MODULES: [&str; 3] = ["ietf-restconf", "ietf-notification", "ietf-https-notif"];

impl<'t> Document<'t> {
    /// Whether `node` is the header of RFC 5277 or RESTCONF, or one of their kin.
    pub fn is_plain_header(self, node: Node<'t>) -> bool {
        if self.local_name(node) != Some("notification") {
            return false;
        }
        let module = self.module(node);
        if module.is_some_and(|module| HEADER_MODULES.contains(&module)) {
            return true;
        }
        if self.is_xml() {
            return node.namespace() == RFC_5277;
        }
        // Another module's notification may have a leaf `event-time`, but hardly one `eventTime`.
        self.members(node).any(|member| match self.local_name(member) {
            Some("eventTime") => true,
            Some("event-time") => module.is_none(),
            _ => false,
        })
    }
}
