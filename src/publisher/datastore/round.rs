//! One reading of the sources that are read whole, for all the jobs that start together.

use std::sync::{Arc, Mutex};

use super::sources::Sources;
use crate::Result;
use crate::schema::Data;
use crate::sync::lock;

/// Each job has a clone. The first that needs the data reads it. A libyang tree is for one thread at a
/// time, so each job then gets a copy, and waits for the others' copying but never for their filters.
#[derive(Clone, Default)]
pub(crate) struct Round(Arc<Mutex<Option<Result<Data>>>>);

impl Round {
    /// The paths of the top-level nodes.
    pub(super) fn roots(&self, sources: &Sources) -> Result<Vec<String>> {
        match lock(&self.0).get_or_insert_with(|| sources.read_whole()) {
            Ok(data) => Ok(root_paths(data)),
            Err(error) => Err(error.clone()),
        }
    }

    pub(super) fn data(&self, sources: &Sources) -> Result<Data> {
        let mut reading = lock(&self.0);
        let is_last_job = Arc::strong_count(&self.0) == 1;
        if is_last_job {
            return reading.take().unwrap_or_else(|| sources.read_whole());
        }
        match reading.get_or_insert_with(|| sources.read_whole()) {
            Ok(data) => Ok(data.copy()?),
            Err(error) => Err(error.clone()),
        }
    }
}

/// The schema paths of the top-level nodes in `data`.
pub(super) fn root_paths(data: &Data) -> Vec<String> {
    let roots = data.roots();
    let mut paths: Vec<String> = roots
        .map(|root| format!("/{}:{}", root.module().unwrap_or_default(), root.name()))
        .collect();
    paths.dedup();
    paths
}
