//! The host's access rules.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::sources::lend_to_host;
use crate::Result;
use crate::publisher::filter::Wanted;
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
/// The publisher is locked during `allows`, so that must be quick. Neither method may call the publisher.
/// Several calls may run at once.
pub trait AccessControl: Send + Sync {
    /// Removes from `data` what `reader` may not see. After an error the reader gets nothing.
    fn restrict(&self, reader: Reader<'_>, data: &mut DataTree<'_>) -> Result<()>;

    /// Whether `reader` gets this event from `stream`.
    fn allows(&self, reader: Reader<'_>, stream: &str, notification: &DataTree<'_>) -> bool;

    /// Whether `restrict` judges each node by its path alone, as NACM does, and so works on any part of
    /// the data. Only then are [selective](crate::DataSource::is_selective) sources read in part, and
    /// those that report their changes not polled. Call
    /// [`data_changed`](crate::Publisher::data_changed) when such rules change.
    fn goes_by_path(&self) -> bool {
        false
    }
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

    pub fn goes_by_path(&self) -> bool {
        self.rules.as_ref().is_none_or(|rules| rules.goes_by_path())
    }

    /// What must be read for the rules to judge what is `wanted`.
    pub fn needs(&self, wanted: Wanted) -> Wanted {
        if self.goes_by_path() { wanted } else { Wanted::everything() }
    }

    pub fn restrict(&self, reader: Reader<'_>, data: &mut Data) -> Result<()> {
        let Some(rules) = &self.rules else { return Ok(()) };
        lend_to_host(data, |tree| rules.restrict(reader, tree))
    }

    pub fn allows(&self, reader: Reader<'_>, stream: &str, event: &mut Data) -> bool {
        let Some(rules) = &self.rules else { return true };
        // A panic must not unwind through `lend`, which would free an event that others still need.
        let ask = |tree: &mut DataTree<'_>| {
            catch_unwind(AssertUnwindSafe(|| rules.allows(reader, stream, tree)))
        };
        matches!(event.lend(ask), Some(Ok(true)))
    }
}
