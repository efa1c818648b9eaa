//! Durations as the configuration file writes them, such as "500ms".

use std::time::Duration;

use serde::Deserialize;

#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "String")]
pub struct WrittenDuration(pub Duration);

impl TryFrom<String> for WrittenDuration {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        crate::options::duration(&text).map(Self)
    }
}

#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "WrittenDuration")]
pub struct NonZeroDuration(pub Duration);

impl TryFrom<WrittenDuration> for NonZeroDuration {
    type Error = &'static str;

    fn try_from(duration: WrittenDuration) -> Result<Self, &'static str> {
        if duration.0.is_zero() || duration.0 > Duration::from_hours(24 * 365) {
            return Err("this duration must be above zero, and at most a year");
        }
        Ok(Self(duration.0))
    }
}
