//! The slow part of one subscription's next step.

use super::look::ChangeTask;
use super::order::Order;
use super::periodic::PeriodicTask;
use super::sieve::EventTask;
use crate::publisher::datastore::{Datastore, Snapshot};

/// It is ordered under the lock, runs without it, and is then finished under it. A task keeps its result,
/// so that one which panics is still finished.
pub(crate) enum Task {
    Events(EventTask),
    Periodic(PeriodicTask),
    OnChange(Box<ChangeTask>),
}

impl Task {
    /// `None` if it reads no datastore.
    pub fn order(&self) -> Option<&Order> {
        match self {
            Self::Events(_) => None,
            Self::Periodic(task) => Some(task.order()),
            Self::OnChange(task) => Some(task.order()),
        }
    }

    /// Tells `snapshot` what the task will read. Every task of a job does so before the first runs.
    pub fn prepare(&mut self, snapshot: &mut Snapshot<'_>) {
        let reads_all_it_wants = match self {
            Self::Events(_) => false,
            Self::Periodic(_) => true,
            Self::OnChange(task) => task.prepare(snapshot),
        };
        if reads_all_it_wants
            && let Some(order) = self.order()
            && order.datastore() == Datastore::Operational
        {
            snapshot.expect(order.wanted());
        }
    }

    pub fn run(&mut self, snapshot: &mut Snapshot<'_>) {
        match self {
            Self::Events(task) => task.run(),
            Self::Periodic(task) => task.run(snapshot),
            Self::OnChange(task) => task.run(snapshot),
        }
    }
}
