//! Finds the events in a live stream, however it is cut.

use bytes::Bytes;

use super::data_in;
use crate::{Error, ErrorKind, Result};

pub(crate) struct EventReader {
    largest: usize,
    /// The line so far, without its ending.
    line: Vec<u8>,
    /// The data of the event so far, with a line feed after each line.
    data: Vec<u8>,
    /// The last byte was a carriage return, so a line feed belongs to it.
    is_after_return: bool,
}

impl EventReader {
    pub fn new(largest: usize) -> Self {
        Self { largest, line: Vec::new(), data: Vec::new(), is_after_return: false }
    }

    /// Takes from `input` up to the end of the next event, if that is in it.
    pub fn read(&mut self, input: &mut Bytes) -> Result<Option<Vec<u8>>> {
        while !input.is_empty() {
            let start = if self.is_after_return && input[0] == b'\n' { 1 } else { 0 };
            self.is_after_return = false;
            let end = memchr::memchr2(b'\r', b'\n', &input[start..]).map(|length| start + length);
            let taken = input.split_to(end.map_or(input.len(), |end| end + 1));
            self.line.extend_from_slice(&taken[start..end.unwrap_or(taken.len())]);
            if self.line.len() + self.data.len() > self.largest {
                let message =
                    format!("an event is larger than the limit of {} bytes", self.largest);
                return Err(Error::new(ErrorKind::Limit, message));
            }
            let Some(end) = end else { break };
            self.is_after_return = taken[end] == b'\r';
            if let Some(event) = self.end_line() {
                return Ok(Some(event));
            }
        }
        Ok(None)
    }

    /// Returns the event that a blank line ends. Comments and other fields are passed over.
    fn end_line(&mut self) -> Option<Vec<u8>> {
        let line = std::mem::take(&mut self.line);
        if let Some(data) = data_in(&line) {
            self.data.extend_from_slice(data);
            self.data.push(b'\n');
            return None;
        }
        if !line.is_empty() || self.data.is_empty() {
            return None;
        }
        // Line feeds stand only between the lines.
        self.data.pop();
        Some(std::mem::take(&mut self.data))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn events_are_found_however_the_stream_is_cut() {
        let stream =
            b":\n\nid: 1\r\ndata: a\r\ndata:\r\ndata:  b\r\n\r\ndata:c\r\rdata: unfinished\n";
        for step in 1..stream.len() {
            let mut reader = EventReader::new(100);
            let mut events = Vec::new();
            for mut piece in stream.chunks(step).map(Bytes::copy_from_slice) {
                events.extend(std::iter::from_fn(|| reader.read(&mut piece).unwrap()));
            }
            assert_eq!(events, [&b"a\n\n b"[..], b"c"]);
        }
        assert!(EventReader::new(8).read(&mut Bytes::from_static(b"data: long")).is_err());
    }
}
