//! Names: of the YANG modules that define subscriptions, and of versions.

/// RFC 8639.
pub(crate) const SUBSCRIBED_NOTIFICATIONS: &str = "ietf-subscribed-notifications";
/// RFC 8641.
pub(crate) const YANG_PUSH: &str = "ietf-yang-push";
/// draft-ietf-netconf-yang-notifications-versioning.
pub(crate) const YANG_PUSH_REVISION: &str = "ietf-yang-push-revision";

/// The start of a digest, as a name for the version of something.
pub(crate) fn short_hex(digest: &[u8; 32]) -> String {
    digest.iter().take(12).map(|byte| format!("{byte:02x}")).collect()
}
