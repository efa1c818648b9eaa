//! The host's access rules.

use super::sources::lend_to_host;
use crate::Result;
use crate::schema::Data;
use crate::yang::data::DataTree;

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

/// The host's rules, if it has any. Without them every reader sees everything.
pub(crate) struct Access {
    rules: Option<Box<dyn AccessControl>>,
}

impl Access {
    pub fn new(rules: Option<Box<dyn AccessControl>>) -> Self {
        Self { rules }
    }

    pub fn tells_readers_apart(&self) -> bool {
        self.rules.is_some()
    }

    pub fn restrict(&self, reader: Reader<'_>, data: &mut Data) -> Result<()> {
        let Some(rules) = &self.rules else { return Ok(()) };
        lend_to_host(data, |tree| rules.restrict(reader, tree))
    }

    pub fn allows(&self, reader: Reader<'_>, stream: &str, event: &mut Data) -> bool {
        let Some(rules) = &self.rules else { return true };
        event.lend(|tree| rules.allows(reader, stream, tree)).unwrap_or(false)
    }
}
