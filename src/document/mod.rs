//! The four enclosing methods: where a signature sits, what it covers, signing and verifying.

mod binding;
mod carrier;
mod content;
mod countersign;
mod envelope;
mod fill;
mod input;
mod judge;
mod names;
mod notification;
mod path;
mod placeholder;
mod placement;
mod receipts;
mod record;
#[cfg(feature = "server")]
mod relay;
mod report;
mod run;
mod scan;
mod sids;
mod sign;
mod spelling;
mod splice;
mod time;
mod verify;

pub use carrier::Carrier;
pub use envelope::EnvelopeHeader;
#[cfg(libyang)]
pub(crate) use fill::SchemaName;
pub use fill::SignatureLeaves;
pub(crate) use input::Input;
#[cfg(all(feature = "server", feature = "tpm"))]
pub(crate) use names::sole;
pub(crate) use names::{Document, IETF_PREFIX};
#[cfg(feature = "server")]
pub(crate) use notification::RFC_5277;
pub(crate) use notification::{Event, Stamp, event_time};
pub use placement::{Method, Placement};
#[cfg(feature = "server")]
pub(crate) use relay::{NotRelayed, Relay, Relayed};
pub use report::{CountersignatureReport, Report, SignatureReport, Verdict};
pub(crate) use run::{Numberer, Run};
pub use sids::Sids;
pub use sign::DocumentSigner;
#[cfg(feature = "server")]
pub(crate) use splice::{Edit, apply};
#[cfg(feature = "server")]
pub(crate) use time::collector_form;
pub use verify::Verifier;
