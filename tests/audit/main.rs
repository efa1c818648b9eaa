//! Auditing streams, through the public API.
#![cfg(feature = "server")]

#[path = "../support/mod.rs"]
mod support;

mod files;
mod fleets;
mod records;
