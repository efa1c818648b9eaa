//! UDP-notif (draft-ietf-netconf-udp-notif): a message is cut into segments, one to a datagram, and
//! the receiver puts them together again.

mod reassembly;
mod segment;

pub(crate) use reassembly::Reassembly;
#[cfg_attr(not(feature = "server"), allow(unused_imports))]
pub(crate) use segment::{SAFE_SIZE, Segment};
