//! The type `yang:date-and-time` (RFC 6991), and the ways to spell one instant in it.

use std::time::SystemTime;

use jiff::civil::DateTime;
use jiff::{SignedDuration, Timestamp};

use crate::error::{Error, ErrorKind, Result};

/// A checked value. The seconds stay text, so that a leap second or a long fraction loses nothing.
pub(crate) struct DateAndTime<'a> {
    /// In UTC, to the minute.
    minute: DateTime,
    second: &'a str,
    /// The digits after the point, without the zeros at their end.
    fraction: &'a str,
}

/// Whether `text` has a digit wherever `shape` has a 0, and is otherwise the same.
fn has_shape(text: &str, shape: &str) -> bool {
    let fits =
        |(byte, wanted): (u8, u8)| byte == wanted || (wanted == b'0' && byte.is_ascii_digit());
    text.len() == shape.len() && text.bytes().zip(shape.bytes()).all(fits)
}

/// The minutes that a zone such as `Z` or `-03:30` is ahead of UTC.
fn offset_of(zone: &str) -> Option<i64> {
    let (sign, digits) = match zone.split_at_checked(1)? {
        ("Z", "") => return Some(0),
        ("+", digits) => (1, digits),
        ("-", digits) => (-1, digits),
        _ => return None,
    };
    if !has_shape(digits, "00:00") {
        return None;
    }
    let hours: i64 = digits[..2].parse().ok()?;
    let minutes: i64 = digits[3..].parse().ok()?;
    (hours < 24 && minutes < 60).then_some(sign * (60 * hours + minutes))
}

impl<'a> DateAndTime<'a> {
    pub fn parse(text: &'a str) -> Option<Self> {
        const SHAPE: &str = "0000-00-00T00:00:00";
        let (start, rest) = text.split_at_checked(SHAPE.len())?;
        if !has_shape(start, SHAPE) || &start[17..] > "60" {
            return None;
        }
        let (fraction, zone) = match rest.strip_prefix('.') {
            None => ("", rest),
            Some(rest) => match rest.find(|c: char| !c.is_ascii_digit())? {
                0 => return None,
                digits => rest.split_at(digits),
            },
        };
        let local: DateTime = start[..16].parse().ok()?;
        Some(Self {
            minute: local.checked_sub(SignedDuration::from_mins(offset_of(zone)?)).ok()?,
            second: &start[17..],
            fraction: fraction.trim_end_matches('0'),
        })
    }

    /// The spellings of this instant that a publisher could have used, likeliest first: up to
    /// twelve digits, in each zone that is a whole number of quarter hours from UTC.
    pub fn spellings(&self) -> impl Iterator<Item = String> {
        const DIGITS: [usize; 13] = [6, 3, 9, 0, 1, 2, 4, 5, 7, 8, 10, 11, 12];
        let utc = ["Z", "+00:00", "-00:00"].map(|zone| (0, zone.to_owned()));
        let others = (-12 * 4..=14 * 4).filter(|quarters| *quarters != 0).map(|quarters: i64| {
            let sign = if quarters < 0 { '-' } else { '+' };
            let minutes = 15 * quarters.abs();
            (15 * quarters, format!("{sign}{:02}:{:02}", minutes / 60, minutes % 60))
        });
        utc.into_iter().chain(others).flat_map(move |(offset, zone)| {
            DIGITS.into_iter().filter_map(move |digits| self.spelled(offset, &zone, digits))
        })
    }

    fn spelled(&self, offset: i64, zone: &str, digits: usize) -> Option<String> {
        let Self { minute, second, fraction } = self;
        if digits < fraction.len() {
            return None;
        }
        let local = minute.checked_add(SignedDuration::from_mins(offset)).ok()?;
        let point = if digits == 0 { "" } else { "." };
        let (date, hour, minute) = (local.date(), local.hour(), local.minute());
        Some(format!("{date}T{hour:02}:{minute:02}:{second}{point}{fraction:0<digits$}{zone}"))
    }
}

/// `time` as an envelope has it: in UTC, to the microsecond.
pub(crate) fn event_time(time: SystemTime) -> Result<String> {
    match Timestamp::try_from(time).map(|time| format!("{time:.6}")) {
        Ok(text) if !text.starts_with('-') => Ok(text),
        _ => Err(Error::new(ErrorKind::Config, "the event time is outside the years 0 to 9999")),
    }
}

/// A time in UTC with 0, 3, 6 or 9 digits, whichever is the fewest that hold it. NetGauze writes
/// times again in this form, so it is the one that it leaves alone.
#[cfg_attr(not(feature = "server"), allow(dead_code))]
pub(crate) fn collector_form(time: Timestamp) -> String {
    let digits = match time.subsec_nanosecond() {
        0 => 0,
        nanoseconds if nanoseconds % 1_000_000 == 0 => 3,
        nanoseconds if nanoseconds % 1_000 == 0 => 6,
        _ => 9,
    };
    format!("{time:.digits$}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_is_the_same_instant_to_another_parser() {
        for text in ["2026-12-31T23:59:59.12-03:30", "2024-03-01T00:00:00Z"] {
            let instant: Timestamp = text.parse().unwrap();
            let all: Vec<String> = DateAndTime::parse(text).unwrap().spellings().collect();
            assert!(all.contains(&text.to_owned()));
            // The other parser takes at most nine digits after the point.
            let is_short = |text: &&String| text.len() <= if text.ends_with('Z') { 30 } else { 35 };
            for spelling in all.iter().filter(is_short) {
                assert_eq!(spelling.parse::<Timestamp>().unwrap(), instant, "{spelling}");
            }
        }
    }

    #[test]
    fn a_leap_second_is_not_the_second_before_it() {
        let leap = DateAndTime::parse("2016-12-31T23:59:60Z").unwrap();
        assert!(leap.spellings().all(|spelling| &spelling[17..19] == "60"));
    }

    #[test]
    fn a_collector_s_form_has_the_fewest_groups_of_three_digits() {
        for fraction in ["", ".100", ".123400", ".000000001"] {
            let text = format!("2026-01-01T00:00:00{fraction}Z");
            assert_eq!(collector_form(text.parse().unwrap()), text);
        }
    }
}
