//! The work of one lane, which runs on a thread of its own without the publisher's lock.

use std::panic::{AssertUnwindSafe, catch_unwind};

use jiff::Timestamp;

use super::datastore::Round;
use super::operational::OwnState;
use super::shared::Shared;
use super::subscription::{Key, Lane, Progress, Subscriptions, Task};

/// Each job must be run, or its lane stays busy.
#[must_use]
pub(crate) enum Job {
    Tasks {
        lane: Lane,
        tasks: Vec<(Key, Task)>,
        own_state: Box<OwnState>,
        round: Round,
    },
    /// Frees what subscriptions had kept. A large tree takes long.
    Free(Vec<Progress>),
}

/// Lends the table for a moment, under the publisher's lock.
pub(super) type WithTable<'a> = &'a dyn Fn(&mut dyn FnMut(&mut Subscriptions));

impl Job {
    pub(super) fn run(
        self,
        shared: &Shared,
        with_table: WithTable<'_>,
        clock: &dyn Fn() -> Timestamp,
    ) {
        let (lane, mut tasks, own_state, round) = match self {
            Self::Tasks { lane, tasks, own_state, round } => (lane, tasks, own_state, round),
            Self::Free(unused) => {
                drop(unused);
                return;
            }
        };
        let mut snapshot = shared.snapshot(&*own_state, round);
        // The host's code may panic. The task then has no result, which is reported when it is finished.
        let mut failed = Vec::new();
        for (key, task) in &mut tasks {
            if catch_unwind(AssertUnwindSafe(|| task.prepare(&mut snapshot))).is_err() {
                failed.push(*key);
            }
        }
        for (key, mut task) in tasks {
            let mut is_still_wanted = false;
            with_table(&mut |table| is_still_wanted = table.get(key).is_some());
            if is_still_wanted && !failed.contains(&key) {
                _ = catch_unwind(AssertUnwindSafe(|| task.run(&mut snapshot)));
            }
            with_table(&mut |table| table.finish(key, &mut task, clock()));
        }
        // Before the lane is free, so that freeing a large tree is part of its share.
        drop(snapshot);
        with_table(&mut |table| table.release(&lane, clock()));
    }
}
