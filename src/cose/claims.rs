//! The CWT claims (RFC 9597) by which a bound envelope says in which run it was signed, and when.
//! `docs/format.md` specifies them.

use ciborium::Value;

/// The header label "CWT Claims".
pub(crate) const CLAIMS: i64 = 15;
/// The claim `iat` (RFC 8392 section 3.1.6).
const ISSUED_AT: i64 = 6;
const RUN: &str = "run";
const UPTIME: &str = "uptime";
const COUNTER: &str = "counter";

/// Drawn at random when a publisher starts.
pub(crate) type RunId = [u8; 16];

/// All times are in microseconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Claims {
    /// Since 1970, by the publisher's clock, which may be wrong and may step.
    pub signed_at: i64,
    pub run: RunId,
    /// Since the run began, by a clock that never steps.
    pub uptime: i64,
    /// The uptime at which this envelope's numbers began with 1. It tells a run's counters apart.
    /// Without it the host chose the number.
    pub counter: Option<i64>,
}

fn issued_at(microseconds: i64) -> (Value, Value) {
    (ISSUED_AT.into(), Value::Float(microseconds as f64 / 1e6))
}

impl Claims {
    /// Claims that give only the time of signing, and so tell of no run.
    pub fn time_only(signed_at: i64) -> Value {
        Value::Map(vec![issued_at(signed_at)])
    }

    /// The entries are in deterministic order.
    pub fn to_value(self) -> Value {
        let mut claims = vec![
            issued_at(self.signed_at),
            (RUN.into(), self.run.as_slice().into()),
            (UPTIME.into(), self.uptime.into()),
        ];
        if let Some(counter) = self.counter {
            claims.push((COUNTER.into(), counter.into()));
        }
        Value::Map(claims)
    }

    /// `None` for another signer's claims, which tell of no run.
    pub fn read(claims: &Value) -> Option<Self> {
        let mut signed_at = None;
        let mut run = None;
        let mut uptime = None;
        let mut counter = None;
        let whole = |value: &Value| i64::try_from(value.as_integer()?).ok();
        for (name, value) in claims.as_map()? {
            match name.as_text() {
                Some(RUN) => run = RunId::try_from(value.as_bytes()?.as_slice()).ok(),
                Some(UPTIME) => uptime = whole(value),
                Some(COUNTER) => counter = Some(whole(value)?),
                None if whole(name) == Some(ISSUED_AT) => {
                    let seconds = value.as_float().or(whole(value).map(|whole| whole as f64))?;
                    signed_at = Some((seconds * 1e6).round() as i64);
                }
                _ => {}
            }
        }
        Some(Self { signed_at: signed_at?, run: run?, uptime: uptime?, counter })
    }
}
