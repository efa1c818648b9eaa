//! Reads messages from a file of any form, one at a time.

use std::io::Read;

use memchr::memmem;

use super::capture::{Capture, Format};
use super::framer::unescape;
use super::message::Message;
use super::session::is_session_talk;
use super::split::{Content, NeedMore, Piece, Splitter, Unread};
use crate::{Error, ErrorKind, Limits, Result};

/// Iterates over the messages in a file, and holds one at a time. It reads JSON and XML with or
/// without line breaks, a CBOR sequence, a NETCONF session in either framing, server-sent events, and
/// UDP-notif in a pcap or pcapng file.
///
/// A damaged message is handed over like any other. An error is the source's, and the last item.
///
/// ```
/// use yang_provenance::*;
///
/// let file = &b"<a/>]]>]]><b/>]]>]]>"[..];
/// let all: Vec<Message> = MessageReader::new(file, Limits::default()).collect::<Result<_>>()?;
/// assert_eq!(all[1].bytes, b"<b/>");
/// assert_eq!(all[1].place(), "message 2");
/// # Ok::<(), Error>(())
/// ```
pub struct MessageReader {
    state: State,
}

enum State {
    Unopened(Stream),
    Stream(Stream),
    Capture(Box<Capture>),
    Ended,
}

struct Stream {
    source: Box<dyn Read + Send>,
    limits: Limits,
    buffer: Vec<u8>,
    /// Where in `buffer` the next message starts.
    start: usize,
    /// The source has ended.
    is_all: bool,
    /// It grows with each read, so that a small file takes little memory.
    read_size: usize,
    splitter: Splitter,
    /// The rest of a message that was too large is being passed over.
    is_skipping: bool,
    /// The file is a NETCONF session, which has other messages than notifications.
    is_session: bool,
    messages: u64,
    /// The line that `start` is in, and whether a message has been cut from it already.
    line: u64,
    is_within_line: bool,
}

impl MessageReader {
    /// Nothing is read yet.
    pub fn new(source: impl Read + Send + 'static, limits: Limits) -> Self {
        Self { state: State::Unopened(Stream::new(Box::new(source), limits)) }
    }

    /// Whether more has been read already. If not, the next message may have to be waited for.
    pub fn has_more_at_hand(&self) -> bool {
        match &self.state {
            State::Stream(stream) => {
                let is_between = |byte: &u8| byte.is_ascii_whitespace() || b"]>".contains(byte);
                !stream.buffer[stream.start..].iter().all(is_between)
            }
            State::Unopened(_) | State::Capture(_) | State::Ended => false,
        }
    }

    fn read(&mut self) -> Result<Option<Message>> {
        if let State::Unopened(_) = self.state
            && let State::Unopened(stream) = std::mem::replace(&mut self.state, State::Ended)
        {
            self.state = stream.open()?;
        }
        match &mut self.state {
            State::Stream(stream) => stream.next(),
            State::Capture(capture) => capture.next(),
            State::Unopened(_) | State::Ended => Ok(None),
        }
    }
}

impl Iterator for MessageReader {
    type Item = Result<Message>;

    fn next(&mut self) -> Option<Self::Item> {
        let next = self.read();
        if next.is_err() {
            self.state = State::Ended;
        }
        next.transpose()
    }
}

impl Stream {
    fn new(source: Box<dyn Read + Send>, limits: Limits) -> Self {
        Self {
            source,
            limits,
            buffer: Vec::new(),
            start: 0,
            is_all: false,
            read_size: 2048,
            splitter: Splitter::default(),
            is_skipping: false,
            is_session: false,
            messages: 0,
            line: 1,
            is_within_line: false,
        }
    }

    /// Tells a capture, and text in UTF-16, by the first bytes.
    fn open(mut self) -> Result<State> {
        while !self.is_all && self.buffer.len() < 4 {
            self.fill()?;
        }
        let is_utf16 = matches!(self.buffer[..], [0xff, 0xfe, ..] | [0xfe, 0xff, ..]);
        let capture = Format::of(&self.buffer);
        if !is_utf16 && capture.is_none() {
            return Ok(State::Stream(self));
        }
        let whole = Box::new(std::io::Cursor::new(self.buffer).chain(self.source));
        Ok(match capture {
            Some(format) => State::Capture(Box::new(Capture::new(whole, format)?)),
            None => State::Stream(Self::new(Box::new(super::utf16::to_utf8(whole)), self.limits)),
        })
    }

