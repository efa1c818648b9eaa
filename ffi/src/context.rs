//! The context that a host gives with a callback.

use std::ffi::c_void;

use crate::signer::yangprov_release_callback;

/// Releases the context when it is dropped.
pub(crate) struct Context {
    pub pointer: *mut c_void,
    pub release: yangprov_release_callback,
}

// SAFETY: the header asks for callbacks that work on any thread.
unsafe impl Send for Context {}
// SAFETY: and on several at once.
unsafe impl Sync for Context {}

impl Drop for Context {
    fn drop(&mut self) {
        if let Some(release) = self.release {
            // SAFETY: this is the context's last use.
            unsafe { release(self.pointer) }
        }
    }
}
