//! The DSCP of one TCP connection (RFC 8639 section 2.3).

use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering};

/// The publisher sets it, and the transport puts it on its socket before it next writes. Clones are
/// the same connection's, and only they are equal.
#[derive(Clone, Default)]
pub(crate) struct Marking(Arc<AtomicU8>);

impl Marking {
    pub fn dscp(&self) -> u8 {
        self.0.load(Ordering::Relaxed)
    }

    pub fn set(&self, dscp: u8) {
        self.0.store(dscp, Ordering::Relaxed);
    }
}

impl PartialEq for Marking {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}
