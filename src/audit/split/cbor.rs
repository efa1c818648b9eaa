//! Where a map ends in a CBOR sequence (RFC 8742).

use memchr::memmem;

use super::opening::Opening;
use super::{Content, Form, NeedMore, Scan, Unread};
use crate::canonical::cbor::{ARRAY, BYTES, MAGIC, MAP, TAG, TEXT};

const BREAK: u8 = 0xff;

/// A map, or the tag that says that CBOR follows.
pub(super) fn can_start_with(byte: u8) -> bool {
    byte >> 5 == MAP || byte == MAGIC[0]
}

/// An array, a map, a tag, or a string in pieces.
struct Open {
    /// The items that it still holds. An indefinite one has no count.
    left: Option<u64>,
    /// For a map, whether a key comes next.
    wants_key: Option<bool>,
}

/// The offset after the item at `at`, or else that of its fault.
fn end_of_item(
    unread: Unread<'_>,
    mut at: usize,
    largest: usize,
) -> Result<Result<usize, usize>, NeedMore> {
    const DEEPEST: usize = 512;
    let mut open = vec![Open { left: Some(1), wants_key: None }];
    while let Some(Open { left, wants_key }) = open.last_mut() {
        if *left == Some(0) || (left.is_none() && unread.get(at)? == Some(BREAK)) {
            if left.is_none() {
                at += 1;
            }
            open.pop();
            continue;
        }
        let is_key = *wants_key == Some(true);
        *left = left.map(|left| left - 1);
        *wants_key = wants_key.map(|was| !was);
        let Some(head) = unread.cbor_head(at)? else { return Ok(Err(at)) };
        let is_too_long = (BYTES..=MAP).contains(&head.major)
            && !head.is_indefinite()
            && head.argument > largest.min(1 << 32) as u64;
        if is_too_long || open.len() > DEEPEST || (is_key && head.major == MAP) {
            return Ok(Err(at));
        }
        at += head.size;
        let count = (!head.is_indefinite()).then_some(head.argument);
        match (head.major, count) {
            (BYTES | TEXT, Some(length)) => {
                let end = at.saturating_add(length as usize);
                if unread.get(end - 1)?.is_none() {
                    return Ok(Err(at));
                }
                at = end;
            }
            (BYTES | TEXT | ARRAY, left) => open.push(Open { left, wants_key: None }),
            (MAP, pairs) => open.push(Open { left: pairs.map(|n| 2 * n), wants_key: Some(true) }),
            (TAG, _) => open.push(Open { left: Some(1), wants_key: None }),
            _ => {}
        }
    }
    Ok(Ok(at))
}

pub(super) fn scan(unread: Unread<'_>, largest: usize) -> Result<Scan, NeedMore> {
    let end = match end_of_item(unread, 0, largest)? {
        Ok(end) => end,
        Err(fault) => return Ok(Scan::Damaged(fault)),
    };
    let is_sound = match Opening::of(&unread.bytes[..end]) {
        Some(opening) => {
            !has_envelope_in_its_name(&unread.bytes[..end], &opening)
                && !has_swallowed_the_next(unread, end, &opening, largest)?
        }
        // Text with a damaged first byte can pass for a small map.
        None => {
            unread.get(end)?.is_none_or(can_start_with)
                && !has_envelope_inside(&unread.bytes[..end])
        }
    };
    Ok(if is_sound {
        Scan::Sound(Content::InPlace(end), end, Form::Cbor)
    } else {
        Scan::Damaged(end)
    })
}

/// The offset of the last place in `item`, but for its start, that begins as `item` does.
fn second_opening(item: &[u8], opening: &Opening) -> Option<usize> {
    match opening {
        Opening::Cbor(bytes) => memmem::rfind(&item[1..], bytes).map(|at| at + 1),
        _ => None,
    }
}

fn has_envelope_inside(item: &[u8]) -> bool {
    let whole = Unread { bytes: item, is_all: true };
    (1..item.len()).any(|at| Opening::is_cbor_envelope(whole, at) == Ok(true))
}

/// A message that is cut within its first name takes the rest of that from the next.
fn has_envelope_in_its_name(item: &[u8], opening: &Opening) -> bool {
    let Opening::Cbor(bytes) = opening else { return false };
    let whole = Unread { bytes: item, is_all: true };
    let first = if item.starts_with(MAGIC) { MAGIC.len() + 1 } else { 1 };
    (first..bytes.len()).any(|at| Opening::is_cbor_envelope(whole, at) == Ok(true))
}

/// A wrong length or count can make an item take in the next message, or a part of it.
fn has_swallowed_the_next(
    unread: Unread<'_>,
    end: usize,
    opening: &Opening,
    largest: usize,
) -> Result<bool, NeedMore> {
    let Some(inner) = second_opening(&unread.bytes[..end], opening) else {
        return reaches_into_opening(unread, end, opening);
    };
    if unread.get(end)?.is_some() && !opening.is_at(unread, end)? {
        return Ok(true);
    }
    let is_envelope_in_envelope = unread.bytes[..inner].ends_with(b"contents");
    let item = Unread { bytes: &unread.bytes[..end], is_all: true };
    Ok(!is_envelope_in_envelope && end_of_item(item, inner, largest)? == Ok(end))
}

/// Whether an opening starts before `end` and goes on after it.
fn reaches_into_opening(
    unread: Unread<'_>,
    end: usize,
    opening: &Opening,
) -> Result<bool, NeedMore> {
    let Opening::Cbor(bytes) = opening else { return Ok(false) };
    for at in end.saturating_sub(bytes.len() - 1).max(1)..end {
        if unread.has(at, bytes)? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Whether a sound map is cut in the same way whatever follows it.
pub(super) fn is_unmistakable(item: &[u8]) -> bool {
    let Some(opening) = Opening::of(item) else { return false };
    let unfinished = Unread { bytes: item, is_all: false };
    second_opening(item, &opening).is_none()
        && reaches_into_opening(unfinished, item.len(), &opening) == Ok(false)
}
