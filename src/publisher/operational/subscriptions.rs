//! The state in `/subscriptions` and `/streams` (RFC 8639 section 3).

use std::sync::Arc;

use jiff::Timestamp;

use crate::publisher::common::{
    PublisherLimits, SUBSCRIBED_NOTIFICATIONS, TreeWriter, date_and_time, number_in, time_in,
};
use crate::publisher::subscription::configured::{receivers_of, subscriptions_in};
use crate::publisher::subscription::{State, Subscriptions, Terms};
use crate::schema::{Data, quoted};
use crate::{Error, ErrorKind, Result};

pub(super) struct SubscriptionStatus {
    id: u32,
    /// Those of a configured subscription are in the configuration.
    dynamic_terms: Option<Arc<Terms>>,
    uri: Option<String>,
    receiver_name: String,
    state: State,
    sent: u64,
    excluded: u64,
}

impl SubscriptionStatus {
    /// A subscription of RFC 5277 has no id, and so no entry.
    pub fn of_all(subscriptions: &Subscriptions) -> Vec<Self> {
        let mut all = Vec::new();
        for subscription in subscriptions.iter().filter(|subscription| !subscription.is_rfc_5277())
        {
            all.push(Self {
                id: subscription.id(),
                dynamic_terms: subscription.is_dynamic().then(|| Arc::clone(subscription.terms())),
                uri: subscription.uri().map(str::to_owned),
                receiver_name: subscription.receiver_name().to_owned(),
                state: subscription.state(),
                sent: subscription.sent_records(),
                excluded: subscription.excluded_records(),
            });
        }
        all
    }
}

pub(super) struct StreamStatus {
    name: String,
    description: String,
    creation_time: Timestamp,
    aged_time: Option<Timestamp>,
}

impl StreamStatus {
    pub fn of_all(subscriptions: &Subscriptions) -> Vec<Self> {
        let mut all = Vec::new();
        for (name, stream) in subscriptions.streams() {
            all.push(Self {
                name: name.clone(),
                description: stream.description().to_owned(),
                creation_time: stream.creation_time(),
                aged_time: stream.aged_time(),
            });
        }
        all
    }
}

/// The state of each configured subscription. Its receivers are all `disconnected`, until
/// [`write_receivers`] says otherwise of those that run.
pub(super) fn write_configured(
    out: &mut TreeWriter,
    running: &Data,
    subscriptions: &[SubscriptionStatus],
    now: Timestamp,
) -> Result<()> {
    for node in subscriptions_in(running) {
        let id = number_in(node, "id").unwrap_or(0);
        let state = if subscriptions.iter().any(|subscription| subscription.id == id) {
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
pub(super) fn write_receivers(
    out: &mut TreeWriter,
    subscriptions: &[SubscriptionStatus],
) -> Result<()> {
    for subscription in subscriptions {
        out.move_to(subscription_path(subscription.id));
        if let Some(terms) = &subscription.dynamic_terms {
            terms.write(out)?;
        }
        // It is no secret: only the subscription's own user can open it.
        if let Some(uri) = &subscription.uri {
            out.set("ietf-restconf-subscribed-notifications:uri", uri)?;
        }
        let state = match subscription.state {
            State::Connecting { .. } => "connecting",
            State::Active => "active",
            State::Suspended { .. } => "suspended",
            State::Ended => "disconnected",
        };
        let receiver = format!("receivers/receiver[name={}]", key(&subscription.receiver_name)?);
        out.set(&format!("{receiver}/state"), state)?;
        out.set(&format!("{receiver}/sent-event-records"), subscription.sent)?;
        out.set(&format!("{receiver}/excluded-event-records"), subscription.excluded)?;
    }
    Ok(())
}

pub(super) fn write_streams(
    out: &mut TreeWriter,
    streams: &[StreamStatus],
    limits: &PublisherLimits,
) -> Result<()> {
    for stream in streams {
        out.move_to(format!(
            "/{SUBSCRIBED_NOTIFICATIONS}:streams/stream[name={}]",
            key(&stream.name)?
        ));
        out.set("description", &stream.description)?;
        if limits.replay_events > 0 {
            out.set("replay-support", "")?;
            out.set("replay-log-creation-time", date_and_time(stream.creation_time))?;
            if let Some(time) = stream.aged_time {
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
