//! The exchange of capabilities (RFC 6241 section 8.1), for both ends of a session.

use crate::transport::reply::leaf;
use crate::transport::{NETCONF_NAMESPACE, protocol_error, request};
use crate::wire::netconf::Framing;
use crate::{Encoding, Result};

pub(crate) const BASES: [&str; 2] =
    ["urn:ietf:params:netconf:base:1.0", "urn:ietf:params:netconf:base:1.1"];

/// The end of a session that a hello comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Client,
    Server,
}

/// Only a server has a `session` to give.
pub(crate) fn write(capabilities: &[impl AsRef<str>], session: Option<u32>) -> String {
    let all: String = capabilities.iter().map(|uri| leaf("capability", "", uri.as_ref())).collect();
    let session = session.map(|id| leaf("session-id", "", &id.to_string())).unwrap_or_default();
    format!(
        "<hello xmlns=\"{NETCONF_NAMESPACE}\"><capabilities>{all}</capabilities>{session}</hello>"
    )
}

/// The framing that the peer's hello calls for.
pub(crate) fn read(message: &[u8], sender: Role) -> Result<Framing> {
    let tree = request::read(message.trim_ascii_start(), Encoding::Xml);
    let tree = tree.map_err(|error| protocol_error(&error.message).about("the peer's hello"))?;
    let hello = tree.root();
    let child = |name| hello.elements().find(|child| child.local_name() == name);
    let has = |wanted: &str| {
        let mut all = child("capabilities").into_iter().flat_map(|all| all.elements());
        all.any(|capability| capability.text().is_some_and(|text| text.trim() == wanted))
    };
    let is_hello = hello.namespace() == NETCONF_NAMESPACE && hello.local_name() == "hello";
    let suits_sender = child("session-id").is_some() == (sender == Role::Server);
    let has_base = BASES.into_iter().any(has);
    if !is_hello || !suits_sender || !has_base {
        return Err(protocol_error("the peer's first message is not a usable hello"));
    }
    Ok(if has(BASES[1]) { Framing::Chunked } else { Framing::EndOfMessage })
}
