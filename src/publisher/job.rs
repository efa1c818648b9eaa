//! The work of one lane, which runs on a thread of its own without the publisher's lock.

use std::panic::{AssertUnwindSafe, catch_unwind};

use jiff::Timestamp;

use super::Publisher;
use super::datastore::Round;
use super::operational::OwnState;
use super::subscription::{Key, Lane, Progress, Task};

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

impl Job {
    /// It takes the lock only for a moment before and after each task.
    pub(super) fn run(self, publisher: &Publisher, clock: &dyn Fn() -> Timestamp) {
        let (lane, mut tasks, own_state, round) = match self {
            Self::Tasks { lane, tasks, own_state, round } => (lane, tasks, own_state, round),
            Self::Free(unused) => {
                drop(unused);
                return;
            }
        };
        let mut snapshot = publisher.shared().snapshot(&*own_state, round);
        // The host's code may panic. The task then has no result, which is reported when it is finished.
        let mut failed = Vec::new();
        for (key, task) in &mut tasks {
            if catch_unwind(AssertUnwindSafe(|| task.prepare(&mut snapshot))).is_err() {
                failed.push(*key);
            }
        }
        for (key, mut task) in tasks {
            let is_still_wanted = publisher.engine().subscriptions().get(key).is_some();
            if is_still_wanted && !failed.contains(&key) {
                _ = catch_unwind(AssertUnwindSafe(|| task.run(&mut snapshot)));
            }
            publisher.engine().subscriptions().finish(key, &mut task, clock());
        }
        // Before the lane is free, so that freeing a large tree is part of its share.
        drop(snapshot);
        publisher.engine().subscriptions().release(&lane, clock());
    }
}
