//! The state in `/subscriptions` and `/streams` (RFC 8639 section 3).

use jiff::Timestamp;

use crate::publisher::common::{
    PublisherLimits, SUBSCRIBED_NOTIFICATIONS, TreeWriter, date_and_time, number_in, time_in,
};
use crate::publisher::datastore::Running;
use crate::publisher::subscription::configured::{receivers_of, subscriptions_in};
use crate::publisher::subscription::{State, Subscriptions};
use crate::schema::quoted;
use crate::{Error, ErrorKind, Result};

/// The state of each configured subscription. Its receivers are all `disconnected`, until
/// [`write_receivers`] says otherwise of those that run.
pub(super) fn write_configured(
    out: &mut TreeWriter,
    running: &Running,
    subscriptions: &Subscriptions,
    now: Timestamp,
) -> Result<()> {
    for node in subscriptions_in(running.data()) {
        let id = number_in(node, "id").unwrap_or(0);
        let state = if subscriptions.iter().any(|subscription| subscription.id() == id) {
            "valid"
        } else if matches!(time_in(node, "stop-time"), Ok(Some(stop)) if stop <= now) {
            "concluded"
        } else {
            "invalid"
        };
        out.move_to(subscription_path(id));
        out.set("configured-subscription-state", state)?;
        for name in receivers_of(node).filter_map(|receiver| receiver.get("name")) {
            out.set(&format!("receivers/receiver[name={}]/state", key(name)?), "disconnected")?;
        }
    }
    Ok(())
}

/// The receiver of each subscription that runs, and the terms of those that are not configured.
pub(super) fn write_receivers(out: &mut TreeWriter, subscriptions: &Subscriptions) -> Result<()> {
    for subscription in subscriptions.iter().filter(|subscription| !subscription.is_rfc_5277()) {
        out.move_to(subscription_path(subscription.id()));
        if subscription.is_dynamic() {
            subscription.terms().write(out)?;
        }
        let state = match subscription.state() {
            State::Connecting { .. } => "connecting",
            State::Active => "active",
            State::Suspended { .. } => "suspended",
            State::Ended => "disconnected",
        };
        let receiver = format!("receivers/receiver[name={}]", key(subscription.receiver_name())?);
        out.set(&format!("{receiver}/state"), state)?;
        out.set(&format!("{receiver}/sent-event-records"), subscription.sent_records())?;
        out.set(&format!("{receiver}/excluded-event-records"), subscription.excluded_records())?;
    }
    Ok(())
}

pub(super) fn write_streams(
    out: &mut TreeWriter,
    subscriptions: &Subscriptions,
    limits: &PublisherLimits,
) -> Result<()> {
    for (name, stream) in subscriptions.streams() {
        out.move_to(format!("/{SUBSCRIBED_NOTIFICATIONS}:streams/stream[name={}]", key(name)?));
        out.set("description", stream.description())?;
        if limits.replay_events > 0 {
            out.set("replay-support", "")?;
            out.set("replay-log-creation-time", date_and_time(stream.creation_time()))?;
            if let Some(time) = stream.aged_time() {
                out.set("replay-log-aged-time", date_and_time(time))?;
            }
        }
    }
    Ok(())
}

fn subscription_path(id: u32) -> String {
    format!("/{SUBSCRIBED_NOTIFICATIONS}:subscriptions/subscription[id='{id}']")
}

/// A name as the value in a key predicate.
fn key(name: &str) -> Result<String> {
    quoted(name).ok_or_else(|| Error::new(ErrorKind::Config, "a name has both kinds of quote"))
}
