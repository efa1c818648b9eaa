//! Who is asking.

use std::net::IpAddr;

use super::rpc_error::{RpcError, Tag};
use crate::Encoding;

/// A user who has logged in.
#[derive(Clone, Debug)]
pub(crate) struct Caller {
    pub user: String,
    pub is_admin: bool,
    pub address: IpAddr,
    pub channel: Channel,
}

/// The protocol that a request came by.
#[derive(Clone, Debug)]
pub(crate) enum Channel {
    /// With the session's id, once it is open.
    Netconf(u32),
    /// With the URL that a stream's token is appended to, and the request's encoding.
    Restconf { streams: String, encoding: Encoding },
}

impl Caller {
    /// The id of the NETCONF session. RESTCONF has no sessions.
    pub fn session(&self) -> Option<u32> {
        match self.channel {
            Channel::Netconf(id) => Some(id),
            Channel::Restconf { .. } => None,
        }
    }

    pub fn require_admin(&self) -> Result<(), RpcError> {
        if !self.is_admin {
            return Err(RpcError::new(Tag::AccessDenied, "only an administrator may do this"));
        }
        Ok(())
    }
}
