//! UDP-notif on sockets: a publisher's sender, and a collector's listener.

mod listener;
mod sender;

pub use listener::UdpListener;
pub(super) use sender::send;
pub(crate) use sender::usual_source;
