//! The two framings of RFC 6242, for both ends of a session.

use bytes::{Buf, BytesMut};

use crate::canonical::xml::END_OF_MESSAGE;
use crate::{Error, ErrorKind, Result};

/// A session begins with the end-of-message marker. Both ends change to chunks after the hellos, if
/// both know `base:1.1` (RFC 6242 section 4.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Framing {
    /// RFC 6242 section 4.3.
    EndOfMessage,
    /// RFC 6242 section 4.2.
    Chunked,
}

impl Framing {
    /// Appends `message` to `out`. A chunk's size counts bytes.
    pub fn frame(self, message: &[u8], out: &mut Vec<u8>) {
        match self {
            Self::EndOfMessage => {
                out.extend_from_slice(message);
                out.extend_from_slice(END_OF_MESSAGE.as_bytes());
            }
            Self::Chunked => {
                out.extend_from_slice(format!("\n#{}\n", message.len()).as_bytes());
                out.extend_from_slice(message);
                out.extend_from_slice(b"\n##\n");
            }
        }
    }
}

/// Finds the messages in what one peer sends. Append to its [`input`](Self::input), and then
/// [`pop`](Self::pop) until there is no whole message left.
pub(crate) struct Framer {
    framing: Framing,
    largest: usize,
    input: BytesMut,
    /// How much of `input` is known to have no end marker.
    searched: usize,
    /// The chunks so far, and how many bytes the last one still lacks.
    message: Vec<u8>,
    lacking: usize,
}

/// A line that stands between the data of chunks.
enum ChunkHeader {
    Size(u32),
    EndOfChunks,
}

impl Framer {
    /// A message of more than `largest` bytes is an error.
    pub fn new(largest: usize) -> Self {
        Self {
            framing: Framing::EndOfMessage,
            largest,
            input: BytesMut::new(),
            searched: 0,
            message: Vec::new(),
            lacking: 0,
        }
    }

    pub fn framing(&self) -> Framing {
        self.framing
    }

    /// It holds for all that has not been popped yet.
    pub fn set_framing(&mut self, framing: Framing) {
        self.framing = framing;
    }

    /// Where to append what arrives. It has room, so that a socket can be read straight into it.
    pub fn input(&mut self) -> &mut BytesMut {
        self.input.reserve(4096);
        &mut self.input
    }

    /// Whether more than four messages' worth is waiting to be popped.
    pub fn is_full(&self) -> bool {
        self.input.len() / 4 > self.largest.max(1 << 20)
    }

    /// What has been read and is no whole message.
    pub fn unfinished(&self) -> Vec<u8> {
        [&self.message[..], &self.input].concat()
    }

    /// The next whole message in what has been read. After an error the stream is of no more use.
    pub fn pop(&mut self) -> Result<Option<Vec<u8>>> {
        match self.framing {
            Framing::EndOfMessage => self.pop_to_marker(),
            Framing::Chunked => self.pop_chunks(),
        }
    }

    fn pop_to_marker(&mut self) -> Result<Option<Vec<u8>>> {
        let marker = END_OF_MESSAGE.as_bytes();
        let Some(at) = memchr::memmem::find(&self.input[self.searched..], marker) else {
            // The last few bytes may be the start of a marker.
            self.searched = self.input.len().saturating_sub(marker.len() - 1);
            self.check_size(self.searched)?;
            return Ok(None);
        };
        let length = self.searched + at;
        self.searched = 0;
        self.check_size(length)?;
        Ok(Some(self.input.split_to(length + marker.len())[..length].to_vec()))
    }

    fn pop_chunks(&mut self) -> Result<Option<Vec<u8>>> {
        loop {
            let data = self.input.split_to(self.lacking.min(self.input.len()));
            self.message.extend_from_slice(&data);
            self.lacking -= data.len();
            // Some clients end their hello, or each message, with a line break.
            while self.message.is_empty()
                && matches!(self.input[..], [b'\r', ..] | [b'\n', b'\r' | b'\n', ..])
            {
                self.input.advance(1);
            }
            match self.pop_header()? {
                None => return Ok(None),
                Some(ChunkHeader::EndOfChunks) => {
                    return Ok(Some(std::mem::take(&mut self.message)));
                }
                Some(ChunkHeader::Size(size)) => {
                    self.lacking = size as usize;
                    self.check_size(self.message.len().saturating_add(self.lacking))?;
                }
            }
        }
    }

