//! Configured subscriptions (RFC 8639 section 2.5): makes the table follow the running datastore.

mod collectors;
mod objections;
mod read;
mod udp_target;

use std::sync::Arc;

use jiff::Timestamp;

pub(crate) use self::collectors::Collectors;
pub(crate) use self::objections::{check_edit, warn_of_objections};
use self::read::ConfiguredReceiver;
pub(crate) use self::read::{ConfigReader, receivers_of, subscriptions_in};
pub(crate) use self::udp_target::UdpTarget;
use super::dynamic::Request;
use super::lifecycle::{Destination, Origin, StateChange, Subscription};
use super::table::{Key, Subscriptions};
use super::terms::{Selection, Terms};
use crate::publisher::common::{Reason, Reply, RpcError, Tag, date_and_time, number_in};
use crate::publisher::datastore::Running;

/// Starts, changes and ends subscriptions to match the running datastore.
pub(crate) fn reconcile(
    subscriptions: &mut Subscriptions,
    collectors: &mut Collectors,
    running: &Running,
    now: Timestamp,
) {
    let mut wanted = wanted_receivers(subscriptions, running, now);
    for key in subscriptions.keys() {
        let Some(subscription) = subscriptions.get(key) else { continue };
        if subscription.is_dynamic() {
            follow_named_filter(subscriptions, key, running, now);
        } else if subscription.is_configured() {
            let position = wanted.iter().position(|new| continues(subscription, new, collectors));
            match position.map(|position| wanted.remove(position).terms) {
                Some(terms) if terms == **subscription.terms() => {}
                Some(terms) => change_terms(subscriptions, key, terms, now),
                None => subscriptions.terminate(key, Reason::NoSuchSubscription, now),
            }
        }
    }
    subscriptions.forget_ended();
    // What is left in `wanted` is new.
    collectors.close_unused(|instance, receiver| {
        subscriptions.iter().any(|running| Arc::ptr_eq(running.receiver(), receiver))
            || wanted.iter().any(|new| new.instance == *instance)
    });
    for new in wanted {
        start(subscriptions, collectors, new, running, now);
    }
    subscriptions.poll_now();
}

/// Terminates the subscriptions whose header `enable-notification-envelope` decides, after it has
/// changed. They are told so under the header that they started with.
pub(crate) fn terminate_for_new_header(subscriptions: &mut Subscriptions, now: Timestamp) {
    for key in subscriptions.keys() {
        if subscriptions.get(key).is_some_and(|subscription| !subscription.is_rfc_5277()) {
            subscriptions.terminate(key, Reason::NoSuchSubscription, now);
        }
    }
}

/// Every configured receiver that should be running now.
fn wanted_receivers(
    subscriptions: &Subscriptions,
    running: &Running,
    now: Timestamp,
) -> Vec<ConfiguredReceiver> {
    let mut wanted = Vec::new();
    if subscriptions.is_stopping() {
        return wanted;
    }
    let reader = ConfigReader { subscriptions, running };
    for node in subscriptions_in(running.data()) {
        match reader.read(node, running.data()) {
            Ok(receivers) => wanted.extend(receivers),
            Err(error) => tracing::warn!(
                id = node.get("id"),
                error = error.message,
                "a configured subscription is invalid"
            ),
        }
    }
    wanted.retain(|receiver| receiver.terms.end().is_none_or(|stop| stop > now));
    wanted
}

/// Whether `subscription` can go on as `new`, with at most a change of terms.
fn continues(
    subscription: &Subscription,
    new: &ConfiguredReceiver,
    collectors: &Collectors,
) -> bool {
    let receiver = collectors.get(&new.instance);
    subscription.id() == new.id
        && subscription.receiver_name() == new.name
        && subscription.terms().target.can_become(&new.terms.target)
        && receiver.is_some_and(|receiver| Arc::ptr_eq(receiver, subscription.receiver()))
}

/// A dynamic subscription follows a filter that it names (RFC 8639 section 2.7.2).
fn follow_named_filter(
    subscriptions: &mut Subscriptions,
    key: Key,
    running: &Running,
    now: Timestamp,
) {
    let Some(old) = subscriptions.get(key).map(Subscription::terms) else { return };
    let Some(name) = old.selection.name() else { return };
    match Selection::named(name, old.target.kind(), running.data()) {
        Ok(selection) if selection == old.selection => {}
        Ok(selection) => {
            let terms = Terms { target: old.target.clone(), selection, ..**old };
            change_terms(subscriptions, key, terms, now);
        }
        Err(_) => subscriptions.terminate(key, Reason::FilterUnavailable, now),
    }
}

fn change_terms(subscriptions: &mut Subscriptions, key: Key, terms: Terms, now: Timestamp) {
    subscriptions.change_terms(key, terms);
    subscriptions.report(key, StateChange::Modified, now);
}

fn start(
    subscriptions: &mut Subscriptions,
    collectors: &mut Collectors,
    new: ConfiguredReceiver,
    running: &Running,
    now: Timestamp,
) {
    let shared = Arc::clone(subscriptions.shared());
    let destination = Destination {
        receiver: collectors.get_or_open(&new.instance, &shared),
        carrier: running.carrier(),
        largest: new.instance.target.largest_notification().min(shared.limits.notification_bytes),
    };
    let origin = Origin::Configured { receiver_name: new.name, instance: new.instance.name };
    let key =
        subscriptions.add(Subscription::new(shared, new.id, origin, new.terms, destination, now));
    subscriptions.report(key, StateChange::Started, now);
    subscriptions.start(key);
}

/// The action `reset` (RFC 8639 section 2.5.5), which starts one receiver afresh.
pub(crate) fn reset(
    subscriptions: &mut Subscriptions,
    request: &Request<'_>,
) -> Result<Reply, RpcError> {
    request.caller.require_admin()?;
    let entry = request.input.child("subscription");
    let id = entry.and_then(|entry| number_in(entry, "id"));
    let name = entry.and_then(|entry| receivers_of(entry).next()?.get("name"));
    let is_it = |found: &Subscription| {
        found.is_configured() && Some(found.id()) == id && Some(found.receiver_name()) == name
    };
    let Some((key, _)) = subscriptions.find(is_it) else {
        return Err(RpcError::new(Tag::DataMissing, "no such configured receiver is running"));
    };
    subscriptions.report(key, StateChange::Started, request.now);
    subscriptions.start(key);
    Ok(Reply::Leaves(vec![("time", date_and_time(request.now))]))
}
