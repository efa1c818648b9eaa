//! Finds where each message ends in a file of many.
//!
//! A message is cut by its own structure, so a file needs no declared form, and may change its form
//! as a NETCONF session does. Only a damaged message is cut by looking for the start of the next.

mod cbor;
mod chunks;
mod damage;
mod events;
mod json;
mod opening;
mod xml;

use self::opening::Opening;
use crate::canonical::cbor::Head;
use crate::canonical::xml::END_OF_MESSAGE;
use crate::canonical::{UTF8_BOM, is_space};

/// How the last sound message was set apart, which is the best guide past a damaged one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Form {
    #[default]
    Unknown,
    /// JSON or XML, one to a line.
    Lines,
    /// JSON or XML, with line breaks inside or none between.
    Blocks,
    /// NETCONF 1.0, where each ends with `]]>]]>`.
    Markers,
    /// NETCONF 1.1.
    Chunks,
    /// Server-sent events, as RESTCONF sends notifications.
    Events,
    /// RFC 8742.
    Cbor,
}

/// The bytes so far do not decide it.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct NeedMore;

/// What has been read and not yet cut.
#[derive(Clone, Copy)]
pub(super) struct Unread<'a> {
    pub bytes: &'a [u8],
    /// Nothing more will come.
    pub is_all: bool,
}

impl Unread<'_> {
    /// The byte at `at`, or `None` past the end of the file.
    fn get(self, at: usize) -> Result<Option<u8>, NeedMore> {
        match self.bytes.get(at) {
            None if !self.is_all => Err(NeedMore),
            byte => Ok(byte.copied()),
        }
    }

    fn has(self, at: usize, wanted: &[u8]) -> Result<bool, NeedMore> {
        let rest = self.bytes.get(at..).unwrap_or_default();
        if !self.is_all && rest.len() < wanted.len() && wanted.starts_with(rest) {
            return Err(NeedMore);
        }
        Ok(rest.starts_with(wanted))
    }

    /// The head of the CBOR item at `at`, or `None` if it is malformed or the file ends in it.
    fn cbor_head(self, at: usize) -> Result<Option<Head>, NeedMore> {
        const LONGEST: usize = 9;
        let rest = self.bytes.get(at..).unwrap_or_default();
        match Head::read(rest) {
            None if rest.len() < LONGEST && !self.is_all => Err(NeedMore),
            head => Ok(head),
        }
    }

    /// The first offset from `at` on whose byte is not one to `pass`.
    fn skip(self, mut at: usize, pass: impl Fn(u8) -> bool) -> Result<usize, NeedMore> {
        while self.get(at)?.is_some_and(&pass) {
            at += 1;
        }
        Ok(at)
    }
}

/// White space within a line.
fn is_blank(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t' | b'\r')
}

/// What the structure at the start of the bytes comes to.
enum Scan {
    /// A message, the number of bytes that it takes with its framing, and its form.
    Sound(Content, usize, Form),
    /// It is none, as was clear after this many bytes.
    Damaged(usize),
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Content {
    /// The message is the first so many bytes.
    InPlace(usize),
    /// The message, taken out of its framing.
    Unframed(Vec<u8>),
    /// White space or framing between messages.
    Nothing,
}

/// What the first `length` bytes hold.
#[derive(Debug)]
pub(super) struct Piece {
    pub content: Content,
    pub length: usize,
    /// It is plain text that ends where its line does.
    pub ends_line: bool,
}

#[derive(Debug, Default)]
pub(super) struct Splitter {
    form: Form,
    /// How the last sound message began.
    opening: Option<Opening>,
    /// The bytes that were cut, and those that were scanned in vain beyond a damaged message's end.
    consumed: usize,
    wasted: usize,
}

impl Splitter {
    pub fn has_seen_chunks(&self) -> bool {
        self.form == Form::Chunks
    }

