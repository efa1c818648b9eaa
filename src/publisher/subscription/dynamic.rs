//! The operations on dynamic subscriptions (RFC 8639 section 2.4, RFC 8641 section 4.4, RFC 5277).
//!
//! Establishing and modifying take several calls, because the filter is read and tried without the lock.
//! `operations.rs` makes them in their order.

use std::sync::Arc;

use jiff::Timestamp;

use super::lifecycle::{Destination, Origin, State, StateChange, Subscription};
use super::table::{Key, Subscriptions};
use super::terms::{Selection, Terms};
use crate::Encoding;
use crate::publisher::common::{
    Caller, Channel, Reason, Reply, RpcError, Tag, date_and_time, number_in,
};
use crate::publisher::datastore::Running;
use crate::publisher::receiver::{Marking, Receiver};
use crate::schema::{Data, DataNode};

/// One RPC or action.
pub(crate) struct Request<'a> {
    pub caller: &'a Caller,
    pub input: DataNode<'a>,
    /// It came as `create-subscription`, which the transport has put into the form of
    /// `establish-subscription`.
    pub is_rfc_5277: bool,
    pub now: Timestamp,
}

/// The terms of `establish-subscription`. Named filters are in `running`. This needs no lock.
pub(crate) fn requested_terms(request: &Request<'_>, running: &Data) -> Result<Terms, RpcError> {
    let default_encoding = match request.caller.channel {
        Channel::Netconf(_) => Encoding::Xml,
        Channel::Restconf { encoding, .. } => encoding,
    };
    let terms = Terms::read(request.input, running, default_encoding)?;
    check_encoding(terms.encoding, &request.caller.channel)?;
    Ok(terms)
}

/// Whether the caller may have one more subscription, with these terms.
pub(crate) fn check_room(
    subscriptions: &Subscriptions,
    request: &Request<'_>,
    terms: &Terms,
) -> Result<(), RpcError> {
    check_session_is_free(subscriptions, request)?;
    check_capacity(subscriptions, request.caller)?;
    check_filter_quota(subscriptions, request.caller, terms, None)
}

/// Others are shown a user's filters in `/subscriptions`, which must not outgrow a notification.
/// `replaced` is the id of the subscription that the terms are for, if it exists.
fn check_filter_quota(
    subscriptions: &Subscriptions,
    caller: &Caller,
    terms: &Terms,
    replaced: Option<u32>,
) -> Result<(), RpcError> {
    let others = subscriptions
        .iter()
        .filter(|other| other.user() == Some(&caller.user) && Some(other.id()) != replaced);
    let used: usize = others.map(|other| other.terms().selection.size()).sum();
    let most = subscriptions.shared().limits.filter_bytes;
    if used + terms.selection.size() > most {
        let message =
            format!("the filters of one user's subscriptions have at most {most} bytes together");
        return Err(RpcError::because(Reason::InsufficientResources, message));
    }
    Ok(())
}

/// A named filter may have been edited while the lock was not held. True if it was.
fn refresh_named_filter(terms: &mut Terms, running: &Running) -> Result<bool, RpcError> {
    if let Some(name) = terms.selection.name() {
        let present = Selection::named(name, terms.target.kind(), running.data())?;
        if present != terms.selection {
            terms.selection = present;
            return Ok(true);
        }
    }
    Ok(false)
}

fn check_encoding(encoding: Encoding, channel: &Channel) -> Result<(), RpcError> {
    match (channel, encoding) {
        (_, Encoding::Xml) | (Channel::Restconf { .. }, Encoding::Json) => Ok(()),
        _ => Err(RpcError::because(
            Reason::EncodingUnsupported,
            "NETCONF carries XML, and RESTCONF carries XML or JSON",
        )),
    }
}

/// RFC 8640 section 3: a subscription of RFC 5277 has its session to itself.
fn check_session_is_free(
    subscriptions: &Subscriptions,
    request: &Request<'_>,
) -> Result<(), RpcError> {
    let Some(session) = request.caller.session() else { return Ok(()) };
    let mut neighbours = subscriptions.iter().filter(|other| other.session() == Some(session));
    if neighbours.any(|other| request.is_rfc_5277 || other.is_rfc_5277()) {
        let message = "create-subscription cannot share a session with another subscription";
        return Err(RpcError::new(Tag::OperationNotSupported, message));
    }
    Ok(())
}

