//! The top-level nodes that the publisher itself puts into the operational datastore.

pub(crate) const ATTESTATION: &str = "/ietf-tpm-remote-attestation:rats-support-structures";
pub(crate) const CAPABILITIES: &str = "/ietf-system-capabilities:system-capabilities";
pub(crate) const COUNTERS: &str = "/yang-provenance-publisher:counters";
pub(crate) const FILTERS: &str = "/ietf-subscribed-notifications:filters";
pub(crate) const LIBRARY: &str = "/ietf-yang-library:yang-library";
pub(crate) const NETCONF_STATE: &str = "/ietf-netconf-monitoring:netconf-state";
pub(crate) const OLD_LIBRARY: &str = "/ietf-yang-library:modules-state";
pub(crate) const RESTCONF_STATE: &str = "/ietf-restconf-monitoring:restconf-state";
pub(crate) const STREAMS: &str = "/ietf-subscribed-notifications:streams";
pub(crate) const SUBSCRIPTIONS: &str = "/ietf-subscribed-notifications:subscriptions";

pub(crate) const ALL: [&str; 10] = [
    ATTESTATION,
    CAPABILITIES,
    COUNTERS,
    FILTERS,
    LIBRARY,
    NETCONF_STATE,
    OLD_LIBRARY,
    RESTCONF_STATE,
    STREAMS,
    SUBSCRIPTIONS,
];
