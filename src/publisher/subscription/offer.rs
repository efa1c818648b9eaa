//! Takes what a producer has made for one subscription, at the pace of its receiver.
#![cfg_attr(not(feature = "tpm"), allow(dead_code))]

use jiff::Timestamp;

use super::lifecycle::{State, StateChange, Subscription};
use super::table::Subscriptions;
use crate::publisher::common::Reason;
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

pub(crate) fn offer(
    subscriptions: &mut Subscriptions,
    id: u32,
    stream: &str,
    item: Item,
    now: Timestamp,
) -> Outcome {
    let is_it = |found: &Subscription| found.id() == id && found.state() != State::Ended;
    let key = subscriptions.find(is_it).map(|(key, _)| key);
    let Some(subscription) = key.and_then(|key| subscriptions.get_mut(key)) else {
        return Outcome::Gone;
    };
    if !subscription.can_send() || !subscription.receiver().has_room() {
        return Outcome::Later;
    }
    match item {
        Item::Nothing => {}
        Item::Event(event) => send_event(subscription, stream, event, now),
        Item::ReplayCompleted => subscription.report(StateChange::ReplayCompleted, now),
        Item::End => subscription.terminate(Reason::StreamUnavailable, now),
    }
    Outcome::Taken
}

fn send_event(subscription: &mut Subscription, stream: &str, mut event: Data, now: Timestamp) {
    if !subscription.admits(stream, &mut event) {
        return;
    }
    match subscription.shared().printer.print(&event, subscription.terms().encoding, now) {
        Ok(printed) => {
            subscription.send_record(printed, now);
        }
        Err(error) => subscription.receiver().lose(error),
    }
}
