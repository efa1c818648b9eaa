//! What the publisher needs beyond a host's calls: a context of its own, and trees that it changes.

mod copy;
mod data;
mod excerpt;
mod inspect;
mod library;
mod opaque;
mod parse;
mod time;
mod white_space;

pub(crate) use data::{Data, quoted};
pub(crate) use excerpt::Excerpt;
pub(crate) use library::{ModuleInfo, NodeInfo, Schema};
pub(crate) use opaque::{Opaque, Repeat};
pub(crate) use parse::Parse;
pub(crate) use time::Time;
