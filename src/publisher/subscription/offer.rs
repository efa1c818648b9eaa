//! Takes what a producer has made for one subscription, at the pace of its receiver.
#![cfg_attr(not(feature = "tpm"), allow(dead_code))]

use jiff::Timestamp;

use super::lifecycle::{Origin, Pacing, State, StateChange, Subscription};
use super::table::{Key, Subscriptions};
use super::terms::Terms;
use crate::Result;
use crate::publisher::common::{Printed, Reason};
use crate::publisher::shared::Shared;
use crate::schema::Data;

pub(crate) enum Item {
    /// Only asks whether there is room.
    Nothing,
    Event(Data),
    ReplayCompleted,
    End,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Outcome {
    Taken,
    /// The receiver is not there yet, or is behind. The producer keeps the item, so none is lost.
    Later,
    Gone,
}

/// An [`Item`] once the slow part is done, which needs no lock.
pub(crate) enum Prepared {
    Nothing,
    Record(Result<Printed>),
    Excluded,
    ReplayCompleted,
    End,
}

/// The subscription that a producer knows by `id`, if it can take an item now.
pub(crate) fn find_ready(
    subscriptions: &Subscriptions,
    id: u32,
) -> Result<(Key, &Subscription), Outcome> {
    let is_it = |found: &Subscription| found.id() == id && found.state() != State::Ended;
    let (key, subscription) = subscriptions.find(is_it).ok_or(Outcome::Gone)?;
    if !subscription.can_send() || !subscription.receiver().has_room() {
        return Err(Outcome::Later);
    }
    Ok((key, subscription))
}

/// Applies the access rules and the filter to an event, and prints it.
pub(crate) fn prepare(
    item: Item,
    origin: &Origin,
    terms: &Terms,
    shared: &Shared,
    now: Timestamp,
) -> Prepared {
    let mut event = match item {
        Item::Event(event) => event,
        Item::Nothing => return Prepared::Nothing,
        Item::ReplayCompleted => return Prepared::ReplayCompleted,
        Item::End => return Prepared::End,
    };
    let stream = terms.stream().map_or("", |stream| &stream.name);
    // A filter that fails here passed its check at the start, and selects nothing.
    if !shared.access.allows(origin.reader(), stream, &mut event)
        || !terms.filter().passes(&event).unwrap_or(false)
    {
        return Prepared::Excluded;
    }
    Prepared::Record(shared.printer.print(&event, terms.encoding, now))
}

pub(crate) fn send(
    subscriptions: &mut Subscriptions,
    id: u32,
    item: Prepared,
    now: Timestamp,
) -> Outcome {
    let key = match find_ready(subscriptions, id) {
        Ok((key, _)) => key,
        Err(outcome) => return outcome,
    };
    let Some(subscription) = subscriptions.get_mut(key) else { return Outcome::Gone };
    match item {
        Prepared::Nothing => {}
        Prepared::Record(Ok(record)) => {
            subscription.send_record(record, Pacing::Kept, now);
        }
        Prepared::Record(Err(error)) => subscription.receiver().lose(error),
        Prepared::Excluded => subscription.count_excluded(),
        Prepared::ReplayCompleted => subscription.report(StateChange::ReplayCompleted, now),
        Prepared::End => subscription.terminate(Reason::StreamUnavailable, now),
    }
    Outcome::Taken
}
