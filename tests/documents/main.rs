//! Signing and verifying documents, through the public API and without libyang.

#[path = "../support/mod.rs"]
mod support;

mod binding;
mod countersignatures;
mod decisions;
mod forgeries;
mod headers;
mod limits;
mod methods;
mod misreadings;
mod properties;
mod refusals;
mod samples;
mod saved_files;
#[cfg(feature = "files")]
mod trust;
mod vectors;
