//! Where a damaged message ends: at the first place where the next one seems to begin.

use memchr::memmem;

use super::opening::Opening;
use super::{Form, NeedMore, Splitter, Unread, chunks, events, is_blank};
use crate::canonical::is_space;
use crate::canonical::xml::END_OF_MESSAGE;

impl Splitter {
    /// The length of the damaged message that the bytes start with. It takes time in step with that.
    pub(in crate::audit) fn end_of_damage(&self, unread: Unread<'_>) -> Result<usize, NeedMore> {
        let mut at = after_declaration(unread)?;
        let of_damaged = Opening::read(unread, at)?;
        let openings: Vec<&Opening> = self.opening.iter().chain(&of_damaged).collect();
        let start = at;
        loop {
            at += 1;
            let Some(byte) = unread.get(at)? else { return Ok(unread.bytes.len()) };
            if unread.bytes[at - 1] == b'\n'
                && let Some(end) = self.end_at_line(unread, start, at, &openings)?
            {
                return Ok(end);
            }
            let is_framed = matches!(self.form, Form::Chunks | Form::Events);
            let begins = match byte {
                b']' if self.form != Form::Cbor => unread.has(at, END_OF_MESSAGE.as_bytes())?,
                b'{' | b'<' if is_framed || self.form == Form::Cbor => false,
                b'{' => is_any_at(&openings, unread, at)? || is_object_out_of_place(unread, at)?,
                b'<' => is_any_at(&openings, unread, at)? || is_usual_xml(unread, at)?,
                b'd' if matches!(self.form, Form::Unknown | Form::Events) => {
                    events::starts_within_line(unread, at)?
                }
                0x80.. => {
                    Opening::is_cbor_envelope(unread, at)? || is_any_at(&openings, unread, at)?
                }
                _ => false,
            };
            if begins {
                return Ok(at);
            }
        }
    }

    /// Where the damage ends, if the line that starts at `at` tells. Its root is at `start`.
    fn end_at_line(
        &self,
        unread: Unread<'_>,
        start: usize,
        at: usize,
        openings: &[&Opening],
    ) -> Result<Option<usize>, NeedMore> {
        const END_OF_CHUNKS: &[u8] = b"##\n";
        let begins = match self.form {
            Form::Cbor => false,
            Form::Lines => true,
            Form::Events if unread.has(at, b"data:")? => {
                is_any_at(openings, unread, unread.skip(at + "data:".len(), is_blank)?)?
            }
            Form::Events => unread.get(unread.skip(at, is_blank)?)? == Some(b'\n'),
            _ if unread.has(at, END_OF_CHUNKS)? => return Ok(Some(at + END_OF_CHUNKS.len())),
            Form::Chunks => match chunks::header(unread, at)? {
                Some((_, data)) => is_any_at(openings, unread, data)?,
                None => false,
            },
            Form::Markers => chunks::header(unread, at)?.is_some(),
            Form::Blocks => begins_json(unread, at)? || chunks::header(unread, at)?.is_some(),
            Form::Unknown => {
                // A notification's own lines begin with tags too, so after one only an opening tells.
                let begins_xml = unread.has(at, b"<")?
                    && !unread.has(at, b"</")?
                    && !seems_xml_notification(&unread.bytes[start..at]);
                begins_xml
                    || begins_json(unread, at)?
                    || unread.has(at, b"data:")?
                    || chunks::header(unread, at)?.is_some()
            }
        };
        Ok(begins.then_some(at))
    }
}

fn is_any_at(openings: &[&Opening], unread: Unread<'_>, at: usize) -> Result<bool, NeedMore> {
    for opening in openings {
        if opening.is_at(unread, at)? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Whether a JSON object starts at `at`, where no value can.
fn is_object_out_of_place(unread: Unread<'_>, at: usize) -> Result<bool, NeedMore> {
    let before = unread.bytes[..at].trim_ascii_end();
    let is_value = match before {
        [name @ .., b':'] => name.trim_ascii_end().ends_with(b"\""),
        _ => before.ends_with(b",") || before.ends_with(b"["),
    };
    if is_value {
        return Ok(false);
    }
    let opening = Opening::read(unread, at)?;
    Ok(matches!(opening, Some(Opening::Json(name)) if name[1].is_ascii_alphabetic()))
}

/// The openings that are at hand may be damaged ones, or those of a damaged message's parts.
fn is_usual_xml(unread: Unread<'_>, at: usize) -> Result<bool, NeedMore> {
    let is_root = match Opening::read(unread, at)? {
        Some(opening) if opening.is_xml_notification() => {
            let end = unread.skip(at, |byte| !is_space(byte) && byte != b'>')?;
            unread.get(end)?.is_some_and(is_space)
        }
        _ => false,
    };
    Ok(is_root || unread.has(at, b"<?xml ")?)
}

/// Whether a damaged message's first tag tells of a notification, by its name or its namespace.
fn seems_xml_notification(message: &[u8]) -> bool {
    let start = &message[..message.len().min(128)];
    let has = |word: &[u8]| memmem::find(start, word).is_some();
    has(b"<envelope")
        || has(b"<notification")
        || has(b":ietf-yp-notification")
        || has(b":netconf:notification")
}

/// An XML declaration belongs to the root after it. Anything else starts at 0.
fn after_declaration(unread: Unread<'_>) -> Result<usize, NeedMore> {
    if !unread.has(0, b"<?xml ")? {
        return Ok(0);
    }
    let end = unread.skip(1, |byte| !matches!(byte, b'<' | b'>' | b'\n' | b']'))?;
    if !unread.has(end, b">")? {
        return Ok(0);
    }
    let root = unread.skip(end + 1, is_space)?;
    Ok(if unread.has(root, b"<")? && !unread.has(root, b"<?")? { root } else { 0 })
}

/// Whether the line at `at` opens a message, and not a list's entry in JSON that has no indentation.
fn begins_json(unread: Unread<'_>, at: usize) -> Result<bool, NeedMore> {
    if !unread.has(at, b"{")? {
        return Ok(false);
    }
    let is_alone = unread.get(unread.skip(at + 1, is_blank)?)? == Some(b'\n');
    let follows_entry = matches!(unread.bytes[..at].trim_ascii_end().last(), Some(b',' | b'['));
    Ok(!(is_alone && follows_entry))
}