fn check_capacity(subscriptions: &Subscriptions, caller: &Caller) -> Result<(), RpcError> {
    let mut most = subscriptions.shared().limits.subscriptions;
    if !caller.is_admin {
        most -= most / 16;
    }
    let count = subscriptions.iter().filter(|other| !other.is_configured()).count();
    if subscriptions.is_stopping() || count >= most {
        let message = format!("the publisher is stopping, or at its limit of {most} subscriptions");
        return Err(RpcError::because(Reason::InsufficientResources, message));
    }
    Ok(())
}

/// Over NETCONF the subscription starts at once, and over RESTCONF when its stream is
/// [opened](open_stream).
pub(crate) fn establish(
    subscriptions: &mut Subscriptions,
    request: &Request<'_>,
    id: u32,
    mut terms: Terms,
    mut baseline: Option<Data>,
    receiver: Arc<Receiver>,
    running: &Running,
) -> Result<Reply, RpcError> {
    if refresh_named_filter(&mut terms, running)? {
        baseline = None;
    }
    if let Some(marking) = receiver.marking() {
        mark_connection(subscriptions, marking, terms.dscp)?;
    }
    let mut output = vec![("id", id.to_string())];
    if let Some(time) = revised_replay_start(subscriptions, &terms) {
        output.push(("replay-start-time-revision", date_and_time(time)));
    }
    let mut uri = None;
    if let Channel::Restconf { streams, .. } = &request.caller.channel {
        let address = format!("{streams}/{}", random_token()?);
        output.push(("ietf-restconf-subscribed-notifications:uri", address.clone()));
        uri = Some(address);
    }
    let caller = request.caller.clone();
    let (origin, carrier) = if request.is_rfc_5277 {
        (Origin::Rfc5277 { caller }, running.carrier_without_envelope())
    } else {
        (Origin::Dynamic { caller, uri }, running.carrier())
    };
    let shared = Arc::clone(subscriptions.shared());
    let destination = Destination { receiver, carrier, largest: shared.limits.notification_bytes };
    tracing::info!(id, user = request.caller.user, "a subscription was established");
    let key =
        subscriptions.add(Subscription::new(shared, id, origin, terms, destination, request.now));
    if let Some(baseline) = baseline {
        subscriptions.set_baseline(key, baseline);
    }
    if request.caller.session().is_some() {
        subscriptions.start(key);
    }
    Ok(if request.is_rfc_5277 { Reply::Ok } else { Reply::Leaves(output) })
}

/// Gives a connection the DSCP that its subscriptions ask for, with one more that asks for `wanted`.
/// They must agree, since TCP has one for all its traffic (RFC 8639 section 2.3).
fn mark_connection(
    subscriptions: &Subscriptions,
    marking: &Marking,
    wanted: Option<u8>,
) -> Result<(), RpcError> {
    let present = subscriptions
        .iter()
        .filter(|other| {
            other.state() != State::Ended && other.receiver().marking() == Some(marking)
        })
        .find_map(|other| other.terms().dscp);
    if let (Some(present), Some(wanted)) = (present, wanted)
        && present != wanted
    {
        let message =
            format!("this connection has a subscription with the DSCP {present}; open another");
        return Err(RpcError::because(Reason::DscpUnavailable, message));
    }
    marking.set(present.or(wanted).unwrap_or(0));
    Ok(())
}

/// The time that a replay really starts from, if that is later than was asked for.
fn revised_replay_start(subscriptions: &Subscriptions, terms: &Terms) -> Option<Timestamp> {
    let target = terms.stream()?;
    let earliest = subscriptions.streams().get(&target.name)?.earliest_replay();
    if target.replay_start_time? < earliest { Some(earliest) } else { None }
}

/// RFC 8650 section 9: a stream's URI should not be easy to guess.
fn random_token() -> Result<String, RpcError> {
    let mut bytes = [0; 16];
    openssl::rand::rand_bytes(&mut bytes)
        .map_err(|error| RpcError::new(Tag::OperationFailed, error))?;
    Ok(format!("{:032x}", u128::from_be_bytes(bytes)))
}

