//! A thin safe layer over libyang.

mod abi;
mod augments;
mod cbor;
mod leaves;
mod load;
mod node;
mod raw;
mod value;

#[cfg(feature = "server")]
mod data;
#[cfg(feature = "server")]
mod inspect;
#[cfg(feature = "server")]
mod library;
#[cfg(feature = "server")]
mod opaque;
#[cfg(feature = "server")]
mod parse;

pub(crate) use abi::check_libyang;
pub(crate) use augments::add_augmented_by;
pub(crate) use load::load_module;
pub(crate) use node::{DataNode, NodeKind};
#[cfg(feature = "server")]
pub(crate) use {
    data::{Data, quoted},
    library::{ModuleInfo, NodeInfo, Schema},
    load::true_text,
    opaque::{Opaque, Repeat},
    parse::Parse,
    raw::Fault,
};
