//! The plugin as a host uses it.

#[path = "../support/mod.rs"]
mod support;

mod annotation;
#[cfg(libyang)]
mod cbor;
mod emission;
#[cfg(libyang)]
mod libyang;
mod rotation;
