//! COSE_Sign1 with a detached payload (RFC 9052), its profiles, and countersignatures (RFC 9338).

mod content;
mod header;
mod message;
mod profile;

#[cfg(test)]
mod tests;

pub(crate) use content::{Content, Structure};
pub(crate) use header::{BINDING, Header, protected_header};
pub(crate) use message::{Countersignature, Sign1, Signature};
pub use profile::Profile;

use ciborium::Value;

/// Decodes one CBOR item that fills `bytes`.
pub(crate) fn decode(mut bytes: &[u8]) -> Option<Value> {
    const DEEPEST: usize = 32;
    let value = ciborium::de::from_reader_with_recursion_limit(&mut bytes, DEEPEST).ok()?;
    bytes.is_empty().then_some(value)
}

pub(crate) fn encode(value: &Value) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(128);
    // Writing to a vector cannot fail.
    let _ = ciborium::into_writer(value, &mut bytes);
    bytes
}
