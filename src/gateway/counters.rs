//! What became of each message.

/// What a [`Gateway`](crate::Gateway) has done. Each message counts once as signed, passed on, or
/// lost for one cause; `unsent` then says how many of the first two did not leave.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct GatewayCounters {
    /// Messages that it signed.
    pub signed: u64,
    /// Messages that came signed, whether or not it countersigned them.
    pub passed_on: u64,
    /// Datagrams from an address that is no device's.
    pub unknown_sender: u64,
    /// Messages that name a host other than their sender.
    pub wrong_name: u64,
    /// Datagrams that are not UDP-notif, and messages that lack a segment.
    pub unreadable: u64,
    /// Messages that are malformed, too large, or no notification.
    pub unsignable: u64,
    /// Messages on which the key failed.
    pub key_failed: u64,
    /// Messages for which their device's queue had no room, or that still waited at the end.
    pub overflowed: u64,
    /// Datagrams for which the socket had no room. Only Linux tells.
    pub dropped_by_kernel: u64,
    /// Messages that the network refused, or whose NETCONF client left or did not read.
    pub unsent: u64,
    /// Lost messages that could not be written to the [file](crate::GatewayBuilder::rejects) either.
    pub unkept: u64,
    /// NETCONF sessions that began.
    pub sessions: u64,
    /// Those that ended in a fault, as when the device went away or the client did not read.
    pub sessions_lost: u64,
    /// Logins that the device refused, or that came from an address that is locked out.
    pub logins_refused: u64,
    /// Logins that failed because the device could not be reached, or had another host key.
    pub upstream_failures: u64,
}

/// Why a message was not passed on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Loss {
    UnknownSender,
    WrongName,
    Unreadable,
    Unsignable,
    KeyFailed,
    Overflowed,
    Unsent,
}

impl Loss {
    pub fn name(self) -> &'static str {
        match self {
            Self::UnknownSender => "unknown-sender",
            Self::WrongName => "wrong-name",
            Self::Unreadable => "unreadable",
            Self::Unsignable => "unsignable",
            Self::KeyFailed => "key-failed",
            Self::Overflowed => "overflowed",
            Self::Unsent => "unsent",
        }
    }

    pub fn counter(self, counters: &mut GatewayCounters) -> &mut u64 {
        match self {
            Self::UnknownSender => &mut counters.unknown_sender,
            Self::WrongName => &mut counters.wrong_name,
            Self::Unreadable => &mut counters.unreadable,
            Self::Unsignable => &mut counters.unsignable,
            Self::KeyFailed => &mut counters.key_failed,
            Self::Overflowed => &mut counters.overflowed,
            Self::Unsent => &mut counters.unsent,
        }
    }
}
