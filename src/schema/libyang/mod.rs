//! A thin safe layer over libyang.
//!
//! The files here work on a host's context and trees, which they only borrow. `raw` has what every
//! call needs. `load`, `served`, `leaves` and `augments` are for modules. `node` views a data node,
//! `value` gives its type, `cbor` encodes both, and `print` chooses the encoder. `server/` adds the
//! context and the trees that our own publisher owns.

mod abi;
mod augments;
mod cbor;
mod leaves;
mod load;
mod node;
mod print;
mod raw;
#[cfg(feature = "server")]
mod served;
#[cfg(feature = "server")]
mod server;
mod value;

pub(crate) use abi::check_libyang;
pub(crate) use augments::add_augmented_by;
pub(crate) use load::load_module;
pub(crate) use node::{DataNode, NodeKind};
#[cfg(feature = "server")]
pub(crate) use {
    raw::Fault,
    served::{load_served_module, served_texts},
    server::{Data, Excerpt, ModuleInfo, NodeInfo, Opaque, Parse, Repeat, Schema, Time, quoted},
};
