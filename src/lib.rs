//! COSE signatures for YANG notifications and data.
#![allow(dead_code, unused_imports)]
mod canonical;
mod error;

#[cfg(test)]
#[path = "../tests/support/shared.rs"]
mod shared;

pub use canonical::{Encoding, Limits};
pub use error::{Error, ErrorKind, Position, Result};