    /// `None` until all of the header has come.
    fn pop_header(&mut self) -> Result<Option<ChunkHeader>> {
        const START: &[u8] = b"\n#";
        const LONGEST: usize = "\n#4294967295\n".len();
        let broken = || Error::new(ErrorKind::Protocol, "the chunked framing is broken");
        let head = &self.input[..self.input.len().min(LONGEST)];
        let Some(rest) = head.strip_prefix(START) else {
            return if START.starts_with(head) { Ok(None) } else { Err(broken()) };
        };
        let Some(end) = memchr::memchr(b'\n', rest) else {
            return if head.len() < LONGEST { Ok(None) } else { Err(broken()) };
        };
        let header = match &rest[..end] {
            b"#" if !self.message.is_empty() => ChunkHeader::EndOfChunks,
            digits @ [b'1'..=b'9', ..] => {
                ChunkHeader::Size(String::from_utf8_lossy(digits).parse().map_err(|_| broken())?)
            }
            _ => return Err(broken()),
        };
        self.input.advance(START.len() + end + 1);
        Ok(Some(header))
    }

    fn check_size(&self, size: usize) -> Result<()> {
        if size > self.largest {
            let message = format!("a message is larger than the limit of {} bytes", self.largest);
            return Err(Error::new(ErrorKind::Limit, message));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Feeds `wire` in reads of `step` bytes.
    fn messages(wire: &[u8], is_chunked: bool, step: usize) -> Result<Vec<String>> {
        let mut framer = Framer::new(64);
        if is_chunked {
            framer.set_framing(Framing::Chunked);
        }
        let mut all = Vec::new();
        for read in wire.chunks(step) {
            framer.input().extend_from_slice(read);
            while let Some(message) = framer.pop()? {
                all.push(String::from_utf8(message).unwrap());
            }
        }
        Ok(all)
    }

    #[test]
    fn an_end_marker_may_be_split_across_reads() {
        for step in 1..30 {
            let found = messages(b"<a>]]></a>]]>]]><b/>]]>]]><c", false, step).unwrap();
            assert_eq!(found, ["<a>]]></a>", "<b/>"]);
        }
    }

    #[test]
    fn data_may_look_like_the_end_of_the_chunks() {
        for step in 1..40 {
            let found = messages(b"\n\n#6\na\n##\nb\n#2\n##\n##\n\n#1\n\n\n##\n", true, step);
            assert_eq!(found.unwrap(), ["a\n##\nb##", "\n"]);
        }
    }

    #[test]
    fn a_chunk_size_counts_bytes_and_not_characters() {
        let mut out = Vec::new();
        Framing::Chunked.frame("é€😀".as_bytes(), &mut out);
        assert_eq!(out, "\n#9\né€😀\n##\n".as_bytes());
        assert_eq!(messages(&out, true, 1).unwrap(), ["é€😀"]);
    }

    #[test]
    fn broken_framing_is_an_error() {
        for wire in ["<rpc/>", "\n#0\n", "\n#01\na", "\n#-1\n", "\n##\n", "\n#1\nab", "\n#1x\n"] {
            let error = messages(wire.as_bytes(), true, 1).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Protocol, "{wire:?}");
        }
        assert!(messages(b"\n#4294967296\n", true, 1).is_err());
        assert!(messages(b"\n#11111111111111111111", true, 1).is_err());
    }

    #[test]
    fn a_message_is_refused_as_soon_as_it_is_too_large() {
        for (wire, is_chunked) in [(&b"\n#1\na\n#64\n"[..], true), (&[b'a'; 70], false)] {
            assert_eq!(messages(wire, is_chunked, 7).unwrap_err().kind(), ErrorKind::Limit);
        }
    }
}
