//! The bytes that a key signs: canonical content inside a `Sig_structure`.

use crate::canonical::cbor::{ARRAY, BYTES, TEXT, write_head, write_string};

/// What surrounds the content. Each slice is a protected header as it was received.
#[derive(Clone, Copy)]
pub(crate) enum Structure<'a> {
    /// The drafts: the content is external data, and the payload is empty.
    External(&'a [u8]),
    /// The reference code, and receipts: the content is the detached payload.
    Payload(&'a [u8]),
    /// RFC 9338 section 3.3, with the content as external data.
    Counter { body: &'a [u8], own: &'a [u8], signature: &'a [u8] },
    /// RFC 8152 section 4.5, with the content as the payload.
    OldCounter { body: &'a [u8], own: &'a [u8] },
}

/// Canonical content, with room in front so that framing it does not copy it.
pub(crate) struct Content {
    buffer: Vec<u8>,
    start: usize,
    /// The content's length, once something may follow it in the buffer.
    length: Option<usize>,
}

impl Content {
    pub fn with_capacity(capacity: usize) -> Self {
        const ROOM: usize = 256;
        let mut buffer = Vec::with_capacity(capacity + 2 * ROOM);
        buffer.resize(ROOM, 0);
        Self { buffer, start: ROOM, length: None }
    }

    /// Where to append the content, before it is first framed.
    pub fn writer(&mut self) -> &mut Vec<u8> {
        &mut self.buffer
    }

    pub fn bytes(&self) -> &[u8] {
        let rest = &self.buffer[self.start..];
        &rest[..self.length.unwrap_or(rest.len())]
    }

    /// The message to sign or verify.
    pub fn frame(&mut self, structure: Structure<'_>) -> &[u8] {
        let (context, items, headers) = match structure {
            Structure::External(header) | Structure::Payload(header) => {
                ("Signature1", 4, [Some(header), None])
            }
            Structure::Counter { body, own, .. } => {
                ("CounterSignatureV2", 6, [Some(body), Some(own)])
            }
            Structure::OldCounter { body, own } => ("CounterSignature", 5, [Some(body), Some(own)]),
        };
        let is_payload = matches!(structure, Structure::Payload(_) | Structure::OldCounter { .. });
        let length = self.bytes().len();
        let mut front = Vec::with_capacity(self.start);
        write_head(ARRAY, items, &mut front);
        write_string(TEXT, context.as_bytes(), &mut front);
        for header in headers.into_iter().flatten() {
            write_string(BYTES, header, &mut front);
        }
        self.buffer.truncate(self.start + length);
        self.length = Some(length);
        // The external data comes before the payload. The one that is not the content is empty.
        write_string(BYTES, &[], if is_payload { &mut front } else { &mut self.buffer });
        write_head(BYTES, length as u64, &mut front);
        if let Structure::Counter { signature, .. } = structure {
            write_head(ARRAY, 1, &mut self.buffer);
            write_string(BYTES, signature, &mut self.buffer);
        }
        if front.len() > self.start {
            self.buffer.splice(..self.start, std::iter::repeat_n(0, front.len()));
            self.start = front.len();
        }
        let message = &mut self.buffer[self.start - front.len()..];
        message[..front.len()].copy_from_slice(&front);
        message
    }

    /// Gives the allocation back, empty, for the signed document to be written into.
    pub fn recycle(mut self) -> Vec<u8> {
        self.buffer.clear();
        self.buffer
    }
}

impl From<&[u8]> for Content {
    fn from(bytes: &[u8]) -> Self {
        let mut content = Self::with_capacity(bytes.len());
        content.writer().extend_from_slice(bytes);
        content
    }
}
