//! Drives the NETCONF framer and UDP-notif reassembly.

#[path = "../../src/transport/netconf/framing.rs"]
mod framing;
#[path = "../../src/transport/udp/reassembly.rs"]
mod reassembly;
#[path = "../../src/transport/udp/wire.rs"]
mod wire;

use std::pin::pin;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

pub(crate) use reassembly::Reassembly;

use crate::{Encoding, Error, ErrorKind};

fn protocol_error(message: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Protocol, message)
}
use protocol_error as io_error;

/// The messages in a stream that arrives in pieces of `step` bytes, up to its first fault.
pub fn unframe(stream: &[u8], is_chunked: bool, step: usize, largest: usize) -> Vec<Vec<u8>> {
    let (mut framer, mut messages) = (framing::Framer::new(largest), Vec::new());
    framer.is_chunked = is_chunked;
    for mut piece in stream.chunks(step) {
        loop {
            match pin!(framer.read(&mut piece)).poll(&mut Context::from_waker(Waker::noop())) {
                Poll::Ready(Ok(Some(message))) => messages.push(message),
                Poll::Ready(Ok(None)) => break,
                _ => return messages,
            }
        }
    }
    messages
}

pub fn frame_in_chunks(message: &[u8]) -> Vec<u8> {
    let (mut framer, mut out) = (framing::Framer::new(0), Vec::new());
    framer.is_chunked = true;
    framer.frame(message, &mut out);
    out
}

pub fn segment(message: &[u8], size: u16) -> Option<Vec<Vec<u8>>> {
    Some(wire::Segment::split((1, 2), message, size)?.map(|s| s.write(Encoding::Json)).collect())
}

/// The messages in datagrams that arrive `pause` apart.
pub fn reassemble<'a>(datagrams: impl Iterator<Item = &'a [u8]>, pause: Duration) -> Vec<Vec<u8>> {
    let (mut all, from) = (reassembly::Reassembly::default(), ([127, 0, 0, 1], 1).into());
    datagrams.zip(0..).filter_map(|(own, n)| all.add(from, own, pause * n).ok()?).collect()
}
