//! Fills in a data tree leaf by leaf.

use std::sync::Arc;

use crate::Result;
use crate::schema::{Data, Schema, Time};

/// A tree, and the path of the node in it that leaves are written below.
pub(crate) struct TreeWriter {
    data: Data,
    path: String,
}

impl TreeWriter {
    /// Starts a new tree at `module:name`, such as a notification.
    pub fn new(schema: &Arc<Schema>, module: &str, name: &str) -> Self {
        Self::extending(Data::new(schema), format!("/{module}:{name}"))
    }

    /// Adds to `data`, below `path`.
    pub fn extending(data: Data, path: impl Into<String>) -> Self {
        Self { data, path: path.into() }
    }

    /// Writes below another absolute path from now on.
    pub fn move_to(&mut self, path: impl Into<String>) {
        self.path = path.into();
    }

    /// `leaf` is a relative path. The nodes on the way to it are created.
    pub fn set(&mut self, leaf: &str, value: impl ToString) -> Result<()> {
        Ok(self.data.set(&format!("{}/{leaf}", self.path), value)?)
    }

    /// Writes a time so that a collector that parses it and writes it again changes nothing.
    pub fn set_time(&mut self, leaf: &str, time: impl Into<Time>) -> Result<()> {
        Ok(self.data.set_verbatim(&format!("{}/{leaf}", self.path), &time.into().to_string())?)
    }

    /// Writes the `anydata` node `module:name`, with a copy of `content`.
    pub fn set_anydata(&mut self, module: &str, name: &str, content: &Data) -> Result<()> {
        Ok(self.data.set_any(&self.path, module, name, content)?)
    }

    /// The same below the relative path `parent`, which must exist.
    pub fn set_anydata_in(
        &mut self,
        parent: &str,
        module: &str,
        name: &str,
        content: &Data,
    ) -> Result<()> {
        Ok(self.data.set_any(&format!("{}/{parent}", self.path), module, name, content)?)
    }

    pub fn finish(self) -> Data {
        self.data
    }
}
