//! Turns a stream in UTF-16 into UTF-8, and leaves its damage visible.

use std::io::{BufRead, BufReader, Read};

use encoding_rs::{Decoder, DecoderResult, UTF_16LE};

struct Utf16<R> {
    source: BufReader<R>,
    /// Gone at the end of the source.
    decoder: Option<Decoder>,
}

/// `source` starts with a byte-order mark. A lone surrogate becomes a byte that is not UTF-8, so that
/// its message fails. A replacement character could be the one that was signed.
pub(super) fn to_utf8(source: impl Read) -> impl Read {
    // The outer buffer gives the decoder room for a whole character.
    BufReader::new(Utf16 { source: BufReader::new(source), decoder: Some(UTF_16LE.new_decoder()) })
}

impl<R: Read> Read for Utf16<R> {
    fn read(&mut self, out: &mut [u8]) -> std::io::Result<usize> {
        while let Some(decoder) = &mut self.decoder {
            let input = self.source.fill_buf()?;
            // One byte is kept for the mark of damage.
            let room = out.len() - 1;
            let is_last = input.is_empty();
            let (result, read, mut written) =
                decoder.decode_to_utf8_without_replacement(input, &mut out[..room], is_last);
            self.source.consume(read);
            if let DecoderResult::Malformed(..) = result {
                out[written] = 0xff;
                written += 1;
            } else if is_last {
                self.decoder = None;
            }
            if written > 0 {
                return Ok(written);
            }
        }
        Ok(0)
    }
}
