//! The values of leaves: numbers, times and spans.

use std::time::Duration;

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

/// `time` plus `span`, or the end of time.
pub(crate) fn after(time: Timestamp, span: Duration) -> Timestamp {
    time.checked_add(span).unwrap_or(Timestamp::MAX)
}

pub(crate) fn centiseconds(count: u32) -> Duration {
    Duration::from_millis(u64::from(count) * 10)
}

/// A value of the type `date-and-time`.
pub(crate) fn date_and_time(time: Timestamp) -> String {
    format!("{time:.6}")
}
