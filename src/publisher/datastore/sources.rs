//! The host's operational data.

use std::sync::Arc;

use crate::error::printable;
use crate::schema::{Data, Schema};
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

/// All of a host's sources.
pub(crate) struct Sources {
    schema: Arc<Schema>,
    sources: Vec<Box<dyn DataSource>>,
    volatile: Vec<String>,
}

impl Sources {
    /// `also_volatile` has the volatile nodes of the publisher's own data.
    pub fn new(
        schema: &Arc<Schema>,
        sources: Vec<Box<dyn DataSource>>,
        also_volatile: &[&str],
    ) -> Result<Self> {
        let mut volatile: Vec<String> =
            sources.iter().flat_map(|source| source.volatile()).collect();
        volatile.extend(also_volatile.iter().map(|path| path.to_string()));
        if let Some(path) = volatile.iter().find(|path| schema.node(path).is_none()) {
            let message = format!("the volatile node {} is not in the schema", printable(path));
            return Err(Error::new(ErrorKind::Config, message));
        }
        Ok(Self { schema: Arc::clone(schema), sources, volatile })
    }

    /// The present data of every source. This takes as long as they do.
    pub fn read(&self) -> Result<Data> {
        let mut data = Data::new(&self.schema);
        for source in &self.sources {
            lend_to_host(&mut data, |tree| source.read(tree))?;
        }
        Ok(data)
    }

    /// The paths of nodes that change too often to be reported on change.
    pub fn volatile(&self) -> &[String] {
        &self.volatile
    }
}

/// Lets the host's code change `data`.
pub(super) fn lend_to_host(
    data: &mut Data,
    change: impl FnOnce(&mut DataTree<'_>) -> Result<()>,
) -> Result<()> {
    match data.lend(change) {
        Some(outcome) => outcome,
        None => Err(Error::new(
            ErrorKind::Schema,
            "the host replaced a tree with one from another context",
        )),
    }
}
