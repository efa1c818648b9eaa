//! COSE_Sign1 with a detached payload (RFC 9052), its profiles, and countersignatures (RFC 9338).

mod claims;
mod content;
mod header;
mod message;
mod profile;
mod sender;
mod value;

#[cfg(test)]
mod tests;

pub(crate) use claims::{CLAIMS, Claims, RunId};
pub(crate) use content::{Content, Structure};
pub(crate) use header::{BINDING, Header, SPELLING, protected_header};
pub(crate) use message::{Countersignature, Sign1, Signature};
pub use profile::Profile;
pub(crate) use sender::{SENDER, Sender};
pub(crate) use value::{decode, encode};
