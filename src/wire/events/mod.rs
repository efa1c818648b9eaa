//! Server-sent events, in which RESTCONF sends notifications (RFC 8040 section 6.4, RFC 8650).

#[cfg(feature = "server")]
mod reader;

#[cfg(feature = "server")]
pub(crate) use reader::EventReader;

/// An empty comment, which a reader passes over.
pub(crate) const KEEP_ALIVE: &[u8] = b":\n\n";

/// Appends `message` to `out` as one event.
///
/// Every line gets its `data:`. A reader joins the lines with a line feed, as XML itself does with
/// each kind of line end, so the signature holds.
pub(crate) fn write(mut message: &[u8], out: &mut Vec<u8>) {
    while let Some(end) = memchr::memchr2(b'\r', b'\n', message) {
        write_line(&message[..end], out);
        message = message[end..].strip_prefix(b"\r\n").unwrap_or(&message[end + 1..]);
    }
    write_line(message, out);
    // A blank line ends the event.
    out.push(b'\n');
}

fn write_line(line: &[u8], out: &mut Vec<u8>) {
    out.extend_from_slice(b"data: ");
    out.extend_from_slice(line);
    out.push(b'\n');
}

/// The value of a line's `data` field, or `None` for any other line.
pub(crate) fn data_in(line: &[u8]) -> Option<&[u8]> {
    let data = line.strip_prefix(b"data:")?;
    Some(data.strip_prefix(b" ").unwrap_or(data))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_continuation_line_starts_with_data() {
        let mut out = Vec::new();
        write(b"<a>one\n\n two\r\nthree\rdata: four</a>", &mut out);
        let expected = "data: <a>one\ndata: \ndata:  two\ndata: three\ndata: data: four</a>\n\n";
        assert_eq!(String::from_utf8(out).unwrap(), expected);
    }
}
