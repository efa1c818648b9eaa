//! Reads times and durations, as flags and configuration files give them.

use std::time::{Duration, SystemTime};

pub fn time(text: &str) -> Result<SystemTime, String> {
    let time = text.parse::<jiff::Timestamp>().and_then(SystemTime::try_from);
    time.map_err(|_| "a time is written like 2026-01-31T12:00:00Z".to_owned())
}

pub fn duration(text: &str) -> Result<Duration, String> {
    let span = text.parse::<jiff::SignedDuration>().ok().and_then(|span| span.try_into().ok());
    span.ok_or_else(|| "a duration has a unit, like 500ms, 10s or 5m".to_owned())
}
