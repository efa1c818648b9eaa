//! UDP-notif on sockets: a publisher's sender, and a collector's listener.

mod listener;
mod sender;

pub use listener::UdpListener;
pub(crate) use sender::usual_source;
pub(super) use sender::{MessageIds, send};
