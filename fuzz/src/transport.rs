//! Drives the NETCONF framer and UDP-notif reassembly.

use std::time::Duration;

use crate::Encoding;
use crate::wire::netconf::{Framer, Framing};
use crate::wire::udp_notif::{Reassembly, Segment};

/// The messages in a stream that arrives in pieces of `step` bytes, up to its first fault.
pub fn unframe(stream: &[u8], is_chunked: bool, step: usize, largest: usize) -> Vec<Vec<u8>> {
    let mut framer = Framer::new(largest);
    if is_chunked {
        framer.set_framing(Framing::Chunked);
    }
    let mut messages = Vec::new();
    for piece in stream.chunks(step) {
        framer.input().extend_from_slice(piece);
        loop {
            match framer.pop() {
                Ok(Some(message)) => messages.push(message),
                Ok(None) => break,
                Err(_) => return messages,
            }
        }
    }
    messages
}

pub fn frame_in_chunks(message: &[u8]) -> Vec<u8> {
    let mut out = Vec::new();
    Framing::Chunked.frame(message, &mut out);
    out
}

pub fn segment(message: &[u8], size: u16) -> Option<Vec<Vec<u8>>> {
    let segments = Segment::split((1, 2), message, size)?;
    Some(segments.map(|segment| segment.write(Encoding::Json)).collect())
}

/// The messages in datagrams that arrive `pause` apart.
pub fn reassemble<'a>(datagrams: impl Iterator<Item = &'a [u8]>, pause: Duration) -> Vec<Vec<u8>> {
    let from = ([127, 0, 0, 1], 1).into();
    let mut reassembly = Reassembly::default();
    let mut messages = Vec::new();
    for (datagram, count) in datagrams.zip(0..) {
        if let Ok(Some(message)) = reassembly.add(from, datagram, pause * count) {
            messages.push(message);
        }
    }
    messages
}
