//! The events that wait for a subscription's filter, which is applied without the lock.

use std::collections::VecDeque;
use std::sync::Arc;

use crate::publisher::subscription::stream::EventRecord;
use crate::publisher::subscription::terms::Terms;

/// A subscription whose filter falls further behind than this is suspended.
const MOST_EVENTS: usize = 10_000;
const MOST_BYTES: usize = 8 << 20;
/// The events in one task. What passes is queued at once, so this must be small beside a receiver's queue.
const BATCH: usize = 64;

#[derive(Default)]
pub(super) struct Sieve {
    /// Those that the filter has not been applied to.
    waiting: VecDeque<Arc<EventRecord>>,
    bytes: usize,
    /// Those that have passed, and wait for room in a replay.
    passed: VecDeque<Arc<EventRecord>>,
}

impl Sieve {
    pub fn len(&self) -> usize {
        self.waiting.len() + self.passed.len()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn is_full(&self) -> bool {
        self.len() >= MOST_EVENTS || self.bytes >= MOST_BYTES
    }

    /// A replay can leave the rest in the log.
    pub fn has_a_batch(&self) -> bool {
        self.len() >= BATCH || self.is_full()
    }

    pub fn has_work(&self) -> bool {
        !self.waiting.is_empty()
    }

    pub fn push(&mut self, record: Arc<EventRecord>) {
        self.bytes += record.size();
        self.waiting.push_back(record);
    }

    pub fn next_passed(&self) -> Option<&Arc<EventRecord>> {
        self.passed.front()
    }

    pub fn pop_passed(&mut self) {
        self.passed.pop_front();
    }

    /// What passed the old filter must pass the new one.
    pub fn start_over(&mut self) {
        while let Some(record) = self.passed.pop_back() {
            self.bytes += record.size();
            self.waiting.push_front(record);
        }
    }

    pub fn order(&self, terms: &Arc<Terms>) -> EventTask {
        let events = self.waiting.iter().take(BATCH).cloned().collect();
        EventTask { terms: Arc::clone(terms), events, verdicts: Vec::new() }
    }

    /// Takes a task's verdicts, and returns how many events did not pass.
    pub fn finish(&mut self, task: &EventTask, terms: &Terms) -> u64 {
        let mut excluded = 0;
        if task.terms.filter() != terms.filter() {
            return excluded;
        }
        for (index, event) in task.events.iter().enumerate() {
            // Those that waited were dropped if the subscription was suspended meanwhile.
            let Some(record) = self.waiting.pop_front_if(|first| Arc::ptr_eq(first, event)) else {
                break;
            };
            self.bytes -= record.size();
            if task.verdicts.get(index) == Some(&true) {
                self.passed.push_back(record);
            } else {
                excluded += 1;
            }
        }
        excluded
    }
}

/// Applies a filter to a few events.
pub(crate) struct EventTask {
    terms: Arc<Terms>,
    events: Vec<Arc<EventRecord>>,
    verdicts: Vec<bool>,
}

impl EventTask {
    pub fn run(&mut self) {
        for record in &self.events {
            // Each task has a copy, so that it holds no event that others wait for. A filter that fails
            // here passed its check at the start, and selects nothing.
            let passes = record.copy_event().and_then(|event| self.terms.filter().passes(&event));
            self.verdicts.push(passes.unwrap_or(false));
        }
    }
}
