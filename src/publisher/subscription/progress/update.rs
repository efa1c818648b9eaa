//! The update records of RFC 8641 section 3.7, which periodic and on-change subscriptions share.

use jiff::Timestamp;

use crate::publisher::common::{TreeWriter, YANG_PUSH};
use crate::publisher::subscription::lifecycle::Subscription;
use crate::schema::Data;
use crate::{Error, Result};

/// What an update's time of observation means (`ietf-yp-observation`).
#[derive(Clone, Copy)]
pub(crate) enum PointInTime {
    CurrentAccounting,
    InitialState,
    StateChanged,
}

/// Starts the notification `name`, which is `push-update` or `push-change-update`.
pub(super) fn start(
    subscription: &Subscription,
    name: &str,
    point: PointInTime,
    observed: Timestamp,
) -> Result<TreeWriter> {
    let point = match point {
        PointInTime::CurrentAccounting => "current-accounting",
        PointInTime::InitialState => "initial-state",
        PointInTime::StateChanged => "state-changed",
    };
    let mut update = TreeWriter::new(&subscription.shared().schema, YANG_PUSH, name);
    update.set("id", subscription.id())?;
    update.set_time("ietf-yp-observation:timestamp", observed)?;
    update.set("ietf-yp-observation:point-in-time", point)?;
    Ok(update)
}

/// False if the update could not be queued, and the subscription is suspended.
pub(super) fn send(
    subscription: &mut Subscription,
    update: TreeWriter,
    now: Timestamp,
) -> Result<bool> {
    let encoding = subscription.terms().encoding;
    let printed = subscription.shared().printer.print(&update.finish(), encoding, now)?;
    Ok(subscription.send_record(printed, now))
}

/// [Sends](send) a `push-update` with the whole selection.
pub(super) fn send_whole(
    subscription: &mut Subscription,
    selected: &Data,
    point: PointInTime,
    now: Timestamp,
) -> Result<bool> {
    let mut update = start(subscription, "push-update", point, now)?;
    update.set_anydata(YANG_PUSH, "datastore-contents", selected)?;
    send(subscription, update, now)
}

/// Tells the receiver that an update could not be made (RFC 8641 section 3.11.1).
pub(super) fn send_incomplete(subscription: &mut Subscription, cause: &Error, now: Timestamp) {
    tracing::warn!(id = subscription.id(), error = %cause, "an update is incomplete");
    let mut attempt = || {
        let mut update = start(subscription, "push-update", PointInTime::CurrentAccounting, now)?;
        update.set("incomplete-update", "")?;
        send(subscription, update, now)
    };
    if let Err(error) = attempt() {
        subscription.receiver().lose(error);
    }
}
