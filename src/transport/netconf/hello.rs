//! The exchange of capabilities (RFC 6241 section 8.1), for both ends of a session.

use crate::transport::reply::leaf;
use crate::transport::{NETCONF_NAMESPACE, protocol_error, request};
use crate::{Encoding, Result};

pub(crate) const BASES: [&str; 2] =
    ["urn:ietf:params:netconf:base:1.0", "urn:ietf:params:netconf:base:1.1"];

/// Only a server has a `session` to give.
pub(crate) fn write(capabilities: &[impl AsRef<str>], session: Option<u32>) -> String {
    let all: String = capabilities.iter().map(|own| leaf("capability", "", own.as_ref())).collect();
    let session = session.map(|id| leaf("session-id", "", &id.to_string())).unwrap_or_default();
    format!(
        "<hello xmlns=\"{NETCONF_NAMESPACE}\"><capabilities>{all}</capabilities>{session}</hello>"
    )
}

/// Whether the peer's hello calls for chunked framing.
pub(crate) fn read(message: &[u8], is_from_server: bool) -> Result<bool> {
    let tree = request::read(message.trim_ascii_start(), Encoding::Xml);
    let tree = tree.map_err(|error| protocol_error(&error.message).about("the peer's hello"))?;
    let hello = tree.root();
    let child = |name| hello.elements().find(|child| child.local_name() == name);
    let has = |wanted: &str| {
        let mut all = child("capabilities").into_iter().flat_map(|all| all.elements());
        all.any(|capability| capability.text().is_some_and(|text| text.trim() == wanted))
    };
    if (hello.namespace(), hello.local_name()) != (NETCONF_NAMESPACE, "hello")
        || child("session-id").is_some() != is_from_server
        || !BASES.into_iter().any(has)
    {
        return Err(protocol_error("the peer's first message is not a usable hello"));
    }
    Ok(has(BASES[1]))
}
