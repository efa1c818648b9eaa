//! Frames messages for an archive, so that none can change where another begins or ends.

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use memchr::memmem;

use super::session::is_session_talk;
use super::split::is_cut_whole;
use crate::canonical::xml::END_OF_MESSAGE;
use crate::canonical::{Encoding, Limits, Tree, UTF8_BOM};

/// What stands before and after the base64 of a message that cannot be stored as it came.
fn escape(encoding: Encoding) -> (&'static [u8], &'static [u8]) {
    match encoding {
        Encoding::Xml => {
            (b"<raw-message xmlns=\"urn:yang-provenance:archive\">", b"</raw-message>")
        }
        Encoding::Json => (b"{\"yang-provenance-archive:raw-message\":\"", b"\"}"),
        // A map of one text, whose length follows in four bytes.
        Encoding::Cbor => (b"\xa1\x78\x23yang-provenance-archive:raw-message\x7a", b""),
    }
}

/// The message that `stored` stands for, if it is an escaped one.
pub(super) fn unescape(stored: &[u8]) -> Option<Vec<u8>> {
    let encoding = encoding_of(stored)?;
    let (before, after) = escape(encoding);
    let inside = stored.strip_prefix(before)?.strip_suffix(after)?;
    BASE64.decode(if encoding == Encoding::Cbor { inside.get(4..)? } else { inside }).ok()
}

fn encoding_of(bytes: &[u8]) -> Option<Encoding> {
    match bytes.strip_prefix(UTF8_BOM).unwrap_or(bytes).trim_ascii_start().first()? {
        b'<' => Some(Encoding::Xml),
        b'{' => Some(Encoding::Json),
        0xa0..=0xbf | 0xd9 => Some(Encoding::Cbor),
        _ => None,
    }
}

/// Frames messages as a [`MessageReader`](crate::MessageReader) and other tools read them: JSON on
/// one line, XML with NETCONF's end marker, and CBOR as it is.
///
/// An archive has one encoding, that of its first message. A message in another, a malformed one,
/// and one that holds framing of its own are stored in base64, inside a small document. The reader
/// gives those back as they came.
///
/// ```
/// use yang_provenance::*;
///
/// let hostile = b"<a><!-- ]]>]]><planted/>]]>]]> --></a>";
/// let file = std::io::Cursor::new(MessageFramer::new().frame(hostile));
/// let all: Vec<Message> = MessageReader::new(file, Limits::default()).collect::<Result<_>>()?;
/// assert!(all.len() == 1 && all[0].bytes == hostile);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct MessageFramer {
    encoding: Option<Encoding>,
}

impl MessageFramer {
    /// For a new archive.
    pub fn new() -> Self {
        Self::default()
    }

    /// For appending to the archive that begins with these bytes.
    pub fn continuing(start: &[u8]) -> Self {
        Self { encoding: encoding_of(start) }
    }

    /// The bytes to append for `message`.
    pub fn frame(&mut self, message: &[u8]) -> Vec<u8> {
        let encoding = *self.encoding.get_or_insert(encoding_of(message).unwrap_or(Encoding::Json));
        let mut out = as_it_came(message, encoding).unwrap_or_else(|| {
            let (before, after) = escape(encoding);
            let text = BASE64.encode(message);
            let length = (text.len() as u32).to_be_bytes();
            let length = if encoding == Encoding::Cbor { &length[..] } else { &[] };
            [before, length, text.as_bytes(), after].concat()
        });
        match encoding {
            Encoding::Xml => out.extend_from_slice(format!("{END_OF_MESSAGE}\n").as_bytes()),
            Encoding::Json => out.push(b'\n'),
            Encoding::Cbor => {}
        }
        out
    }
}

/// The message with no change but to white space that is not signed, if it is safe to store so.
fn as_it_came(message: &[u8], encoding: Encoding) -> Option<Vec<u8>> {
    let mut plain =
        if encoding == Encoding::Cbor { message } else { message.trim_ascii() }.to_vec();
    let limits = Limits::default();
    Tree::parse(message, encoding, limits).ok()?;
    let is_safe = match encoding {
        Encoding::Xml => {
            memmem::find(&plain, END_OF_MESSAGE.as_bytes()).is_none()
                && !is_session_talk(&plain, limits)
        }
        Encoding::Json => {
            // Inside a string a line break is escaped, so any other is white space.
            for byte in plain.iter_mut().filter(|byte| matches!(byte, b'\r' | b'\n')) {
                *byte = b' ';
            }
            true
        }
        Encoding::Cbor => true,
    };
    let is_own_kind = encoding_of(&plain) == Some(encoding) && unescape(&plain).is_none();
    (is_safe && is_own_kind && is_cut_whole(&plain)).then_some(plain)
}
