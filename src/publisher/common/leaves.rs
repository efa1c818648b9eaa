//! Reads typed values from the leaves of a request or of configuration.

use jiff::Timestamp;

use super::rpc_error::RpcError;
use crate::schema::DataNode;

pub(crate) fn number_in(parent: DataNode<'_>, leaf: &str) -> Option<u32> {
    parent.get(leaf)?.parse().ok()
}

pub(crate) fn time_in(parent: DataNode<'_>, leaf: &str) -> Result<Option<Timestamp>, RpcError> {
    let Some(text) = parent.get(leaf) else { return Ok(None) };
    match text.parse() {
        Ok(time) => Ok(Some(time)),
        Err(why) => Err(RpcError::invalid(format!("{leaf}: {why}"))),
    }
}
