//! Times and spans, as YANG-Push has them.

use std::time::Duration;

use jiff::Timestamp;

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