/// Starts the RESTCONF subscription whose URI ends in `token` (RFC 8650 section 3.4).
pub(crate) fn open_stream(
    subscriptions: &mut Subscriptions,
    caller: &Caller,
    token: &str,
    marking: &Marking,
) -> Result<Arc<Receiver>, RpcError> {
    let is_it = |subscription: &Subscription| {
        let last_segment = subscription.uri().and_then(|uri| uri.rsplit('/').next());
        subscription.belongs_to(caller) && last_segment == Some(token)
    };
    let Some((key, subscription)) = subscriptions.find(is_it) else {
        let message = "you have no subscription at this URI";
        return Err(RpcError::because(Reason::NoSuchSubscription, message));
    };
    if !matches!(subscription.state(), State::Connecting { .. }) {
        return Err(RpcError::new(Tag::InUse, "this subscription's stream is open already"));
    }
    marking.set(subscription.terms().dscp.unwrap_or(0));
    let receiver = Arc::clone(subscription.receiver());
    subscriptions.start(key);
    Ok(receiver)
}

/// The caller's own subscription with the id in the request. Another's looks the same as none.
fn find_own<'s>(
    subscriptions: &'s Subscriptions,
    request: &Request<'_>,
    reason: Reason,
) -> Result<(Key, &'s Subscription), RpcError> {
    let id = number_in(request.input, "id");
    subscriptions
        .find(|found| Some(found.id()) == id && found.belongs_to(request.caller))
        .ok_or_else(|| RpcError::because(reason, "you have no dynamic subscription with this id"))
}

/// The present terms of the subscription that `modify-subscription` names.
pub(crate) fn terms_to_modify(
    subscriptions: &Subscriptions,
    request: &Request<'_>,
) -> Result<Arc<Terms>, RpcError> {
    let (_, subscription) = find_own(subscriptions, request, Reason::NoSuchSubscription)?;
    Ok(Arc::clone(subscription.terms()))
}

pub(crate) fn modify(
    subscriptions: &mut Subscriptions,
    request: &Request<'_>,
    mut terms: Terms,
    mut baseline: Option<Data>,
    running: &Running,
) -> Result<Reply, RpcError> {
    let (key, subscription) = find_own(subscriptions, request, Reason::NoSuchSubscription)?;
    check_filter_quota(subscriptions, request.caller, &terms, Some(subscription.id()))?;
    if refresh_named_filter(&mut terms, running)? || terms.filter() == subscription.terms().filter()
    {
        baseline = None;
    }
    subscriptions.change_terms(key, terms);
    if let Some(baseline) = baseline {
        subscriptions.set_baseline(key, baseline);
    }
    // On RESTCONF the reply takes another connection, so the change is marked in the stream.
    if request.caller.session().is_none() {
        subscriptions.report(key, StateChange::Modified, request.now);
    }
    Ok(Reply::Ok)
}

pub(crate) fn delete(
    subscriptions: &mut Subscriptions,
    request: &Request<'_>,
) -> Result<Reply, RpcError> {
    let (key, subscription) = find_own(subscriptions, request, Reason::NoSuchSubscription)?;
    let marking = subscription.receiver().marking().cloned();
    subscriptions.delete(key);
    if let Some(marking) = marking {
        mark_connection(subscriptions, &marking, None)?;
    }
    Ok(Reply::Ok)
}

pub(crate) fn kill(
    subscriptions: &mut Subscriptions,
    request: &Request<'_>,
) -> Result<Reply, RpcError> {
    request.caller.require_admin()?;
    let id = number_in(request.input, "id");
    let Some((key, _)) = subscriptions.find(|found| Some(found.id()) == id && found.is_dynamic())
    else {
        let message = "no dynamic subscription has this id";
        return Err(RpcError::because(Reason::NoSuchSubscription, message));
    };
    subscriptions.terminate(key, Reason::NoSuchSubscription, request.now);
    Ok(Reply::Ok)
}

pub(crate) fn resync(
    subscriptions: &mut Subscriptions,
    request: &Request<'_>,
) -> Result<Reply, RpcError> {
    let (key, _) = find_own(subscriptions, request, Reason::NoSuchSubscriptionResync)?;
    if !subscriptions.resync(key) {
        let message = "this is not an on-change subscription";
        return Err(RpcError::because(Reason::OnChangeSyncUnsupported, message));
    }
    Ok(Reply::Ok)
}
