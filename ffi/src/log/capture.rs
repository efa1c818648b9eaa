//! Collects what one call logs through `tracing`.
//!
//! The subscriber is in force only on the calling thread and during the call, so the process's own
//! stays the host's to choose. Lines are kept rather than passed on, because the crate may hold a lock
//! when it logs, and `tracing` panics if a subscriber is set from inside another.

use std::cell::RefCell;
use std::fmt::{Debug, Write};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::LazyLock;

use tracing::field::Field;
use tracing::span::{Attributes, Id, Record};
use tracing::subscriber::Interest;
use tracing::{Dispatch, Event, Level, Metadata, Subscriber};

/// The most lines that one call keeps.
const ROOM: usize = 64;

pub(super) struct Line {
    pub level: Level,
    pub text: String,
}

#[derive(Default)]
pub(super) struct Captured {
    /// The least important level that is wanted, if any is.
    level: Option<Level>,
    pub lines: Vec<Line>,
    pub left_out: usize,
}

thread_local! {
    static CURRENT: RefCell<Captured> = RefCell::default();
}

/// Does `work`, and returns with its outcome what it logged down to `level`.
pub(super) fn capture<T>(level: Option<Level>, work: impl FnOnce() -> T) -> (T, Captured) {
    static DISPATCH: LazyLock<Dispatch> = LazyLock::new(|| Dispatch::new(Collector));

    // A signing callback may call another plugin, so there can be an outer call to return to.
    let outer = exchange(Captured { level, ..Captured::default() });
    // Even with no level: `tracing` would remember a line that nobody heard as one never to log.
    let outcome =
        catch_unwind(AssertUnwindSafe(|| tracing::dispatcher::with_default(&DISPATCH, work)));
    let captured = exchange(outer);
    match outcome {
        Ok(outcome) => (outcome, captured),
        Err(panic) => resume_unwind(panic),
    }
}

fn exchange(new: Captured) -> Captured {
    CURRENT.try_with(|current| current.replace(new)).unwrap_or_default()
}

struct Collector;

impl Subscriber for Collector {
    fn register_callsite(&self, _: &'static Metadata<'static>) -> Interest {
        // Each plugin has its own level.
        Interest::sometimes()
    }

    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        let wanted = CURRENT.try_with(|current| current.borrow().level).unwrap_or_default();
        metadata.is_event() && wanted.is_some_and(|wanted| *metadata.level() <= wanted)
    }

    fn event(&self, event: &Event<'_>) {
        let mut text = String::new();
        event.record(&mut |field: &Field, value: &dyn Debug| {
            _ = match field.name() {
                "message" => write!(text, "{value:?}"),
                name => write!(text, " {name}={value:?}"),
            };
        });
        _ = CURRENT.try_with(|current| {
            let mut current = current.borrow_mut();
            if current.lines.len() < ROOM {
                current.lines.push(Line { level: *event.metadata().level(), text });
            } else {
                current.left_out += 1;
            }
        });
    }

    // No span is enabled, so there is nothing to do for one.

    fn new_span(&self, _: &Attributes<'_>) -> Id {
        Id::from_u64(1)
    }

    fn record(&self, _: &Id, _: &Record<'_>) {}

    fn record_follows_from(&self, _: &Id, _: &Id) {}

    fn enter(&self, _: &Id) {}

    fn exit(&self, _: &Id) {}
}
