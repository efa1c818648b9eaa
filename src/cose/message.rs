//! Reads and writes COSE_Sign1 messages and the countersignatures on them.

use ciborium::Value;
use coset::{CoseSign1, ProtectedHeader, TaggedCborSerializable};

use super::{Content, Header, Structure, decode, encode};
use crate::error::{Error, ErrorKind, Result};
use crate::keys::PublicKey;

const COUNTERSIGNATURE: i64 = 11;
const OLD_COUNTERSIGNATURE: i64 = 7;

/// What a COSE_Sign1 and a countersignature have in common.
#[derive(Clone, Debug, Default)]
pub(crate) struct Signature {
    /// As received: what was signed is never encoded again.
    pub protected: Vec<u8>,
    pub header: Header,
    pub bytes: Vec<u8>,
}

impl Signature {
    fn new(protected: Vec<u8>, unprotected: &[(Value, Value)], bytes: Vec<u8>) -> Self {
        Self { header: Header::read(&protected, unprotected), protected, bytes }
    }

    /// The protected header in a `Sig_structure`, where an empty map is no bytes (RFC 9052 section 3).
    pub fn signed_header(&self) -> &[u8] {
        if self.protected == [0xa0] { &[] } else { &self.protected }
    }

    /// Why `key` cannot have made this signature, whatever the content.
    pub fn objection(&self, key: &PublicKey) -> Option<String> {
        if let Some(fault) = &self.header.fault {
            return Some(fault.clone());
        }
        let algorithm = self.header.algorithm?;
        if key.fits(algorithm) {
            return None;
        }
        let usual = key.algorithm();
        Some(format!("the algorithm {algorithm} does not fit the key, which is for {usual}"))
    }

