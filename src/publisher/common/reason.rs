//! The identities that say why a subscription was refused, suspended or terminated.

use super::names::{SUBSCRIBED_NOTIFICATIONS, YANG_PUSH, YANG_PUSH_REVISION};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reason {
    DscpUnavailable,
    EncodingUnsupported,
    FilterUnavailable,
    FilterUnsupported,
    InsufficientResources,
    NoSuchSubscription,
    ReplayUnsupported,
    StreamUnavailable,
    SuspensionTimeout,
    UnsupportableVolume,

    DatastoreNotSubscribable,
    NoSuchSubscriptionResync,
    OnChangeSyncUnsupported,
    OnChangeUnsupported,
    PeriodUnsupported,
    SyncTooBig,
    UpdateTooBig,

    RevisionUnsupported,
    VersionUnsupported,
}

impl Reason {
    fn module_and_name(self) -> (&'static str, &'static str) {
        match self {
            Self::DscpUnavailable => (SUBSCRIBED_NOTIFICATIONS, "dscp-unavailable"),
            Self::EncodingUnsupported => (SUBSCRIBED_NOTIFICATIONS, "encoding-unsupported"),
            Self::FilterUnavailable => (SUBSCRIBED_NOTIFICATIONS, "filter-unavailable"),
            Self::FilterUnsupported => (SUBSCRIBED_NOTIFICATIONS, "filter-unsupported"),
            Self::InsufficientResources => (SUBSCRIBED_NOTIFICATIONS, "insufficient-resources"),
            Self::NoSuchSubscription => (SUBSCRIBED_NOTIFICATIONS, "no-such-subscription"),
            Self::ReplayUnsupported => (SUBSCRIBED_NOTIFICATIONS, "replay-unsupported"),
            Self::StreamUnavailable => (SUBSCRIBED_NOTIFICATIONS, "stream-unavailable"),
            Self::SuspensionTimeout => (SUBSCRIBED_NOTIFICATIONS, "suspension-timeout"),
            Self::UnsupportableVolume => (SUBSCRIBED_NOTIFICATIONS, "unsupportable-volume"),
            Self::DatastoreNotSubscribable => (YANG_PUSH, "datastore-not-subscribable"),
            Self::NoSuchSubscriptionResync => (YANG_PUSH, "no-such-subscription-resync"),
            Self::OnChangeSyncUnsupported => (YANG_PUSH, "on-change-sync-unsupported"),
            Self::OnChangeUnsupported => (YANG_PUSH, "on-change-unsupported"),
            Self::PeriodUnsupported => (YANG_PUSH, "period-unsupported"),
            Self::SyncTooBig => (YANG_PUSH, "sync-too-big"),
            Self::UpdateTooBig => (YANG_PUSH, "update-too-big"),
            Self::RevisionUnsupported => (YANG_PUSH_REVISION, "revision-unsupported"),
            Self::VersionUnsupported => (YANG_PUSH_REVISION, "version-unsupported"),
        }
    }

    pub fn name(self) -> &'static str {
        self.module_and_name().1
    }

    /// As `module:name`.
    pub fn identity(self) -> String {
        let (module, name) = self.module_and_name();
        format!("{module}:{name}")
    }
}
