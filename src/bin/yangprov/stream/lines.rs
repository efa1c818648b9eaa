//! Feeds the pipeline from a file of one document a line.

use std::io::{BufRead, BufReader, Read};
use std::ops::Range;

use super::pipeline::{self, BATCH_BYTES, BATCH_ITEMS};
use crate::failure::Result;

/// Lines that one worker takes together.
#[derive(Default)]
pub struct Batch {
    text: Vec<u8>,
    /// Each line's number and place. Blank lines are left out.
    lines: Vec<(u64, Range<usize>)>,
}

impl Batch {
    /// The bytes in all its lines.
    pub fn size(&self) -> usize {
        self.text.len()
    }

    /// A line has no line end. One that is too long is cut just past the limit.
    pub fn lines(&self) -> impl Iterator<Item = (u64, &[u8])> {
        self.lines.iter().map(|(number, place)| (*number, &self.text[place.clone()]))
    }
}

/// Gives each batch to `work`, and the results to `take` in the order of the input.
pub fn each_batch<T: Send + Sync + 'static>(
    input: Box<dyn Read + Send>,
    longest: usize,
    work: impl Fn(&Batch) -> T + Send + Sync + 'static,
    take: impl FnMut(&T) -> Result<()>,
) -> Result<()> {
    let mut reader = Reader::new(input, longest)?;
    pipeline::run(move |batch| Ok(reader.fill(batch)?), move |batch| work(&batch), take)
}

struct Reader {
    input: BufReader<Box<dyn Read + Send>>,
    longest: usize,
    /// In UTF-16, the byte-order mark, which is put in front of each line.
    mark: Option<[u8; 2]>,
    /// The number of the last line that was read.
    number: u64,
}

impl Reader {
    fn new(input: Box<dyn Read + Send>, longest: usize) -> std::io::Result<Self> {
        let mut input = BufReader::with_capacity(BATCH_BYTES, input);
        let (mark, length) = match *input.fill_buf()? {
            [a @ 0xff, b @ 0xfe, ..] | [a @ 0xfe, b @ 0xff, ..] => (Some([a, b]), 2),
            [0xef, 0xbb, 0xbf, ..] => (None, 3),
            _ => (None, 0),
        };
        input.consume(length);
        Ok(Self { input, longest, mark, number: 0 })
    }

    /// Takes what has arrived, so that a slow pipe is answered line by line. False at the end.
    fn fill(&mut self, batch: &mut Batch) -> std::io::Result<bool> {
        let at_hand = self.input.buffer().len();
        batch.text.reserve(at_hand + self.input.capacity());
        loop {
            let start = batch.text.len();
            let has_more = match self.mark {
                Some(mark) => self.wide_line(mark, &mut batch.text)?,
                None => self.narrow_line(&mut batch.text)?,
            };
            self.number += 1;
            if self.is_blank(&batch.text[start..]) {
                batch.text.truncate(start);
            } else {
                batch.lines.push((self.number, start..batch.text.len()));
            }
            let has_next_at_hand = memchr::memchr(b'\n', self.input.buffer()).is_some();
            let is_full = batch.text.len() >= BATCH_BYTES || batch.lines.len() >= BATCH_ITEMS;
            if !has_more || !has_next_at_hand || is_full {
                return Ok(has_more);
            }
        }
    }

    /// A line that was cut is never blank, since nothing is known of its rest.
    fn is_blank(&self, line: &[u8]) -> bool {
        if line.len() > self.longest {
            return false;
        }
        match self.mark {
            Some(mark) => {
                line.iter().skip(mark.len()).all(|byte| *byte == 0 || byte.is_ascii_whitespace())
            }
            None => line.iter().all(u8::is_ascii_whitespace),
        }
    }

    /// Appends a line whose end is the byte of a line feed. False at the end of the input.
    fn narrow_line(&mut self, out: &mut Vec<u8>) -> std::io::Result<bool> {
        let at_hand = self.input.buffer();
        if let Some(end) = memchr::memchr(b'\n', at_hand).filter(|end| *end <= self.longest) {
            out.extend_from_slice(&at_hand[..end]);
            self.input.consume(end + 1);
            return Ok(true);
        }
        let length = (&mut self.input).take(self.longest as u64 + 1).read_until(b'\n', out)?;
        if length > 0 && out.pop_if(|last| *last == b'\n').is_some() {
            return Ok(true);
        }
        Ok(length > self.longest && self.input.skip_until(b'\n')? > 0)
    }

    /// The same in UTF-16.
    fn wide_line(&mut self, mark: [u8; 2], out: &mut Vec<u8>) -> std::io::Result<bool> {
        let is_little_endian = mark[0] == 0xff;
        let end = if is_little_endian { [b'\n', 0] } else { [0, b'\n'] };
        let full = out.len() + self.longest;
        out.extend(mark);
        let mut bytes = (&mut self.input).bytes();
        loop {
            match (bytes.next().transpose()?, bytes.next().transpose()?) {
                (Some(a), Some(b)) if [a, b] == end => return Ok(true),
                (Some(a), Some(b)) => {
                    if out.len() <= full {
                        out.extend([a, b]);
                    }
                }
                (odd, _) => {
                    out.extend(odd);
                    return Ok(false);
                }
            }
        }
    }
}