    /// What is unfinished is searched again after each read, so a large message waits for more at once.
    fn fill(&mut self) -> Result<()> {
        const USUAL: usize = 256 << 10;
        let held = self.buffer.len() - self.start;
        if self.start >= held {
            self.buffer.drain(..std::mem::take(&mut self.start));
        }
        let before = self.buffer.len();
        let mut end = before;
        let wanted = if held > USUAL { held / 4 } else { 1 };
        self.read_size = (2 * self.read_size).min(USUAL);
        self.buffer.resize(before + wanted.max(self.read_size), 0);
        while !self.is_all && end < before + wanted {
            match self.source.read(&mut self.buffer[end..]) {
                Ok(0) => self.is_all = true,
                Ok(length) => end += length,
                Err(error) if error.kind() == std::io::ErrorKind::Interrupted => {}
                Err(error) => return Err(Error::new(ErrorKind::Io, error)),
            }
        }
        self.buffer.truncate(end);
        Ok(())
    }

    /// The most bytes that a message may take in the file, where it may be framed or in base64.
    fn room(&self) -> usize {
        self.limits.max_bytes() / 2 * 3 + 256
    }

    fn cut(&mut self) -> Result<Piece, NeedMore> {
        /// The start of the next message may lie across the place where a large one is cut.
        const OVERLAP: usize = 128;
        let room = self.room();
        let unread = Unread { bytes: &self.buffer[self.start..], is_all: self.is_all };
        if unread.bytes.is_empty() {
            return Err(NeedMore);
        }
        let skipped = |length| Piece { content: Content::Nothing, length, ends_line: false };
        let piece = if self.is_skipping {
            self.splitter.end_of_damage(unread).map(skipped)
        } else {
            self.splitter.cut(unread, room)
        };
        if piece.is_err() && unread.bytes.len() > room + OVERLAP {
            let mut piece = skipped(unread.bytes.len() - OVERLAP);
            if !self.is_skipping {
                self.is_skipping = true;
                piece.content = Content::InPlace(piece.length);
            }
            return Ok(piece);
        }
        if piece.is_ok() {
            self.is_skipping = false;
        }
        piece
    }

    fn next(&mut self) -> Result<Option<Message>> {
        loop {
            let Ok(Piece { content, length, ends_line }) = self.cut() else {
                if self.is_all {
                    return Ok(None);
                }
                self.fill()?;
                continue;
            };
            let taken = &self.buffer[self.start..][..length];
            let line = (ends_line && !self.is_within_line).then_some(self.line);
            self.start += length;
            self.line += memchr::memchr_iter(b'\n', taken).count() as u64;
            if content != Content::Nothing || taken.contains(&b'\n') {
                self.is_within_line = content != Content::Nothing && !taken.ends_with(b"\n");
            }
            let bytes = match content {
                Content::InPlace(length) => taken[..length].to_vec(),
                Content::Unframed(bytes) => bytes,
                Content::Nothing => continue,
            };
            return Ok(Some(self.message(bytes, line)));
        }
    }

    fn message(&mut self, bytes: Vec<u8>, line: Option<u64>) -> Message {
        self.messages += 1;
        // Even a damaged hello says what the file is.
        let opens_with_hello = self.messages == 1 && memmem::find(&bytes, b"hello").is_some();
        if opens_with_hello || self.splitter.has_seen_chunks() {
            self.is_session = true;
        }
        let is_session_talk = self.is_session && is_session_talk(bytes.trim_ascii(), self.limits);
        let mut bytes = unescape(&bytes).unwrap_or(bytes);
        bytes.truncate(self.limits.max_bytes() + 1);
        let mut message = match line {
            Some(line) => Message::at(bytes, "line", line),
            None => Message::at(bytes, "message", self.messages),
        };
        message.is_session_talk = is_session_talk;
        message
    }
}

impl std::fmt::Debug for MessageReader {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("MessageReader").finish_non_exhaustive()
    }
}
