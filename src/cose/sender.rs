//! The protected parameter that names and numbers a notification which has no envelope.
//! `docs/format.md` specifies it.

use ciborium::Value;

pub(crate) const SENDER: &str = "yang-provenance-sender";

/// What an envelope's `hostname` and `sequence-number` would say.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Sender {
    pub hostname: String,
    pub sequence_number: u32,
}

impl Sender {
    pub fn to_value(&self) -> Value {
        Value::Array(vec![self.hostname.as_str().into(), self.sequence_number.into()])
    }

    pub fn read(value: &Value) -> Option<Self> {
        let [hostname, number] = value.as_array()?.as_slice() else { return None };
        Some(Self {
            hostname: hostname.as_text()?.to_owned(),
            sequence_number: number.as_integer()?.try_into().ok()?,
        })
    }
}
