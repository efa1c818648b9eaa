//! Auditing streams, through the public API.
#![cfg(feature = "audit")]

#[path = "../support/mod.rs"]
mod support;

mod files;
mod fleets;
mod records;
