//! Drives the audit's reader of streams and captures.

#[path = "../../src/audit/capture/mod.rs"]
mod capture;
#[path = "../../src/audit/framer.rs"]
mod framer;
#[path = "../../src/audit/message.rs"]
mod message;
#[path = "../../src/audit/reader.rs"]
mod reader;
#[path = "../../src/audit/session.rs"]
mod session;
#[path = "../../src/audit/split/mod.rs"]
mod split;
#[path = "../../src/audit/utf16.rs"]
mod utf16;

use std::io::Cursor;

pub use framer::MessageFramer;
use reader::MessageReader;

use crate::Limits;

/// The messages in a file, up to its first fault.
pub fn messages(file: Vec<u8>, largest: usize) -> impl Iterator<Item = Vec<u8>> {
    let reader = MessageReader::new(Cursor::new(file), Limits::default().bytes(largest));
    reader.map_while(Result::ok).map(|message| message.bytes)
}
