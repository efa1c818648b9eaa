//! A message in a saved stream of server-sent events (RFC 8040 section 6.4).

use memchr::memmem;

use super::opening::Opening;
use super::{Content, Form, NeedMore, Scan, Unread, is_cut_whole};
use crate::wire::events::data_in;

const STARTS: [&[u8]; 2] = [b"data: {", b"data: <"];

/// The line at `at` without its ending, and the offset of the next.
fn line(unread: Unread<'_>, at: usize) -> Result<(&[u8], usize), NeedMore> {
    let rest = &unread.bytes[at..];
    let (line, next) = match memchr::memchr(b'\n', rest) {
        Some(length) => (&rest[..length], at + length + 1),
        None if unread.is_all => (rest, at + rest.len()),
        None => return Err(NeedMore),
    };
    Ok((line.strip_suffix(b"\r").unwrap_or(line), next))
}

/// A comment or another field. One that looks like data is a damaged line, and must be counted.
fn is_aside(line: &[u8]) -> bool {
    let fields: [&[u8]; 4] = [b":", b"event:", b"id:", b"retry:"];
    fields.iter().any(|field| line.starts_with(field)) && !looks_like_data(line)
}

fn looks_like_data(line: &[u8]) -> bool {
    line.iter().any(|byte| matches!(byte, b'{' | b'<') || !(b' '..=b'~').contains(byte))
        || memmem::find(line, b"\":").is_some()
}

fn starts_with_field(unread: Unread<'_>) -> Result<bool, NeedMore> {
    for field in [&b"data:"[..], b":", b"event:", b"id:", b"retry:"] {
        if unread.has(0, field)? {
            return Ok(true);
        }
    }
    Ok(false)
}

pub(super) fn scan(unread: Unread<'_>, form: Form) -> Result<Scan, NeedMore> {
    if form == Form::Unknown && unread.has(0, b"HTTP/")? {
        return http_head(unread);
    }
    // Only a line that may be an event's is searched for its end.
    if !starts_with_field(unread)? {
        return Ok(Scan::Damaged(0));
    }
    let (first, mut at) = line(unread, 0)?;
    let Some(data) = data_in(first) else {
        let is_aside = is_aside(first);
        return Ok(if is_aside {
            Scan::Sound(Content::Nothing, at, form)
        } else {
            Scan::Damaged(at)
        });
    };
    let mut message = data.to_vec();
    let opening = Opening::of(data);
    loop {
        let (text, next) = line(unread, at)?;
        match data_in(text) {
            // The blank line before the next event was damaged.
            Some(data) if begins_another(&message, opening.as_ref(), data) => break,
            Some(data) => {
                message.push(b'\n');
                message.extend_from_slice(data);
            }
            None if is_aside(text) => {}
            None => break,
        }
        at = next;
    }
    // A stream that broke off within a line may have had another appended to it.
    let has_second = STARTS.iter().any(|start| memmem::find(&message, start).is_some());
    if has_second && !is_cut_whole(message.trim_ascii()) {
        return Ok(Scan::Damaged(at));
    }
    Ok(Scan::Sound(Content::Unframed(message), at, Form::Events))
}

/// Whether `data` is the first line of a message, and no further line of `message`.
fn begins_another(message: &[u8], opening: Option<&Opening>, data: &[u8]) -> bool {
    // The root's own closing brace is the one that stands first in its line.
    let has_closed = matches!(message, [.., b'\n', b'}', _]) && message.starts_with(b"{\n ");
    let is_value_due =
        || !has_closed && matches!(message.trim_ascii_end().last(), Some(b':' | b',' | b'['));
    (data.starts_with(b"{") && message.starts_with(b"{") && !is_value_due())
        || (opening.is_some() && Opening::of(data).as_ref() == opening)
}

/// Whether an event starts at `at`, in the middle of a line.
pub(super) fn starts_within_line(unread: Unread<'_>, at: usize) -> Result<bool, NeedMore> {
    Ok(unread.bytes[at - 1] != b'\n'
        && (unread.has(at, STARTS[0])? || unread.has(at, STARTS[1])?))
}

/// What `curl --include` writes before the stream.
fn http_head(unread: Unread<'_>) -> Result<Scan, NeedMore> {
    let mut at = 0;
    loop {
        match line(unread, at)? {
            ([], next) => return Ok(Scan::Sound(Content::Nothing, next, Form::Unknown)),
            (text, _) if may_be_a_message(text) => {
                return Ok(Scan::Damaged(at));
            }
            (_, next) => at = next,
        }
    }
}

/// A header field may hold JSON or a link, but no notification.
fn may_be_a_message(line: &[u8]) -> bool {
    let name = line.split(|byte| *byte == b':').next().unwrap_or_default();
    let is_field = name.iter().all(|byte| byte.is_ascii_alphanumeric() || *byte == b'-');
    let has_markup = memchr::memchr2(b'{', b'<', line).is_some();
    name == b"data" || (has_markup && (!is_field || memmem::find(line, b"notification").is_some()))
}