    /// Cuts the next piece off `unread`, which is not empty. A message that has not ended within
    /// `largest` bytes is taken for damaged.
    pub fn cut(&mut self, unread: Unread<'_>, largest: usize) -> Result<Piece, NeedMore> {
        let separator = separator(unread)?;
        if separator > 0 {
            return Ok(Piece { content: Content::Nothing, length: separator, ends_line: false });
        }
        // Each of many damaged messages could make a scan run on through all the others.
        let is_in_debt = self.wasted > self.consumed.saturating_mul(8).saturating_add(1 << 16);
        let window = if is_in_debt {
            Unread { bytes: &unread.bytes[..self.end_of_damage(unread)?], is_all: true }
        } else {
            unread
        };
        let scan = match self.scan(window, largest) {
            Err(NeedMore) if unread.bytes.len() > largest => Scan::Damaged(largest),
            scan => scan?,
        };
        let piece = match scan {
            Scan::Sound(content, length, form) => {
                self.learn(form, &content, unread.bytes);
                Piece { content, length, ends_line: form == Form::Lines }
            }
            Scan::Damaged(scanned) => {
                let length = self.end_of_damage(unread)?;
                self.wasted = self.wasted.saturating_add(scanned.saturating_sub(length));
                self.damaged(&unread.bytes[..length])
            }
        };
        self.consumed = self.consumed.saturating_add(piece.length);
        Ok(piece)
    }

    fn scan(&self, unread: Unread<'_>, largest: usize) -> Result<Scan, NeedMore> {
        let may_be_cbor = matches!(self.form, Form::Unknown | Form::Cbor);
        match unread.get(0)? {
            Some(first) if cbor::can_start_with(first) => {
                if may_be_cbor || Opening::is_cbor_envelope(unread, 0)? {
                    return cbor::scan(unread, largest);
                }
                Ok(Scan::Damaged(0))
            }
            _ if self.form == Form::Cbor => Ok(Scan::Damaged(0)),
            Some(b'{') => json::scan(unread),
            Some(b'<') => xml::scan(unread, self.form, self.opening.as_ref()),
            Some(b'#') => chunks::scan(unread),
            _ => events::scan(unread, self.form),
        }
    }

    fn learn(&mut self, form: Form, content: &Content, bytes: &[u8]) {
        let message = match content {
            Content::InPlace(length) => &bytes[..*length],
            Content::Unframed(message) => message.trim_ascii_start(),
            Content::Nothing => return,
        };
        self.form = form;
        let whole = Unread { bytes: message, is_all: true };
        if !self.opening.as_ref().is_some_and(|known| known.is_at(whole, 0) == Ok(true)) {
            self.opening = Opening::of(message);
        }
    }

    fn damaged(&self, bytes: &[u8]) -> Piece {
        let message = match self.form {
            Form::Cbor => bytes,
            Form::Chunks => bytes.strip_suffix(b"##\n").unwrap_or(bytes),
            _ => bytes.trim_ascii_end(),
        };
        let is_one_line = || !message.contains(&b'\n');
        let ends_line = match self.form {
            Form::Lines => is_one_line(),
            Form::Unknown => is_one_line() && bytes.ends_with(b"\n"),
            _ => false,
        };
        Piece { content: Content::InPlace(message.len()), length: bytes.len(), ends_line }
    }
}

/// The length of the white space, byte-order mark or end of a frame that the bytes start with.
fn separator(unread: Unread<'_>) -> Result<usize, NeedMore> {
    let spaces = unread.bytes.iter().take_while(|byte| is_space(**byte)).count();
    if spaces > 0 {
        return Ok(spaces);
    }
    for ending in [UTF8_BOM, END_OF_MESSAGE.as_bytes(), b"##\n"] {
        if unread.has(0, ending)? {
            return Ok(ending.len());
        }
    }
    Ok(0)
}

/// Whether a message is one that this module cuts as it was written, whatever stands around it.
pub(super) fn is_cut_whole(message: &[u8]) -> bool {
    let unread = Unread { bytes: message, is_all: true };
    if !message.first().is_some_and(|first| b"{<".contains(first) || cbor::can_start_with(*first)) {
        return false;
    }
    let is_whole = matches!(
        Splitter::default().scan(unread, usize::MAX),
        Ok(Scan::Sound(Content::InPlace(length), ..)) if length == message.len()
    );
    is_whole && (!cbor::can_start_with(message[0]) || cbor::is_unmistakable(message))
}
