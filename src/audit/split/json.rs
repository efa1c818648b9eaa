//! Where a JSON object ends. Whether all of it is right is for the verifier to say.

use super::opening::Opening;
use super::{Content, Form, NeedMore, Scan, Unread, is_blank};

pub(super) fn scan(unread: Unread<'_>) -> Result<Scan, NeedMore> {
    let mut at = 0;
    let mut depth = 0_usize;
    let mut is_one_line = true;
    // The last byte that was not white space. The object stands where a value is expected.
    let mut before = b':';
    while let Some(byte) = unread.get(at)? {
        at += 1;
        match byte {
            b'\n' => is_one_line = false,
            _ if is_blank(byte) => {}
            _ if before == b'"' && !matches!(byte, b':' | b',' | b'}' | b']') => break,
            b'"' => match end_of_string(unread, at)? {
                Ok(end) => {
                    at = end;
                    before = b'"';
                }
                Err(fault) => return Ok(Scan::Damaged(fault)),
            },
            b'{' | b'[' if !matches!(before, b':' | b',' | b'[') => break,
            b'{' | b'[' => {
                depth += 1;
                before = byte;
            }
            b'}' | b']' if depth == 1 => return ended(unread, at, is_one_line),
            b'}' | b']' => {
                depth -= 1;
                before = byte;
            }
            _ => before = byte,
        }
    }
    Ok(Scan::Damaged(at))
}

/// The offset after the closing quote, or else that of the fault.
fn end_of_string(unread: Unread<'_>, mut at: usize) -> Result<Result<usize, usize>, NeedMore> {
    loop {
        let rest = unread.bytes.get(at..).unwrap_or_default();
        at += memchr::memchr3(b'"', b'\\', b'\n', rest).unwrap_or(rest.len());
        match unread.get(at)? {
            Some(b'"') => return Ok(Ok(at + 1)),
            Some(b'\\') if unread.get(at + 1)? != Some(b'\n') => at += 2,
            _ => return Ok(Err(at)),
        }
    }
}

/// The braces have closed at `end`. If anything but another message follows, they closed too soon.
fn ended(unread: Unread<'_>, end: usize, is_one_line: bool) -> Result<Scan, NeedMore> {
    let next = unread.skip(end, is_blank)?;
    let form = match unread.get(next)? {
        Some(b'\n') | None if is_one_line => Form::Lines,
        Some(b'\n' | b'{' | 0xef) | None => Form::Blocks,
        Some(_) => match Opening::of(&unread.bytes[..end]) {
            Some(opening) if opening.is_damaged_at(unread, next)? => Form::Blocks,
            _ => return Ok(Scan::Damaged(next)),
        },
    };
    Ok(Scan::Sound(Content::InPlace(end), end, form))
}
