//! Signatures in a document: finding them, and the bytes that each covers and binds.
//!
//! Signer and verifier both go through here, so a signer never writes what a verifier would refuse
//! or read otherwise.

mod binding;
mod content;
mod holder;
mod location;
mod method;
mod prefixes;
mod scan;
mod sealed;
mod spelling;

pub(crate) use binding::Binder;
pub(crate) use content::Reading;
pub(crate) use holder::is_empty;
pub(crate) use location::{FoundSignature, Location};
pub use method::Method;
pub(crate) use scan::{check_count, scan};
pub(crate) use sealed::SealedNodes;
