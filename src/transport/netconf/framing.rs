//! The two framings of RFC 6242, for both ends of a session.

use bytes::{Buf, BytesMut};
use tokio::io::{AsyncRead, AsyncReadExt};

use crate::canonical::xml::END_OF_MESSAGE;
use crate::transport::{io_error, protocol_error};
use crate::{Error, ErrorKind, Result};

pub(crate) struct Framer {
    /// Both ends change to chunks after the hellos, if both know `base:1.1`.
    pub is_chunked: bool,
    largest: usize,
    input: BytesMut,
    /// How much of `input` is known to have no end marker.
    searched: usize,
    /// The chunks so far, and how many bytes the last one still lacks.
    message: Vec<u8>,
    lacking: usize,
}

/// Appends `message` to `out`. A chunk's size counts bytes.
pub(crate) fn frame(is_chunked: bool, message: &[u8], out: &mut Vec<u8>) {
    if is_chunked {
        out.extend_from_slice(format!("\n#{}\n", message.len()).as_bytes());
    }
    out.extend_from_slice(message);
    out.extend_from_slice(if is_chunked { b"\n##\n" } else { END_OF_MESSAGE.as_bytes() });
}

impl Framer {
    pub fn new(largest: usize) -> Self {
        let (is_chunked, input, searched, message, lacking) = Default::default();
        Self { is_chunked, largest, input, searched, message, lacking }
    }

    pub fn frame(&self, message: &[u8], out: &mut Vec<u8>) {
        frame(self.is_chunked, message, out);
    }

    /// The next message, or `None` at the end of the stream. It is safe to cancel.
    pub async fn read(&mut self, stream: &mut (impl AsyncRead + Unpin)) -> Result<Option<Vec<u8>>> {
        loop {
            if let Some(message) = self.pop()? {
                return Ok(Some(message));
            }
            self.input.reserve(4096);
            if stream.read_buf(&mut self.input).await.map_err(io_error)? == 0 {
                return Ok(None);
            }
        }
    }

    /// Keeps what arrives for a later [`read`](Self::read), up to four messages' worth. It returns
    /// only past that bound, and is safe to cancel.
    pub async fn read_ahead(&mut self, stream: &mut (impl AsyncRead + Unpin)) {
        while self.input.len() / 4 <= self.largest.max(1 << 20) {
            self.input.reserve(4096);
            if !matches!(stream.read_buf(&mut self.input).await, Ok(1..)) {
                return std::future::pending().await;
            }
        }
    }

    /// What has been read and is no whole message.
    pub fn unfinished(&self) -> Vec<u8> {
        [&self.message[..], &self.input].concat()
    }

    /// The next whole message in what has been read. After an error the stream is of no more use.
    fn pop(&mut self) -> Result<Option<Vec<u8>>> {
        if self.is_chunked {
            return self.pop_chunks();
        }
        let marker = END_OF_MESSAGE.as_bytes();
        let Some(at) = memchr::memmem::find(&self.input[self.searched..], marker) else {
            self.searched = self.input.len().saturating_sub(marker.len() - 1);
            return self.check_size(self.searched).map(|()| None);
        };
        let length = std::mem::take(&mut self.searched) + at;
        self.check_size(length)?;
        Ok(Some(self.input.split_to(length + marker.len())[..length].to_vec()))
    }

    fn pop_chunks(&mut self) -> Result<Option<Vec<u8>>> {
        const LONGEST_HEADER: usize = "\n#4294967295\n".len();
        let broken = || protocol_error("the chunked framing is broken");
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
            let head = &self.input[..self.input.len().min(LONGEST_HEADER)];
            let Some(rest) = head.strip_prefix(b"\n#") else {
                return if b"\n#".starts_with(head) { Ok(None) } else { Err(broken()) };
            };
            let Some(end) = memchr::memchr(b'\n', rest) else {
                return if head.len() < LONGEST_HEADER { Ok(None) } else { Err(broken()) };
            };
            let size = match &rest[..end] {
                b"#" if !self.message.is_empty() => None,
                digits @ [b'1'..=b'9', ..] => {
                    Some(String::from_utf8_lossy(digits).parse::<u32>().map_err(|_| broken())?)
                }
                _ => return Err(broken()),
            };
            self.input.advance(end + 3);
            let Some(size) = size else { return Ok(Some(std::mem::take(&mut self.message))) };
            self.lacking = size as usize;
            self.check_size(self.message.len().saturating_add(self.lacking))?;
        }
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
        let (mut framer, mut all) = (Framer { is_chunked, ..Framer::new(64) }, Vec::new());
        for read in wire.chunks(step) {
            framer.input.extend_from_slice(read);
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
        Framer { is_chunked: true, ..Framer::new(64) }.frame("é€😀".as_bytes(), &mut out);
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
