//! Tells the other messages of a saved NETCONF session from its notifications.

use memchr::memmem;

use crate::canonical::xml::NETCONF_NAMESPACE;
use crate::canonical::{Encoding, Kind, Limits, Node, Tree};

/// Whether `message` is a `hello`, an `rpc` or an `rpc-reply`, and hides no notification.
pub(super) fn is_session_talk(message: &[u8], limits: Limits) -> bool {
    let is_talk = |name: &[u8]| matches!(name, b"hello" | b"rpc" | b"rpc-reply");
    // Most messages are notifications, and are not parsed here.
    let start = &message[..message.len().min(256)];
    if memmem::find(start, b"rpc").or(memmem::find(start, b"hello")).is_none() {
        return false;
    }
    let Ok(tree) = Tree::parse(message, Encoding::Xml, limits) else { return false };
    let is_in_notification = |node: Node<'_>| {
        let parent = node.parent().map(Node::local_name);
        matches!(
            (parent, node.local_name()),
            (Some("envelope"), "contents" | "notification-contents")
                | (Some("notification"), "eventTime")
        )
    };
    let root = tree.root();
    root.namespace() == NETCONF_NAMESPACE
        && is_talk(root.local_name().as_bytes())
        && !root.subtree().filter(|node| node.kind() == Kind::Element).any(is_in_notification)
}
