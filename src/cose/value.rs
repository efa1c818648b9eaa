//! CBOR items as `ciborium` values.

use ciborium::Value;
use coset::{CoseSign1, TaggedCborSerializable};

use crate::canonical::cbor::{self, Head};

/// Decodes one CBOR item that fills `bytes`.
pub(crate) fn decode(bytes: &[u8]) -> Option<Value> {
    decode_usual(bytes).or_else(|| decode_any(bytes))
}

fn decode_any(mut bytes: &[u8]) -> Option<Value> {
    const DEEPEST: usize = 32;
    let value = ciborium::de::from_reader_with_recursion_limit(&mut bytes, DEEPEST).ok()?;
    bytes.is_empty().then_some(value)
}

/// A short cut past serde for the few forms that signers write. It refuses nothing: `None` leaves
/// the matter to `ciborium`.
fn decode_usual(mut bytes: &[u8]) -> Option<Value> {
    const DEEPEST: usize = 4;
    let value = take_usual(&mut bytes, DEEPEST)?;
    bytes.is_empty().then_some(value)
}

fn take_usual(bytes: &mut &[u8], depth: usize) -> Option<Value> {
    /// Room is taken before the items are read, so the input must not choose much of it.
    const MOST_ITEMS: u64 = 16;
    let head = Head::read(bytes).filter(|head| !head.is_indefinite())?;
    let is_null = bytes.split_off(..head.size)? == [cbor::NULL];
    let length = usize::try_from(head.argument).ok();
    Some(match (head.major, head.argument) {
        (cbor::UNSIGNED, number) => number.into(),
        (cbor::NEGATIVE, number) => (!i64::try_from(number).ok()?).into(),
        (cbor::BYTES, _) => bytes.split_off(..length?)?.into(),
        (cbor::TEXT, _) => std::str::from_utf8(bytes.split_off(..length?)?).ok()?.into(),
        (cbor::ARRAY, ..=MOST_ITEMS) => {
            let depth = depth.checked_sub(1)?;
            let mut items = Vec::with_capacity(length?);
            for _ in 0..head.argument {
                items.push(take_usual(bytes, depth)?);
            }
            Value::Array(items)
        }
        (cbor::MAP, ..=MOST_ITEMS) => {
            let depth = depth.checked_sub(1)?;
            let mut pairs = Vec::with_capacity(length?);
            for _ in 0..head.argument {
                pairs.push((take_usual(bytes, depth)?, take_usual(bytes, depth)?));
            }
            Value::Map(pairs)
        }
        (cbor::TAG, CoseSign1::TAG) => {
            Value::Tag(CoseSign1::TAG, Box::new(take_usual(bytes, depth.checked_sub(1)?)?))
        }
        _ if is_null => Value::Null,
        _ => return None,
    })
}

pub(crate) fn encode(value: &Value) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(128);
    // Writing to a vector cannot fail.
    let _ = ciborium::into_writer(value, &mut bytes);
    bytes
}

#[cfg(test)]
mod tests {
    use ciborium::cbor;

    use super::*;

    /// Whether the short cut took `bytes`.
    fn agrees(bytes: &[u8]) -> bool {
        let usual = decode_usual(bytes);
        assert!(usual.is_none() || usual == decode_any(bytes), "{bytes:02x?}");
        usual.is_some()
    }

    #[test]
    fn the_short_cut_reads_what_ciborium_reads() {
        let bytes = |length| Value::Bytes(vec![7; length]);
        let header = cbor!({1 => -7, 3 => "jsön", 4 => bytes(5), "b" => {2 => bytes(32)}}).unwrap();
        let message = cbor!([bytes(3), {11 => [i64::MIN, u64::MAX]}, null, bytes(24)]).unwrap();
        let samples = [header, Value::Tag(18, Box::new(message))].map(|value| encode(&value));
        assert!(samples.iter().all(|sample| agrees(sample)));

        for pair in (0..=u16::MAX).map(u16::to_be_bytes) {
            agrees(&pair[..1]);
            agrees(&pair);
        }
        for first in 0..=u8::MAX {
            for argument in [0, 1, 18, 22, i64::MAX as u64, 1 << 63, u64::MAX].map(u64::to_be_bytes)
            {
                for (size, rest) in [1, 2, 4, 8].into_iter().flat_map(|size| [(size, 0), (size, 1)])
                {
                    agrees(&[&[first], &argument[8 - size..], &[0][..rest]].concat());
                }
            }
        }
        let mut random = fastrand::Rng::with_seed(1);
        let mut taken = 0;
        for mut changed in samples.into_iter().cycle().take(50_000) {
            for _ in 0..random.usize(1..4) {
                let at = random.usize(..changed.len());
                let new = std::iter::repeat_n(random.u8(..), random.usize(..3));
                changed.splice(at..=at, new);
            }
            if agrees(&changed) {
                taken += 1;
            }
        }
        assert!(taken > 1000, "{taken}");
    }
}
