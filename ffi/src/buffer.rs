//! Bytes that the library hands over.

use crate::call::guard;

/// Bytes, with a NUL after them that their length does not count.
pub struct yangprov_buffer(Vec<u8>);

impl yangprov_buffer {
    pub(crate) fn new(bytes: impl Into<Vec<u8>>) -> Self {
        let mut bytes = bytes.into();
        bytes.push(0);
        Self(bytes)
    }
}

/// The first byte.
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_buffer_data(buffer: Option<&yangprov_buffer>) -> *const u8 {
    guard(|| buffer.map(|buffer| buffer.0.as_ptr()).unwrap_or_default())
}

/// The number of bytes.
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_buffer_length(buffer: Option<&yangprov_buffer>) -> usize {
    guard(|| buffer.map_or(0, |buffer| buffer.0.len() - 1))
}

/// Frees a buffer.
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_buffer_free(buffer: Option<Box<yangprov_buffer>>) {
    guard(|| drop(buffer));
}
