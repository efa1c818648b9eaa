//! Reads messages from a file of any form, one at a time.

use std::io::Read;
use std::time::SystemTime;

use super::capture::{Capture, is_pcapng};
use super::split::{Form, LINES, chunks};
use crate::canonical::UTF8_BOM;
use crate::{Error, ErrorKind, Limits, Result};

/// One message of a stream.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Message {
    /// As they were sent, or in UTF-8 if the file is in UTF-16. One past the limit is cut just after it.
    pub bytes: Vec<u8>,
    /// When it was received, if the source says.
    pub arrival: Option<SystemTime>,
    pub(super) unit: &'static str,
    pub(super) number: u64,
}

impl Message {
    /// The message with this number in a stream, received now.
    pub fn new(bytes: Vec<u8>, number: u64) -> Self {
        Self { bytes, arrival: Some(SystemTime::now()), unit: "message", number }
    }

    /// Where it is, such as `line 12` or `packet 90`.
    pub fn place(&self) -> String {
        format!("{} {}", self.unit, self.number)
    }
}

/// Iterates over JSON or XML lines, a CBOR sequence, XML in either NETCONF framing, UDP-notif in a
/// pcap or pcapng file, or one document. It tells them by their start, and holds one message at a time.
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
    Stream(Stream),
    Capture(Box<Capture>),
    Ended,
}

struct Stream {
    source: Box<dyn Read + Send>,
    largest: usize,
    form: Option<Form>,
    buffer: Vec<u8>,
    /// Where in `buffer` the next message starts.
    start: usize,
    is_all: bool,
    /// The rest of a message that was too large is being passed over.
    is_skipping: bool,
    count: u64,
}

impl MessageReader {
    /// Nothing is read yet.
    pub fn new(source: impl Read + Send + 'static, limits: Limits) -> Self {
        let (form, buffer, start, is_all, is_skipping, count) = Default::default();
        let (source, largest) = (Box::new(source), limits.max_bytes());
        Self {
            state: State::Stream(Stream {
                source,
                largest,
                form,
                buffer,
                start,
                is_all,
                is_skipping,
                count,
            }),
        }
    }

    /// Whether more has been read already. If not, the next message may have to be waited for.
    pub fn has_more_at_hand(&self) -> bool {
        match &self.state {
            State::Stream(stream) => !stream.rest().trim_ascii().is_empty(),
            State::Capture(_) | State::Ended => false,
        }
    }

    fn read(&mut self) -> Result<Option<Message>> {
        if let State::Stream(stream) = &mut self.state
            && stream.form.is_none()
            && let Some(is_pcapng) = stream.detect()?
        {
            self.state = State::Capture(Box::new(Capture::new(stream.unread(), is_pcapng)?));
        }
        match &mut self.state {
            State::Stream(stream) => stream.next(),
            State::Capture(capture) => capture.next(),
            State::Ended => Ok(None),
        }
    }
}

impl Iterator for MessageReader {
    type Item = Result<Message>;

    fn next(&mut self) -> Option<Self::Item> {
        self.read().inspect_err(|_| self.state = State::Ended).transpose()
    }
}

impl Stream {
    fn rest(&self) -> &[u8] {
        &self.buffer[self.start..]
    }

    /// Takes the source away, with what was read from it put back in front.
    fn unread(&mut self) -> Box<dyn Read + Send> {
        let rest = std::mem::replace(&mut self.source, Box::new(std::io::empty()));
        self.is_all = false;
        Box::new(std::io::Cursor::new(std::mem::take(&mut self.buffer)).chain(rest))
    }

    /// What is unfinished is searched again after each read, so a large message waits for more at once.
    fn fill(&mut self) -> Result<()> {
        const USUAL: usize = 256 << 10;
        self.buffer.drain(..std::mem::take(&mut self.start));
        let (mut end, held) = (self.buffer.len(), self.buffer.len());
        let wanted =
            if held > USUAL { (held / 4).min(self.largest.saturating_sub(held)) } else { 0 };
        self.buffer.resize(held + wanted.max(USUAL), 0);
        while !self.is_all && end <= held + wanted.saturating_sub(1) {
            match self.source.read(&mut self.buffer[end..]) {
                Ok(length) => (end, self.is_all) = (end + length, length == 0),
                Err(error) if error.kind() == std::io::ErrorKind::Interrupted => {}
                Err(error) => return Err(Error::new(ErrorKind::Io, error)),
            }
        }
        self.buffer.truncate(end);
        Ok(())
    }

    /// Sets the form, or says which kind of capture this is.
    fn detect(&mut self) -> Result<Option<bool>> {
        let is_enough =
            |bytes: &[u8]| match bytes.strip_prefix(UTF8_BOM).unwrap_or(bytes).trim_ascii_start() {
                text @ [b'<' | b'{', ..] => {
                    text.contains(&b'\n') && !text.trim_ascii_end().ends_with(b"{")
                }
                other => other.len() >= 4,
            };
        while !self.is_all && self.buffer.len() < 2 {
            self.fill()?;
        }
        if matches!(self.buffer[..], [0xff, 0xfe, ..] | [0xfe, 0xff, ..]) {
            self.source = Box::new(super::utf16::to_utf8(self.unread()));
        }
        while !self.is_all && !is_enough(&self.buffer) && self.buffer.len() <= self.largest {
            self.fill()?;
        }
        self.start = if self.buffer.starts_with(UTF8_BOM) { UTF8_BOM.len() } else { 0 };
        self.form = Some(Form::of(self.rest()));
        Ok(is_pcapng(&self.buffer))
    }

    fn next(&mut self) -> Result<Option<Message>> {
        /// An ending may lie across the place where a large message is cut.
        const OVERLAP: usize = 8;
        loop {
            let (form, rest) = (self.form.as_ref().unwrap_or(&LINES), &self.buffer[self.start..]);
            let is_full = rest.len() > self.largest + OVERLAP;
            let found = form.cut(rest, self.is_all || (is_full && matches!(form, Form::Cbor(_))));
            let Some((length, end)) =
                found.or(is_full.then_some((rest.len(), rest.len().saturating_sub(OVERLAP))))
            else {
                if self.is_all {
                    return Ok(None);
                }
                self.fill()?;
                continue;
            };
            let (mut bytes, own) = (Vec::new(), &rest[..length.min(self.largest + 1)]);
            if *form != Form::Chunks
                || chunks(own, |chunk| bytes.extend_from_slice(chunk)).is_none()
            {
                let is_text =
                    matches!(form, Form::Until(..) | Form::Chunks) && length <= self.largest;
                bytes = if is_text { own.trim_ascii() } else { own }.to_vec();
            }
            let unit = if *form == LINES { "line" } else { "message" };
            self.start += end;
            if std::mem::replace(&mut self.is_skipping, found.is_none()) {
                continue;
            }
            self.count += u64::from(unit == "line" || !bytes.is_empty());
            if !bytes.is_empty() {
                return Ok(Some(Message { bytes, arrival: None, unit, number: self.count }));
            }
        }
    }
}

impl std::fmt::Debug for MessageReader {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("MessageReader").finish_non_exhaustive()
    }
}
