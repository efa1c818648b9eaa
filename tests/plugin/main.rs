//! The plugin as a host uses it.

#[path = "../support/mod.rs"]
mod support;

mod annotation;
#[cfg(any(feature = "yang2", feature = "yang5"))]
mod cbor;
mod emission;
#[cfg(any(feature = "yang2", feature = "yang5"))]
mod libyang;
mod rotation;
