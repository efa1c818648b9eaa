//! A message in the chunked framing of NETCONF 1.1 (RFC 6242 section 4.2).

use super::opening::Opening;
use super::{Content, Form, NeedMore, Scan, Unread};

/// The size in the chunk header at `at`, and the offset of the chunk's data.
pub(super) fn header(unread: Unread<'_>, at: usize) -> Result<Option<(usize, usize)>, NeedMore> {
    const MOST_DIGITS: usize = 10;
    if unread.get(at)? != Some(b'#') {
        return Ok(None);
    }
    let mut size = 0_usize;
    for digits in 0..=MOST_DIGITS {
        match unread.get(at + 1 + digits)? {
            Some(b'\n') if size > 0 => return Ok(Some((size, at + digits + 2))),
            Some(digit @ b'0'..=b'9') => {
                size = size.saturating_mul(10).saturating_add(usize::from(digit - b'0'));
            }
            _ => break,
        }
    }
    Ok(None)
}

/// The bytes start after the line break that opens the first header.
pub(super) fn scan(unread: Unread<'_>) -> Result<Scan, NeedMore> {
    let mut at = 0;
    let mut chunks = Vec::new();
    let mut opening = None;
    while let Some((size, start)) = header(unread, at)? {
        let end = start.saturating_add(size);
        if unread.get(end)? != Some(b'\n') {
            break;
        }
        let chunk = &unread.bytes[start..end];
        if chunks.is_empty() {
            opening = Opening::of(chunk);
        } else if opening.is_some() && Opening::of(chunk) == opening {
            // The end of the chunks was lost, and this is the next message.
            break;
        }
        chunks.push(chunk);
        at = end + 1;
        // An editor may have taken the file's last line break.
        if unread.has(at, b"##")? && matches!(unread.get(at + 2)?, Some(b'\n') | None) {
            return Ok(Scan::Sound(Content::Unframed(chunks.concat()), at + 2, Form::Chunks));
        }
    }
    Ok(Scan::Damaged(at))
}
