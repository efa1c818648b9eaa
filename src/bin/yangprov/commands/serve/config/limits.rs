//! The table `[limits]`.

use serde::Deserialize;
use yang_provenance::PublisherLimits;

use super::duration::NonZeroDuration;

/// Takes each limit's name, its type in the file, and how to make the publisher's value from that.
macro_rules! limits {
    ($($name:ident: $kind:ty => $read:expr,)*) => {
        #[derive(Default, Deserialize)]
        #[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
        pub struct Limits {
            $($name: Option<$kind>,)*
        }

        impl Limits {
            /// The publisher's defaults, but for what the table sets.
            pub fn for_publisher(&self) -> PublisherLimits {
                let mut limits = PublisherLimits::default();
                $(limits.$name = self.$name.map_or(limits.$name, $read);)*
                limits
            }
        }
    };
}

limits! {
    connections: std::num::NonZeroUsize => Into::into,
    subscriptions: std::num::NonZeroUsize => Into::into,
    filter_bytes: std::num::NonZeroUsize => Into::into,
    request_bytes: std::num::NonZeroUsize => Into::into,
    notification_bytes: std::num::NonZeroUsize => Into::into,
    queue_messages: std::num::NonZeroUsize => Into::into,
    queue_bytes: std::num::NonZeroUsize => Into::into,
    replay_events: usize => Into::into,
    replay_bytes: usize => Into::into,
    failed_logins: std::num::NonZeroU32 => Into::into,
    shortest_period: NonZeroDuration => |duration| duration.0,
    poll: NonZeroDuration => |duration| duration.0,
    queue_age: NonZeroDuration => |duration| duration.0,
    suspension_timeout: NonZeroDuration => |duration| duration.0,
    login_timeout: NonZeroDuration => |duration| duration.0,
    lockout: NonZeroDuration => |duration| duration.0,
}
