//! JSON (RFC 8259) and its canonical form, JCS (RFC 8785).

mod number;
mod read;
mod write;

use std::borrow::Cow;
use std::cmp::Ordering;

pub(crate) use number::{is_overlong, passes_for_integer};
pub(super) use read::{read, unsignable};
pub(crate) use write::{write, write_string};

use super::tree::{RENAMED, VERBATIM};
use super::{Kind, Node};

/// JCS sorts by UTF-16 unit. That is the order of UTF-8 bytes, except that U+E000 to U+FFFF, whose
/// first bytes are EE and EF, come after the characters that UTF-16 writes as surrogates.
fn utf16_rank(byte: u8) -> u8 {
    if matches!(byte, 0xee | 0xef) { byte + 0x10 } else { byte }
}

pub(crate) fn compare_names(a: &[u8], b: &[u8]) -> Ordering {
    match a.iter().zip(b).find(|(x, y)| x != y) {
        Some((x, y)) => utf16_rank(*x).cmp(&utf16_rank(*y)),
        None => a.len().cmp(&b.len()),
    }
}

/// A member's decoded name.
#[inline]
pub(super) fn key_text(member: Node<'_>) -> Option<&str> {
    let entry = member.entry();
    if entry.flags & RENAMED != 0 {
        return std::str::from_utf8(member.key()).ok();
    }
    // The source was checked as a whole.
    let name = entry.start as usize + 1..entry.name_end as usize;
    Some(member.tree.text.get(name).unwrap_or_default())
}

pub(super) fn text(node: Node<'_>) -> Cow<'_, str> {
    let span = node.value_span();
    let raw = &node.tree.text[span.start + 1..span.end - 1];
    if node.entry().flags & VERBATIM != 0 { Cow::Borrowed(raw) } else { Cow::Owned(unescape(raw)) }
}

/// A number as it was written, if that was with a fraction or an exponent.
pub(crate) fn fraction(node: Node<'_>) -> Option<&str> {
    if node.kind() != Kind::Scalar {
        return None;
    }
    let literal = node.tree.text.get(node.value_span())?;
    let is_number = literal.ends_with(|c: char| c.is_ascii_digit());
    (is_number && literal.contains(['.', 'e', 'E'])).then_some(literal)
}

/// Decodes the inside of a string that the reader has checked.
fn unescape(mut raw: &str) -> String {
    let mut text = String::with_capacity(raw.len());
    while let Some(at) = raw.find('\\') {
        let Ok((c, length)) = escape(&raw.as_bytes()[at..]) else { break };
        text.push_str(&raw[..at]);
        text.push(c);
        raw = &raw[at + length..];
    }
    text + raw
}

/// Decodes the escape at the start of `raw` into its character and its length.
fn escape(raw: &[u8]) -> Result<(char, usize), &'static str> {
    let unit = |at: usize| {
        let digits = raw.get(at..at + 6)?.strip_prefix(b"\\u")?;
        digits.iter().try_fold(0, |unit, digit| Some(unit << 4 | char::from(*digit).to_digit(16)?))
    };
    let simple = match raw.get(1) {
        Some(c @ (b'"' | b'\\' | b'/')) => char::from(*c),
        Some(b'b') => '\u{8}',
        Some(b'f') => '\u{c}',
        Some(b'n') => '\n',
        Some(b'r') => '\r',
        Some(b't') => '\t',
        Some(b'u') => {
            let first = unit(0).ok_or("\\u needs four hexadecimal digits")?;
            let (code, length) = match (first, unit(6)) {
                (0xd800..0xdc00, Some(low @ 0xdc00..0xe000)) => {
                    (0x10000 + ((first - 0xd800) << 10) + (low - 0xdc00), 12)
                }
                _ => (first, 6),
            };
            let c = char::from_u32(code).ok_or("a lone surrogate is not a character")?;
            return Ok((c, length));
        }
        _ => return Err("invalid escape in a JSON string"),
    };
    Ok((simple, 2))
}
