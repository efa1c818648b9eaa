//! NETCONF, RESTCONF and UDP-notif on tokio: a server for a publisher, and clients for one.
//!
//! A transport frames the bytes that the plugin signed, and never changes them. The framings
//! themselves are in `wire`.
//!
//! `server` binds the sockets, and `listener` accepts each connection. `netconf` or `restconf` then
//! asks the `authenticator` who the user is, and reaches the publisher through the `service`.
//! `client` is the other end of both, and `udp` has both ends of UDP-notif.

mod authenticator;
pub(crate) mod client;
pub(crate) mod credentials;
pub(crate) mod ip;
pub(crate) mod listener;
pub(crate) mod netconf;
mod pool;
mod reply;
mod request;
mod restconf;
mod server;
mod service;
pub(crate) mod udp;
mod user;

#[cfg(feature = "tpm")]
pub(crate) use client::answer::leaves;
pub use client::{Subscriber, SubscriberBuilder, Subscription};
pub(crate) use pool::BlockingPool;
pub use server::{Server, ServerBuilder};
pub use udp::UdpListener;
pub use user::User;

use crate::canonical::xml::NETCONF_NAMESPACE;
use crate::{Error, ErrorKind};

pub(crate) fn protocol_error(message: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Protocol, message)
}

pub(crate) fn io_error(message: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Io, message)
}
