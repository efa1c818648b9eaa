//! Puts new signatures into documents. [`document`](super) lists the steps.
//!
//! Each file uses only those before it:
//!
//! | file | job |
//! | --- | --- |
//! | `splice` | edits that leave every other byte as it was |
//! | `placeholder` | the edit that makes a holder, by each method and in each encoding |
//! | `marker` | a stand-in for a signature that is not made yet |
//! | `notification/` | takes a notification out of one header, and writes another around it |
//! | `placement`, `leaves` | what a caller asks for: one signature, or all that a schema defines |
//! | `signer` | the key and its settings |
//! | `to_be_signed` | the bytes for the key, and the COSE_Sign1 from its answer |
//! | `steps` | signing once, from bytes to bytes |
//! | `fill` | signing many leaves, from the inside out |

mod fill;
mod leaves;
mod marker;
mod notification;
mod placeholder;
mod placement;
mod signer;
mod splice;
mod steps;
mod to_be_signed;

#[cfg(libyang)]
pub(crate) use leaves::SchemaName;
pub use leaves::SignatureLeaves;
pub use notification::Carrier;
pub(crate) use notification::{EnvelopeLeaves, Event, Numberer, Run};
pub use placement::Placement;
pub use signer::DocumentSigner;
#[cfg(feature = "audit")]
pub(crate) use splice::Edit;
pub(super) use splice::Slot;
pub(crate) use splice::apply;
#[cfg(feature = "audit")]
pub(super) use splice::text_key;