    pub fn matches(
        &self,
        key: &PublicKey,
        content: &mut Content,
        structure: Structure<'_>,
    ) -> bool {
        if self.header.fault.is_some() {
            return false;
        }
        let Some(algorithm) = self.header.algorithm else { return false };
        key.verifies(algorithm, content.frame(structure), &self.bytes)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Countersignature {
    pub signature: Signature,
    /// Under label 7, as the reference code writes it.
    old: bool,
}

impl Countersignature {
    pub fn structure<'a>(&'a self, on: &'a Signature) -> Structure<'a> {
        let body = on.signed_header();
        let own = self.signature.signed_header();
        if self.old {
            Structure::OldCounter { body, own }
        } else {
            Structure::Counter { body, own, signature: &on.bytes }
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Sign1 {
    pub signature: Signature,
    pub unprotected: Vec<(Value, Value)>,
    pub payload: Option<Vec<u8>>,
}

impl Sign1 {
    /// Far above any key, chain of certificates or set of receipts; it bounds the decoder's memory.
    pub const LARGEST: usize = 128 << 10;

    /// Whether a message can start with this byte: an array of four, or a tag.
    pub fn can_start_with(byte: u8) -> bool {
        matches!(byte, 0x84 | 0x98..=0x9f | 0xd2 | 0xd8..=0xdb)
    }

    /// Reads a message, with or without its tag, if `bytes` has that shape.
    pub fn read(bytes: &[u8]) -> Option<Self> {
        if bytes.len() > Self::LARGEST {
            return None;
        }
        let value = match decode(bytes)? {
            Value::Tag(CoseSign1::TAG, value) => *value,
            value => value,
        };
        let [Value::Bytes(protected), Value::Map(unprotected), payload, Value::Bytes(signature)] =
            <[Value; 4]>::try_from(value.into_array().ok()?).ok()?
        else {
            return None;
        };
        let payload = if payload.is_null() { None } else { Some(payload.into_bytes().ok()?) };
        Some(Self {
            signature: Signature::new(protected, &unprotected, signature),
            unprotected,
            payload,
        })
    }

    /// Stands for a value that should be a signature and is not one.
    pub fn unreadable(why: &str) -> Self {
        let mut message = Self::default();
        message.signature.header.refuse(why.to_owned());
        message
    }

    /// A new tagged message with a nil payload and nothing unprotected.
    pub fn write_new(protected: Vec<u8>, signature: Vec<u8>) -> Result<Vec<u8>> {
        let protected = ProtectedHeader { original_data: Some(protected), ..Default::default() };
        let message = CoseSign1 { protected, signature, ..Default::default() };
        message.to_tagged_vec().map_err(|error| Error::new(ErrorKind::Signer, error))
    }

    /// This message again, after a change to its unprotected header.
    pub fn write(&self) -> Result<Vec<u8>> {
        let items = vec![
            self.signature.protected.as_slice().into(),
            Value::Map(self.unprotected.clone()),
            self.payload.as_deref().map_or(Value::Null, Value::from),
            self.signature.bytes.as_slice().into(),
        ];
        let bytes = encode(&Value::Tag(CoseSign1::TAG, Box::new(Value::Array(items))));
        if bytes.len() > Self::LARGEST {
            let message = format!("the signature would pass the limit of {} bytes", Self::LARGEST);
            return Err(Error::new(ErrorKind::Limit, message));
        }
        Ok(bytes)
    }

    /// The number of decoded items that this message keeps.
    pub fn items_kept(&self) -> usize {
        fn count(value: &Value) -> usize {
            1 + match value {
                Value::Array(items) => items.iter().map(count).sum(),
                Value::Map(pairs) => pairs.iter().map(|(key, item)| count(key) + count(item)).sum(),
                Value::Tag(_, inner) => count(inner),
                _ => 0,
            }
        }
        let Header { binding, spelling, format, .. } = &self.signature.header;
        self.unprotected
            .iter()
            .flat_map(|(label, value)| [label, value])
            .chain(binding)
            .chain(spelling)
            .chain(format)
            .map(count)
            .sum()
    }

    pub fn parameter(&self, label: i64) -> Option<&Value> {
        self.unprotected.iter().find(|(key, _)| *key == label.into()).map(|(_, value)| value)
    }

    pub fn set_parameter(&mut self, label: i64, value: Value) {
        match self.unprotected.iter_mut().find(|(key, _)| *key == label.into()) {
            Some((_, old)) => *old = value,
            None => self.unprotected.push((label.into(), value)),
        }
    }

    /// A header holds one countersignature as itself, and several as an array.
    fn entries(&self, label: i64) -> &[Value] {
        match self.parameter(label) {
            Some(Value::Array(list)) if list.first().is_none_or(|first| !first.is_bytes()) => list,
            one => one.map(std::slice::from_ref).unwrap_or_default(),
        }
    }

    pub fn countersignature_count(&self) -> usize {
        self.entries(OLD_COUNTERSIGNATURE).len() + self.entries(COUNTERSIGNATURE).len()
    }

    pub fn countersignatures(&self) -> impl Iterator<Item = Countersignature> {
        let read = |entry: &Value| match entry.as_array().map(Vec::as_slice) {
            Some([Value::Bytes(protected), Value::Map(unprotected), Value::Bytes(bytes)]) => {
                Signature::new(protected.clone(), unprotected, bytes.clone())
            }
            _ => Self::unreadable("the value is not a COSE countersignature").signature,
        };
        [OLD_COUNTERSIGNATURE, COUNTERSIGNATURE].into_iter().flat_map(move |label| {
            let old = label == OLD_COUNTERSIGNATURE;
            self.entries(label)
                .iter()
                .map(move |entry| Countersignature { signature: read(entry), old })
        })
    }

    pub fn add_countersignature(&mut self, protected: Vec<u8>, signature: Vec<u8>) {
        let new = Value::Array(vec![protected.into(), Value::Map(Vec::new()), signature.into()]);
        let value = match self.entries(COUNTERSIGNATURE) {
            [] => new,
            earlier => Value::Array(earlier.iter().cloned().chain([new]).collect()),
        };
        self.set_parameter(COUNTERSIGNATURE, value);
    }
}
