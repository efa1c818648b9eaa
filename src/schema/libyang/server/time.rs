//! The times that clients give, over the whole range of the type `date-and-time`.
//!
//! A `Timestamp` ends before the year 9999 does. And libyang prints a time in the local zone, where the
//! year may have five digits, and the offset may have seconds, which it drops.

use std::fmt;

use jiff::civil::DateTime;
use jiff::{SignedDuration, Timestamp};

use super::data::Data;
use crate::document::collector_form;
use crate::schema::libyang::node::DataNode;
use crate::schema::libyang::raw::Fault;
use crate::yang::ffi;

/// The leaves of this type that a client can set.
const LEAVES: [&str; 3] = ["anchor-time", "replay-start-time", "stop-time"];

const EPOCH: DateTime = DateTime::constant(1970, 1, 1, 0, 0, 0, 0);
const FIRST: DateTime = DateTime::constant(0, 1, 1, 0, 0, 0, 0);

/// An instant, as its distance from the Unix epoch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Time(SignedDuration);

impl Time {
    /// The nearest time that the clock can show.
    pub fn timestamp(self) -> Timestamp {
        Timestamp::UNIX_EPOCH.checked_add(self.0).unwrap_or(Timestamp::MAX)
    }

    pub fn as_nanosecond(self) -> i128 {
        self.0.as_nanos()
    }

    fn parse(text: &str) -> Option<Self> {
        let local: DateTime = text.get(..19)?.parse().ok()?;
        let number = |digits: &str| digits.parse::<u8>().ok().map(i64::from);
        let minutes_ahead = if text.ends_with('Z') {
            0
        } else {
            let (sign, offset) = text.get(text.len() - 6..)?.split_at_checked(1)?;
            let (hours, minutes) = offset.split_once(':')?;
            let minutes = number(hours)? * 60 + number(minutes)?;
            match sign {
                "+" => minutes,
                "-" => -minutes,
                _ => return None,
            }
        };
        let whole = local.duration_since(EPOCH) - SignedDuration::from_mins(minutes_ahead);
        Some(Self(whole + fraction_in(text)))
    }

    /// The offset, in minutes, that it is written with. That is 0 unless the year would not fit in UTC.
    fn minutes_ahead(self) -> i64 {
        let minutes_for = |excess: SignedDuration| {
            const HOUR: u128 = 3_600_000_000_000;
            let hours = u128::try_from(excess.as_nanos()).unwrap_or(0).div_ceil(HOUR);
            (hours * 60).min(24 * 60 - 1) as i64
        };
        minutes_for(FIRST.duration_since(EPOCH) - self.0)
            - minutes_for(self.0 - DateTime::MAX.duration_since(EPOCH))
    }
}

impl From<Timestamp> for Time {
    fn from(time: Timestamp) -> Self {
        Self(time.as_duration())
    }
}

/// As a collector would write it again: with `Z`, and with 0, 3, 6 or 9 digits after the point.
impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ahead = self.minutes_ahead();
        let local = EPOCH.saturating_add(self.0 + SignedDuration::from_mins(ahead));
        let fraction =
            collector_form(Timestamp::new(0, local.subsec_nanosecond()).unwrap_or_default());
        let digits = fraction.split_once('.').map_or(0, |(_, rest)| rest.len() - "Z".len());
        if ahead == 0 {
            return write!(f, "{local:.digits$}Z");
        }
        write!(f, "{local:.digits$}{:+03}:{:02}", ahead / 60, ahead.abs() % 60)
    }
}

fn fraction_in(text: &str) -> SignedDuration {
    let after_point = text.split_once('.').map_or("", |(_, rest)| rest);
    let digits: String = after_point.chars().take_while(char::is_ascii_digit).take(9).collect();
    SignedDuration::from_nanos(format!("{digits:0<9}").parse().unwrap_or(0))
}

impl DataNode<'_> {
    /// The value of one of the [`LEAVES`].
    pub fn time(self) -> Option<Time> {
        if !LEAVES.contains(&self.name()) {
            return None;
        }
        let value = self.typed_value()?;
        let text = self.value()?;
        // SAFETY: libyang keeps this struct within the value, and only a number is read from it. If it
        // does not know the revision of ietf-yang-types, it keeps only the text and leaves zeros here.
        let seconds = unsafe {
            let stored = &raw const value.__bindgen_anon_1;
            (*stored.cast::<ffi::lyd_value_date_and_time>()).time
        };
        if seconds == 0
            && let Some(time) = Time::parse(text)
        {
            return Some(time);
        }
        #[allow(clippy::useless_conversion, reason = "its type depends on the platform")]
        let whole = SignedDuration::from_secs(seconds.into());
        whole.checked_add(fraction_in(text)).map(Time)
    }
}

impl Data {
    /// Gives each time that libyang would misprint a text that is right.
    pub(super) fn correct_times(&mut self) -> Result<(), Fault> {
        let mut misprinted = Vec::new();
        let mut unvisited: Vec<_> = self.roots().collect();
        while let Some(node) = unvisited.pop() {
            if let Some(time) = node.time()
                && node.value().and_then(Time::parse) != Some(time)
            {
                misprinted.push((node.pointer(), time));
            }
            // That of an edit holds a datastore's nodes. Any other is a filter.
            if !node.is_any() || node.name() == "config" {
                unvisited.extend(node.children());
            }
        }
        for (leaf, time) in misprinted {
            // SAFETY: it is a leaf in our tree, and no view of it is left.
            unsafe { self.set_text(leaf, &time.to_string()) }?;
        }
        Ok(())
    }
}
