//! What a host gives the publisher: its data, and its access rules.

use super::Setting;
use crate::schema::Data;
use crate::yang::context::Context;
use crate::yang::data::DataTree;
use crate::{Error, ErrorKind, Result};

/// Operational data and the modules for it. [`Interfaces`](crate::Interfaces) is one.
pub trait DataSource: Send + Sync {
    /// Loads the modules of this source's data, and of the notifications that the host publishes.
    fn load_modules(&self, context: &mut Context) -> Result<()>;

    /// Adds the present data to `tree`. It is never called on an async runtime's threads.
    ///
    /// After an error a request fails, and an update is marked `incomplete-update`.
    fn read(&self, tree: &mut DataTree<'_>) -> Result<()>;

    /// The paths of nodes, such as counters, that on-change subscriptions leave out.
    fn volatile(&self) -> Vec<String> {
        Vec::new()
    }
}

/// Who is about to get data.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Reader<'a> {
    /// A user who has logged in.
    User(&'a str),
    /// The receiver instance of a configured subscription.
    Receiver(&'a str),
}

/// A host's access rules, such as NACM. They apply before any filter, and so before signing.
///
/// The publisher is locked during these calls, so they must be quick and must not call it.
pub trait AccessControl: Send + Sync {
    /// Removes from `data` what `reader` may not see. After an error the reader gets nothing.
    fn restrict(&self, reader: Reader<'_>, data: &mut DataTree<'_>) -> Result<()>;

    /// Whether `reader` gets this event from `stream`.
    fn allows(&self, reader: Reader<'_>, stream: &str, notification: &DataTree<'_>) -> bool;
}

fn swapped<T>() -> Result<T> {
    Err(Error::new(ErrorKind::Schema, "the host replaced a tree with one from another context"))
}

impl Setting {
    pub(super) fn read_sources(&self) -> Result<Data> {
        let mut data = Data::new(&self.schema);
        for source in &self.sources {
            data.lend(|tree| source.read(tree)).unwrap_or_else(swapped)?;
        }
        Ok(data)
    }

    pub(super) fn restrict(&self, reader: Reader<'_>, data: &mut Data) -> Result<()> {
        let Some(access) = &self.access else { return Ok(()) };
        data.lend(|tree| access.restrict(reader, tree)).unwrap_or_else(swapped)
    }

    pub(super) fn allows(&self, reader: Reader<'_>, stream: &str, event: &mut Data) -> bool {
        let ask =
            |access: &dyn AccessControl| event.lend(|tree| access.allows(reader, stream, tree));
        self.access.as_deref().map_or(Some(true), ask) == Some(true)
    }
}
