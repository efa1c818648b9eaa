//! One look for changes, and the record that reports them. This runs without the lock.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::order::{Order, PointInTime};
use super::patch::PendingChanges;
use crate::Result;
use crate::publisher::common::Printed;
use crate::publisher::datastore::{MOST_PUSHED, Question, Snapshot, Volatile};
use crate::publisher::filter::{Branch, Wanted};

/// With more changed nodes than this, the whole selection is sent instead of a patch.
const MOST_CHANGES: usize = 10_000;

/// Why an on-change subscription must look at the data.
#[derive(Default)]
pub(crate) struct Reasons {
    /// Anything may have changed.
    anything: bool,
    /// It is time to poll the sources that are not live.
    pub poll: bool,
    /// What live sources have reported. All subscriptions share these, and each task sorts out its own.
    pushed: Vec<Arc<Wanted>>,
    pushed_nodes: usize,
}

impl Reasons {
    pub fn anything() -> Self {
        Self { anything: true, ..Self::default() }
    }

    pub fn is_anything(&self) -> bool {
        self.anything
    }

    pub fn are_none(&self) -> bool {
        !self.anything && !self.poll && self.pushed.is_empty()
    }

    pub fn add_pushed(&mut self, nodes: &Arc<Wanted>) {
        self.pushed_nodes += nodes.len();
        if self.pushed_nodes > MOST_PUSHED {
            *self = Self::anything();
        } else if !self.anything {
            self.pushed.push(Arc::clone(nodes));
        }
    }
}

/// What a subscription knows of the data. A task borrows it, and gives it back.
#[derive(Default)]
pub(crate) struct Knowledge {
    pub changes: PendingChanges,
    /// At the last whole look some of the data came from a source that is not live. The nodes that a
    /// live source reports then cannot be read by themselves.
    depends_on_polled_data: bool,
}

/// What the subscription could send at the time of the order.
pub(crate) enum Allowed {
    Nothing,
    Sync,
    /// A patch with this id, or the whole selection if there are too many changes for one.
    Patch {
        id: u32,
        excluded: Vec<String>,
    },
}

pub(crate) enum Record {
    None,
    Sync(Printed),
    Patch(Printed),
    /// There were changes, and all of a kind that is excluded.
    AllExcluded,
}

pub(crate) struct ChangeTask {
    pub(super) order: Order,
    pub(super) reasons: Reasons,
    pub(super) allowed: Allowed,
    /// That of the watch, which starts a new one when it forgets what it has seen.
    pub(super) generation: u64,
    pub(super) knowledge: Knowledge,
    /// The changes were too many for a patch or had no target, and were forgotten.
    pub(super) has_overflowed: bool,
    pub(super) record: Option<Result<Record>>,
}

impl ChangeTask {
    pub fn order(&self) -> &Order {
        &self.order
    }

    /// Finds out whether all the selection must be read, and returns that.
    pub fn prepare(&mut self, snapshot: &Snapshot<'_>) -> bool {
        if self.reasons.are_none() || self.reasons.anything {
            return self.reasons.anything;
        }
        self.reasons.anything = if self.knowledge.depends_on_polled_data {
            self.reasons.poll || !self.affected_nodes().is_empty()
        } else {
            // If a source fails, the whole look fails too and reports it.
            self.reasons.poll && snapshot.has_polled_data(self.order.wanted()).unwrap_or(true)
        };
        self.reasons.anything
    }

    pub fn run(&mut self, snapshot: &mut Snapshot<'_>) {
        self.record = Some(self.look(snapshot).and_then(|()| self.make_record()));
    }

    fn affected_nodes(&self) -> BTreeSet<Branch> {
        let wanted = self.order.wanted();
        self.reasons.pushed.iter().flat_map(|changed| wanted.affected_by(changed)).collect()
    }

    fn look(&mut self, snapshot: &mut Snapshot<'_>) -> Result<()> {
        if self.reasons.anything || !self.look_at_pushed(snapshot)? {
            let selected = snapshot.select(self.order.question(Volatile::LeftOut))?;
            self.knowledge.depends_on_polled_data = selected.depends_on_polled_data;
            self.knowledge.changes.compare_with(&selected.data, self.order.time())?;
        }
        if self.knowledge.changes.len() > MOST_CHANGES || !self.knowledge.changes.fit_a_patch() {
            self.knowledge.changes.clear();
            self.has_overflowed = true;
        }
        Ok(())
    }

    /// Reads and compares only the nodes that were reported. False if that is not enough.
    fn look_at_pushed(&mut self, snapshot: &Snapshot<'_>) -> Result<bool> {
        let nodes = self.affected_nodes();
        if nodes.is_empty() {
            return Ok(true);
        }
        if nodes.iter().any(Branch::is_everything) {
            return Ok(false);
        }
        let wanted = self.order.wanted().within(&nodes);
        let question = Question { wanted: &wanted, ..self.order.question(Volatile::LeftOut) };
        let Some(current) = snapshot.select_live(question)? else { return Ok(false) };
        for node in nodes {
            if !self.knowledge.changes.compare_at(&node.path(), &current, self.order.time())? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn make_record(&self) -> Result<Record> {
        let changes = &self.knowledge.changes;
        match (&self.allowed, changes.seen()) {
            (Allowed::Nothing, _) | (_, None) => Ok(Record::None),
            (Allowed::Patch { id, excluded }, _) if !self.has_overflowed => {
                self.make_patch(*id, excluded)
            }
            (_, Some(seen)) => {
                self.order.print_whole(seen, PointInTime::InitialState).map(Record::Sync)
            }
        }
    }

    fn make_patch(&self, id: u32, excluded: &[String]) -> Result<Record> {
        let changes = &self.knowledge.changes;
        if changes.is_empty() {
            return Ok(Record::None);
        }
        let observed = changes.observed().unwrap_or(self.order.time());
        let mut patch =
            self.order.start("push-change-update", PointInTime::StateChanged, observed)?;
        if changes.write(&mut patch, id, excluded)? == 0 {
            return Ok(Record::AllExcluded);
        }
        self.order.print(patch).map(Record::Patch)
    }
}
