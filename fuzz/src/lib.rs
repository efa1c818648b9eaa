//! The product's private parsers, compiled again from their own files for the fuzzer to reach.
#![allow(dead_code, unexpected_cfgs, unused_imports)]

pub mod attestation;
pub mod audit;
#[path = "../../src/canonical/mod.rs"]
mod canonical;
#[path = "../../src/document/input/mod.rs"]
mod document;
#[path = "../../src/error.rs"]
mod error;
#[path = "../../src/receipt"]
mod receipt {
    pub mod merkle;
}
pub mod transport;
#[path = "../../src/wire"]
mod wire {
    pub mod events;
    pub mod netconf;
    pub mod udp_notif;
}

pub use canonical::Encoding;
use canonical::{Limits, canonical as write};
use error::{Error, ErrorKind, Result};

/// The canonical form of what we accept.
pub fn canonical(source: &[u8], encoding: Encoding) -> Option<Vec<u8>> {
    let once = write(source, encoding).ok()?;
    // JCS writes a large float as an integer, which the reader may refuse as inexact.
    match write(&once, encoding) {
        Ok(twice) => assert_eq!(once, twice, "the canonical form is not its own"),
        Err(error) => assert_eq!(encoding, Encoding::Json, "{error}"),
    }
    Some(once)
}
