//! How a message begins: its first name. The next one most likely begins in the same way.

use super::{NeedMore, Unread};
use crate::canonical::cbor::{MAGIC, MAP, TEXT, UNSIGNED};
use crate::canonical::is_space;

/// No name that tells messages apart is longer.
const LONGEST: usize = 96;

/// The key of an envelope in CBOR: by name, and by each of its provisional SIDs.
const CBOR_ENVELOPES: [&[u8]; 3] =
    [b"\x78\x1dietf-yp-notification:envelope", b"\x19\x0b\x8d", b"\x19\x0b\x8e"];
/// The heads of a map of one pair, and of one without a count.
const CBOR_MAPS: [u8; 2] = [0xa1, 0xbf];

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Opening {
    /// The first member's name, with its quotes.
    Json(Vec<u8>),
    /// `<` and the first name.
    Xml(Vec<u8>),
    /// The map's head and its first key.
    Cbor(Vec<u8>),
}

fn ends_xml_name(byte: u8) -> bool {
    is_space(byte) || matches!(byte, b'>' | b'/')
}

/// The offset after a map's first key, if that is a name with its module, or a SID.
fn end_of_first_cbor_key(unread: Unread<'_>) -> Result<Option<usize>, NeedMore> {
    /// RFC 9595 assigns no SID below this.
    const LOWEST_SID: u64 = 1000;
    let start = if unread.has(0, MAGIC)? { MAGIC.len() } else { 0 };
    let Some(map) = unread.cbor_head(start)?.filter(|head| head.major == MAP) else {
        return Ok(None);
    };
    let Some(key) = unread.cbor_head(start + map.size)? else { return Ok(None) };
    let name = start + map.size + key.size;
    Ok(match (key.major, key.argument) {
        (UNSIGNED, LOWEST_SID..) => Some(name),
        (TEXT, length @ 1..256) => {
            let end = name + length as usize;
            let is_whole = unread.get(end - 1)?.is_some();
            (is_whole && is_qualified_name(&unread.bytes[name..end])).then_some(end)
        }
        _ => None,
    })
}

fn is_qualified_name(name: &[u8]) -> bool {
    name.contains(&b':')
        && name.iter().all(|byte| byte.is_ascii_alphanumeric() || b":-_.@".contains(byte))
}

impl Opening {
    pub fn of(message: &[u8]) -> Option<Self> {
        Self::read(Unread { bytes: message, is_all: true }, 0).ok()?
    }

    /// The opening at `at`, if there is one.
    pub fn read(unread: Unread<'_>, at: usize) -> Result<Option<Self>, NeedMore> {
        let rest = unread.bytes.get(at..).unwrap_or_default();
        let near = Unread {
            bytes: &rest[..rest.len().min(LONGEST)],
            is_all: unread.is_all || rest.len() >= LONGEST,
        };
        Ok(match near.get(0)? {
            Some(b'{') => {
                let quote = near.skip(1, is_space)?;
                if near.get(quote)? != Some(b'"') {
                    return Ok(None);
                }
                let end = near.skip(quote + 1, |byte| byte != b'"' && byte != b'\n')?;
                (near.get(end)? == Some(b'"')).then(|| Self::Json(rest[quote..=end].to_vec()))
            }
            Some(b'<') => {
                let end = near.skip(1, |byte| !ends_xml_name(byte))?;
                (end > 1 && near.get(end)?.is_some()).then(|| Self::Xml(rest[..end].to_vec()))
            }
            Some(_) => end_of_first_cbor_key(near)?.map(|end| Self::Cbor(rest[..end].to_vec())),
            None => None,
        })
    }

    pub fn is_at(&self, unread: Unread<'_>, at: usize) -> Result<bool, NeedMore> {
        let first = match self {
            Self::Json(_) => b'{',
            Self::Xml(bytes) | Self::Cbor(bytes) => bytes[0],
        };
        Ok(unread.get(at)? == Some(first) && self.is_at_but_for_a_byte(unread, at)?)
    }

    /// Whether it is at `at`, whatever the very first byte there is.
    fn is_at_but_for_a_byte(&self, unread: Unread<'_>, at: usize) -> Result<bool, NeedMore> {
        match self {
            Self::Json(name) => unread.has(unread.skip(at + 1, is_space)?, name),
            Self::Xml(name) => Ok(unread.has(at + 1, &name[1..])?
                && unread.get(at + name.len())?.is_some_and(ends_xml_name)),
            Self::Cbor(bytes) => unread.has(at + 1, &bytes[1..]),
        }
    }

    /// Whether it is that of an XML notification, with or without a prefix.
    pub fn is_xml_notification(&self) -> bool {
        let Self::Xml(tag) = self else { return false };
        !tag.starts_with(b"</")
            && matches!(
                tag[1..].rsplit(|byte| *byte == b':').next(),
                Some(b"envelope" | b"notification")
            )
    }

    /// Whether it is at `at` with its first byte damaged, which may have made a blank of that byte.
    pub fn is_damaged_at(&self, unread: Unread<'_>, at: usize) -> Result<bool, NeedMore> {
        Ok(self.is_at_but_for_a_byte(unread, at)?
            || (is_space(unread.bytes[at - 1]) && self.is_at_but_for_a_byte(unread, at - 1)?))
    }

    pub fn is_cbor_envelope(unread: Unread<'_>, at: usize) -> Result<bool, NeedMore> {
        if !unread.get(at)?.is_some_and(|head| CBOR_MAPS.contains(&head)) {
            return Ok(false);
        }
        for envelope in CBOR_ENVELOPES {
            if unread.has(at + 1, envelope)? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
