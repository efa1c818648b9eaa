//! The names that the drafts and RFCs give to envelopes, headers and signatures.

/// An IETF module's namespace is this, then the module's name.
pub(crate) const IETF_PREFIX: &str = "urn:ietf:params:xml:ns:yang:";
/// The XML namespace of NETCONF's `notification` header.
pub(crate) const RFC_5277: &str = "urn:ietf:params:xml:ns:netconf:notification:1.0";

/// A module and a name in it.
#[derive(Clone, Copy)]
pub(crate) struct QualifiedName {
    pub module: &'static str,
    pub name: &'static str,
}

pub(crate) const ENVELOPE: QualifiedName =
    QualifiedName { module: "ietf-yp-notification", name: "envelope" };
pub(crate) const PROVENANCE: QualifiedName =
    QualifiedName { module: "ietf-yp-provenance", name: "provenance" };
pub(crate) const INSTANCE_DATA_SET: QualifiedName =
    QualifiedName { module: "ietf-yang-instance-data", name: "instance-data-set" };
pub(crate) const INSTANCE_DATA_PROVENANCE: QualifiedName =
    QualifiedName { module: "ietf-yang-instance-data-provenance", name: "provenance" };
pub(crate) const ANNOTATION: QualifiedName =
    QualifiedName { module: "ietf-yang-provenance-annotation", name: "provenance" };
pub(crate) const RESTCONF_DATA: QualifiedName =
    QualifiedName { module: "ietf-restconf", name: "data" };

/// The envelope's schema path, as `.sid` files write it.
pub(crate) const ENVELOPE_PATH: &str = "/ietf-yp-notification:envelope";
pub(crate) const PROVENANCE_PATH: &str =
    "/ietf-yp-notification:envelope/ietf-yp-provenance:provenance";
/// The envelope's members in the order of their provisional SIDs, which follow its own.
pub(crate) const ENVELOPE_MEMBERS: [&str; 4] =
    ["contents", "event-time", "hostname", "sequence-number"];

/// Whether a member of an envelope with this name has the notification. Older drafts use the longer.
pub(crate) fn is_contents(name: &str) -> bool {
    matches!(name, "contents" | "notification-contents")
}

/// Whether a member of an envelope with this name holds the signature on `contents`.
pub(crate) fn is_provenance(name: &str) -> bool {
    matches!(name, "provenance" | "notification-provenance")
}

/// The XML namespace of a module of the IETF or IANA, which follows from its name.
pub(crate) fn registered_namespace(module: &str) -> Option<String> {
    let is_registered = module.starts_with("ietf-") || module.starts_with("iana-");
    is_registered.then(|| [IETF_PREFIX, module].concat())
}
