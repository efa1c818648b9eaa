//! Bounds on what one document may cost.

use crate::error::{Error, ErrorKind, Result};

/// Bounds on what one document may cost. The defaults lie far above real use.
///
/// ```
/// let limits = yang_provenance::Limits::default().bytes(1 << 20).depth(32);
/// assert_eq!(limits.max_bytes(), 1 << 20);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    pub(crate) bytes: usize,
    pub(crate) depth: usize,
    pub(crate) nodes: usize,
    pub(crate) name_bytes: usize,
    pub(crate) signatures: usize,
    pub(crate) countersignatures: usize,
    pub(crate) passes: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            bytes: 64 << 20,
            depth: 256,
            nodes: 8_000_000,
            name_bytes: 1024,
            signatures: 10_000,
            countersignatures: 16,
            passes: 64,
        }
    }
}

impl Limits {
    /// The size of a document: 64 MiB by default, and never more than 1 GiB.
    #[must_use]
    pub fn bytes(mut self, bytes: usize) -> Self {
        // Offsets are 32 bits wide.
        self.bytes = bytes.min(1 << 30);
        self
    }

    /// How deeply elements, maps and arrays nest: 256 by default, and never more than 512.
    #[must_use]
    pub fn depth(mut self, depth: usize) -> Self {
        // Readers and writers recurse.
        self.depth = depth.min(512);
        self
    }

    /// The number of elements, attributes and values: 8,000,000 by default. Each takes 36 bytes.
    #[must_use]
    pub fn nodes(mut self, nodes: usize) -> Self {
        self.nodes = nodes;
        self
    }

    /// The size of a name or an XML namespace: 1,024 bytes by default.
    #[must_use]
    pub fn name_bytes(mut self, bytes: usize) -> Self {
        self.name_bytes = bytes;
        self
    }

    /// The signatures in a document, countersignatures included: 10,000 by default.
    #[must_use]
    pub fn signatures(mut self, signatures: usize) -> Self {
        self.signatures = signatures;
        self
    }

    /// The countersignatures on one signature: 16 by default.
    #[must_use]
    pub fn countersignatures(mut self, countersignatures: usize) -> Self {
        self.countersignatures = countersignatures;
        self
    }

    /// How many times its own size a verifier hashes for one document: 64 by default.
    ///
    /// Each signature hashes all that it covers, so nested ones hash the same bytes again.
    /// A document under 1 MiB counts as 1 MiB.
    #[must_use]
    pub fn passes(mut self, passes: usize) -> Self {
        self.passes = passes;
        self
    }

    /// The largest document that these limits allow, for callers that read from a stream.
    pub fn max_bytes(&self) -> usize {
        self.bytes
    }

    pub(crate) fn check_size(&self, bytes: usize) -> Result<()> {
        if bytes > self.bytes {
            let message = format!("the document is larger than the limit of {} bytes", self.bytes);
            return Err(Error::new(ErrorKind::Limit, message));
        }
        Ok(())
    }
}
