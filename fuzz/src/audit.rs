//! Drives the audit's reader of streams and captures.

#[path = "../../src/audit/capture.rs"]
mod capture;
#[path = "../../src/audit/reader.rs"]
mod reader;
#[path = "../../src/audit/split.rs"]
mod split;
#[path = "../../src/audit/utf16.rs"]
mod utf16;

use std::io::Cursor;

use reader::{Message, MessageReader};

use crate::Limits;

/// The messages in a file, up to its first fault.
pub fn messages(file: Vec<u8>, largest: usize) -> impl Iterator<Item = Vec<u8>> {
    let reader = MessageReader::new(Cursor::new(file), Limits::default().bytes(largest));
    reader.map_while(Result::ok).map(|message| message.bytes)
}
