//! One item of a stream, and where it was found.

use std::time::SystemTime;

use crate::Error;

/// One message of a stream.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Message {
    /// As they were sent, or in UTF-8 if the file is in UTF-16. One past the limit is cut just after it.
    pub bytes: Vec<u8>,
    /// When it was received, if the source says.
    pub arrival: Option<SystemTime>,
    /// Why there are no bytes, if something arrived that never became a message.
    pub fault: Option<Error>,
    /// It is a hello, a request or a reply in a saved NETCONF session, with no notification in it.
    pub is_session_talk: bool,
    unit: &'static str,
    number: u64,
}

impl Message {
    /// The message with this number in a stream, received now.
    pub fn new(bytes: Vec<u8>, number: u64) -> Self {
        Self { arrival: Some(SystemTime::now()), ..Self::at(bytes, "message", number) }
    }

    pub(super) fn at(bytes: Vec<u8>, unit: &'static str, number: u64) -> Self {
        Self { bytes, arrival: None, fault: None, is_session_talk: false, unit, number }
    }

    /// Where it is, such as `line 12` or `packet 90`.
    pub fn place(&self) -> String {
        format!("{} {}", self.unit, self.number)
    }
}
