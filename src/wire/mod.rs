//! How messages are set apart on the wire, with no sockets and no runtime.
//!
//! | module | carries a message in | specified by |
//! | --- | --- | --- |
//! | `netconf` | chunks, or bytes that end with a marker | RFC 6242 |
//! | `events` | a server-sent event | RFC 8040 section 6.4 |
//! | `udp_notif` | one datagram, or several | draft-ietf-netconf-udp-notif |
//!
//! The caller hands in the bytes that it has received, and the time where that matters. `transport`
//! and `gateway` take them from sockets, and `audit` from files.

// The audit only reads.
#![cfg_attr(not(feature = "server"), allow(dead_code))]

pub(crate) mod events;
#[cfg(feature = "server")]
pub(crate) mod netconf;
pub(crate) mod udp_notif;
