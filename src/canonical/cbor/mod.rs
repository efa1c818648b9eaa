//! CBOR (RFC 8949) and its length-first deterministic encoding (section 4.2.3).

mod read;
mod write;

use std::borrow::Cow;
use std::cmp::Ordering;

pub(super) use read::read;
pub(crate) use write::write;

use super::{Kind, Node};

pub(crate) const UNSIGNED: u8 = 0;
pub(crate) const NEGATIVE: u8 = 1;
pub(crate) const BYTES: u8 = 2;
pub(crate) const TEXT: u8 = 3;
pub(crate) const ARRAY: u8 = 4;
pub(crate) const MAP: u8 = 5;
pub(crate) const TAG: u8 = 6;
const SIMPLE: u8 = 7;

/// The tag of a key that is a whole SID, and not a delta (RFC 9254 section 3.2).
pub(crate) const ABSOLUTE_SID: u64 = 47;
const FALSE: u8 = 0xf4;
const TRUE: u8 = 0xf5;
pub(crate) const NULL: u8 = 0xf6;
const BREAK: u8 = 0xff;
/// Tag 55799, which only says that CBOR follows.
pub(crate) const MAGIC: &[u8] = b"\xd9\xd9\xf7";

/// The start of a data item: its major type and argument.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Head {
    pub major: u8,
    /// The low five bits of the first byte.
    info: u8,
    pub argument: u64,
    /// The size of the head itself.
    pub size: usize,
}

impl Head {
    /// Reads the head at the start of `bytes`, unless it is cut short or reserved.
    #[inline(always)]
    pub fn read(bytes: &[u8]) -> Option<Self> {
        let (first, rest) = bytes.split_first()?;
        let (major, info) = (first >> 5, first & 31);
        let (argument, size) = match info {
            ..24 => (u64::from(info), 1),
            24 => (u64::from(*rest.first()?), 2),
            25 => (u64::from(u16::from_be_bytes(*rest.first_chunk()?)), 3),
            26 => (u64::from(u32::from_be_bytes(*rest.first_chunk()?)), 5),
            27 => (u64::from_be_bytes(*rest.first_chunk()?), 9),
            31 if (BYTES..=MAP).contains(&major) => (0, 1),
            _ => return None,
        };
        Some(Self { major, info, argument, size })
    }

    pub fn is_indefinite(self) -> bool {
        self.info == 31
    }

    #[inline(always)]
    fn is_shortest(self) -> bool {
        match self.info {
            ..24 => true,
            24 => self.argument >= 24,
            25 => self.argument > 0xff,
            26 => self.argument > 0xffff,
            27 => self.argument > 0xffff_ffff,
            _ => false,
        }
    }
}

#[inline]
pub(crate) fn write_head(major: u8, argument: u64, out: &mut Vec<u8>) {
    let (info, size) = match argument {
        ..24 => {
            out.push(major << 5 | argument as u8);
            return;
        }
        24..=0xff => (24, 1),
        0x100..=0xffff => (25, 2),
        0x1_0000..=0xffff_ffff => (26, 4),
        _ => (27, 8),
    };
    out.push(major << 5 | info);
    out.extend_from_slice(&argument.to_be_bytes()[8 - size..]);
}

/// Appends a byte string or a text string.
pub(crate) fn write_string(major: u8, bytes: &[u8], out: &mut Vec<u8>) {
    write_head(major, bytes.len() as u64, out);
    out.extend_from_slice(bytes);
}

/// Appends an integer from -2^64 to 2^64 - 1.
pub(crate) fn write_integer(value: i128, out: &mut Vec<u8>) {
    match value {
        0.. => write_head(UNSIGNED, value as u64, out),
        _ => write_head(NEGATIVE, !value as u64, out),
    }
}

pub(crate) fn write_boolean(value: bool, out: &mut Vec<u8>) {
    out.push(if value { TRUE } else { FALSE });
}

pub(crate) fn encode_text(text: &str) -> Vec<u8> {
    let mut out = Vec::with_capacity(text.len() + 2);
    write_string(TEXT, text.as_bytes(), &mut out);
    out
}

/// The integer that `item` encodes, if it is one.
pub(crate) fn integer(item: &[u8]) -> Option<i128> {
    let head = Head::read(item)?;
    match head.major {
        UNSIGNED => Some(i128::from(head.argument)),
        NEGATIVE => Some(!i128::from(head.argument)),
        _ => None,
    }
}

/// Shorter keys come first; keys of one length are in byte order.
pub(super) fn compare_keys(a: &[u8], b: &[u8]) -> Ordering {
    a.len().cmp(&b.len()).then_with(|| a.cmp(b))
}

pub(super) fn key_text(key: &[u8]) -> Option<&str> {
    let head = Head::read(key).filter(|head| head.major == TEXT)?;
    std::str::from_utf8(&key[head.size..]).ok()
}

pub(super) fn text(node: Node<'_>) -> Option<Cow<'_, str>> {
    match string(node.raw_value()) {
        Cow::Borrowed(bytes) => std::str::from_utf8(bytes).ok().map(Cow::Borrowed),
        Cow::Owned(bytes) => String::from_utf8(bytes).ok().map(Cow::Owned),
    }
}

pub(crate) fn bytes(node: Node<'_>) -> Option<Cow<'_, [u8]>> {
    (node.kind() == Kind::Bytes).then(|| string(node.raw_value()))
}

/// The content of a string that the reader has checked, with its chunks joined.
fn string(item: &[u8]) -> Cow<'_, [u8]> {
    if let Some(head) = Head::read(item).filter(|head| !head.is_indefinite()) {
        return Cow::Borrowed(&item[head.size..]);
    }
    let mut joined = Vec::new();
    let mut rest = &item[1..];
    while let Some(chunk) = Head::read(rest) {
        let end = chunk.size + chunk.argument as usize;
        joined.extend_from_slice(&rest[chunk.size..end]);
        rest = &rest[end..];
    }
    Cow::Owned(joined)
}
