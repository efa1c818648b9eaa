//! The values of leaves: numbers, times and spans.

use std::time::Duration;

use jiff::Timestamp;

use super::rpc_error::RpcError;
use crate::schema::{DataNode, Time};

pub(crate) fn number_in(parent: DataNode<'_>, leaf: &str) -> Option<u32> {
    parent.get(leaf)?.parse().ok()
}

pub(crate) fn exact_time_in(parent: DataNode<'_>, leaf: &str) -> Result<Option<Time>, RpcError> {
    let Some(node) = parent.child(leaf) else { return Ok(None) };
    node.time().map(Some).ok_or_else(|| RpcError::invalid(format!("{leaf} is not a time")))
}

/// For comparing with the clock, which ends a few hours before the year 9999 does.
pub(crate) fn time_in(parent: DataNode<'_>, leaf: &str) -> Result<Option<Timestamp>, RpcError> {
    Ok(exact_time_in(parent, leaf)?.map(Time::timestamp))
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
