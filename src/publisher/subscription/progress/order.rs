//! What a task needs to know of its subscription, to make an update record without the lock.

use std::sync::Arc;

use jiff::Timestamp;

use crate::publisher::common::{Printed, TreeWriter, YANG_PUSH};
use crate::publisher::datastore::{Datastore, Question, Volatile};
use crate::publisher::filter::Wanted;
use crate::publisher::shared::Shared;
use crate::publisher::subscription::lifecycle::{Origin, Pacing, Subscription};
use crate::publisher::subscription::terms::Terms;
use crate::schema::Data;
use crate::{Error, ErrorKind, Result};

/// What an update's time of observation means (`ietf-yp-observation`).
#[derive(Clone, Copy)]
pub(crate) enum PointInTime {
    CurrentAccounting,
    InitialState,
    StateChanged,
}

/// A subscription as it was when an update was ordered for it.
pub(crate) struct Order {
    shared: Arc<Shared>,
    id: u32,
    origin: Arc<Origin>,
    terms: Arc<Terms>,
    has_envelope: bool,
    time: Timestamp,
}

impl Order {
    pub fn new(subscription: &Subscription, now: Timestamp) -> Self {
        Self {
            shared: Arc::clone(subscription.shared()),
            id: subscription.id(),
            origin: Arc::clone(subscription.origin()),
            terms: Arc::clone(subscription.terms()),
            has_envelope: subscription.has_envelope(),
            time: now,
        }
    }

    pub fn time(&self) -> Timestamp {
        self.time
    }

    pub fn datastore(&self) -> Datastore {
        self.terms.datastore().unwrap_or(Datastore::Operational)
    }

    pub fn wanted(&self) -> &Wanted {
        self.terms.selection.wanted(&self.shared.schema)
    }

    pub fn question(&self, volatile: Volatile) -> Question<'_> {
        Question {
            datastore: self.datastore(),
            filter: self.terms.filter(),
            wanted: self.wanted(),
            reader: self.origin.reader(),
            volatile,
        }
    }

    /// Whether a record that was made for this order is still what the subscription asks for.
    pub fn is_current(&self, subscription: &Subscription) -> bool {
        let terms = subscription.terms();
        Arc::ptr_eq(terms, &self.terms)
            || (terms.filter() == self.terms.filter() && terms.encoding == self.terms.encoding)
    }

    /// Starts the notification `name`, which is `push-update` or `push-change-update`.
    pub fn start(&self, name: &str, point: PointInTime, observed: Timestamp) -> Result<TreeWriter> {
        let mut update = TreeWriter::new(&self.shared.schema, YANG_PUSH, name);
        update.set("id", self.id)?;
        // The draft of the envelope ties these leaves to it.
        if self.has_envelope {
            let point = match point {
                PointInTime::CurrentAccounting => "current-accounting",
                PointInTime::InitialState => "initial-state",
                PointInTime::StateChanged => "state-changed",
            };
            update.set_time("ietf-yp-observation:timestamp", observed)?;
            update.set("ietf-yp-observation:point-in-time", point)?;
        }
        Ok(update)
    }

    pub fn print(&self, update: TreeWriter) -> Result<Printed> {
        self.shared.printer.print(&update.finish(), self.terms.encoding, self.time)
    }

    /// A `push-update` with the whole selection.
    pub fn print_whole(&self, selected: &Data, point: PointInTime) -> Result<Printed> {
        let mut update = self.start("push-update", point, self.time)?;
        update.set_anydata(YANG_PUSH, "datastore-contents", selected)?;
        self.print(update)
    }
}

/// Tells the receiver that an update could not be made (RFC 8641 section 3.11.1).
pub(super) fn send_incomplete(subscription: &mut Subscription, cause: &Error, now: Timestamp) {
    tracing::warn!(id = subscription.id(), error = %cause, "an update is incomplete");
    let order = Order::new(subscription, now);
    let printed =
        order.start("push-update", PointInTime::CurrentAccounting, now).and_then(|mut update| {
            update.set("incomplete-update", "")?;
            order.print(update)
        });
    match printed {
        Ok(printed) => {
            subscription.send_record(printed, Pacing::Live, now);
        }
        Err(error) => subscription.receiver().lose(error),
    }
}

/// Why a task has no result.
pub(super) fn panicked() -> Error {
    Error::new(ErrorKind::Io, "a source or the access rules panicked")
}
