//! A notification on its way to being signed: its header, and what its signature says of its origin.

mod carrier;
mod event;
mod run;
mod write;

pub use carrier::Carrier;
pub(crate) use event::Event;
pub(crate) use run::{Numberer, Run};
pub(crate) use write::EnvelopeLeaves;
