//! The operations on dynamic subscriptions (RFC 8639 section 2.4, RFC 8641 section 4.4, RFC 5277).

use std::sync::Arc;

use jiff::Timestamp;

use super::engine::{Engine, FIRST_DYNAMIC_ID};
use super::filter::Filter;
use super::flow::{Flow, Owner, State};
use super::notice::date_and_time;
use super::terms::{Target, Terms, number_in};
use super::updates::Snapshot;
use super::{Caller, Channel, Reader, Receiver, Reply, RpcError, Setting, Tag};
use crate::error::printable;
use crate::schema::{Data, DataNode};
use crate::{Encoding, Result};

/// One request, with the sources' data if it may need that.
pub(super) struct Request<'a> {
    pub setting: &'a Setting,
    pub caller: &'a Caller,
    pub input: DataNode<'a>,
    pub sourced: Result<Data>,
    pub now: Timestamp,
}

impl Engine {
    /// `is_legacy` is for `create-subscription`, which the transport has put into the same form.
    pub(super) fn establish(
        &mut self,
        request: Request<'_>,
        is_legacy: bool,
    ) -> Result<Reply, RpcError> {
        let Request { setting, caller, input, sourced, now } = request;
        let usual = match caller.channel {
            Channel::Netconf(_) => Encoding::Xml,
            Channel::Restconf { encoding, .. } => encoding,
        };
        let terms = Terms::read(input, &self.config.running, usual)?;
        if terms.encoding == Encoding::Cbor
            || (caller.session().is_some() && terms.encoding != Encoding::Xml)
        {
            let message = "NETCONF carries XML, and RESTCONF carries XML or JSON";
            return Err(RpcError::because("encoding-unsupported", message));
        }
        // RFC 8640 section 3: the two kinds do not share a session.
        let mut neighbours =
            self.flows.iter().filter(|f| f.session().is_some() && f.session() == caller.session());
        if neighbours.any(|flow| is_legacy || matches!(flow.owner, Owner::Legacy(_))) {
            let message = "create-subscription cannot share a session with another subscription";
            return Err(RpcError::new(Tag::OperationNotSupported, message));
        }
        let count = self.flows.iter().filter(|flow| !flow.is_configured()).count();
        let most = setting.limits.subscriptions;
        let most = most - if caller.is_admin { 0 } else { most / 16 };
        if self.is_stopping || count >= most {
            let message =
                format!("the publisher is stopping, or at its limit of {most} subscriptions");
            return Err(RpcError::because("insufficient-resources", message));
        }
        self.check(setting, &terms, Reader::User(&caller.user), sourced, now)?;

        let id = self.next_id();
        if let Target::Stream { name, replay_from } = &terms.target
            && let Some(producer) = setting.producer_of(name)
        {
            producer.admit(id, input, *replay_from, &self.config.running)?;
        }
        let mut output = vec![("id", id.to_string())];
        if let Target::Stream { name, replay_from: Some(from) } = &terms.target {
            let revised = self.streams.get(name).and_then(|stream| stream.revised_start(*from));
            output.extend(revised.map(|time| ("replay-start-time-revision", date_and_time(time))));
        }
        let owner =
            if is_legacy { Owner::Legacy(caller.clone()) } else { Owner::Dynamic(caller.clone()) };
        let receiver = match caller.session().map(|id| self.sessions.get(&id)) {
            Some(Some(session)) => Arc::clone(&session.receiver),
            Some(None) => {
                return Err(RpcError::new(Tag::OperationFailed, "the session was killed"));
            }
            None => Receiver::new(setting),
        };
        let mut flow = Flow::new(setting, id, owner, terms, receiver);
        flow.carrier = if is_legacy { self.config.plain_carrier() } else { self.config.carrier() };
        if let Channel::Restconf { streams, .. } = &caller.channel {
            let uri = format!("{streams}/{}", token()?);
            output.push(("ietf-restconf-subscribed-notifications:uri", uri.clone()));
            (flow.uri, flow.state) = (Some(uri), State::Waiting { since: now });
        }
        tracing::info!(id, user = caller.user, "a subscription was established");
        self.flows.push(flow);
        if caller.session().is_some() {
            self.activate(self.flows.len() - 1, setting);
        }
        Ok(if is_legacy { Reply::Ok } else { Reply::Leaves(output) })
    }

    fn next_id(&mut self) -> u32 {
        loop {
            self.last_id = self.last_id.wrapping_add(1).max(FIRST_DYNAMIC_ID);
            if self.flows.iter().all(|flow| flow.id != self.last_id) {
                return self.last_id;
            }
        }
    }

    /// Refuses terms that the publisher could not keep.
    fn check(
        &self,
        setting: &Setting,
        terms: &Terms,
        reader: Reader<'_>,
        sourced: Result<Data>,
        now: Timestamp,
    ) -> Result<(), RpcError> {
        let start = match terms.target {
            Target::Stream { replay_from: Some(from), .. } if from >= now => {
                return Err(RpcError::invalid("replay-start-time must be in the past"));
            }
            Target::Stream { replay_from: Some(from), .. } => from,
            _ => now,
        };
        if terms.stop.is_some_and(|stop| stop <= start) {
            return Err(RpcError::invalid("stop-time must be later than the start"));
        }
        self.check_offline(setting, terms)?;
        if terms.datastore().is_none() {
            return Ok(());
        }
        let wants = |name: &str| terms.selection.filter.may_read(name);
        let operational = Ok(self.operational(setting, sourced?, &wants, now)?);
        let mut snapshot = Snapshot::new(setting, &self.config.running, operational);
        let mut selected = snapshot.select(terms, reader, false).map_err(RpcError::bad_filter)?;
        let mut too_big = Some("update-too-big");
        if let Target::OnChange { sync_on_start, .. } = terms.target {
            let steady = snapshot.select(terms, reader, true)?;
            if steady.root().is_none() && selected.root().is_some() {
                let message = "the filter selects only nodes, such as counters, whose changes are not reported";
                return Err(RpcError::because("on-change-unsupported", message));
            }
            (selected, too_big) = (steady, sync_on_start.then_some("sync-too-big"));
        }
        let (size, limit) = (
            selected.print(terms.encoding, &setting.sids)?.len(),
            setting.limits.notification_bytes,
        );
        match too_big.filter(|_| size > limit) {
            Some(identity) => Err(RpcError::because(
                identity,
                "the selection is larger than one notification may be",
            )
            .with("kilobytes-estimate", size.div_ceil(1024))
            .with("kilobytes-limit", limit / 1024)),
            None => Ok(()),
        }
    }

    /// The checks that need no data, and so also suit configuration.
    pub(super) fn check_offline(&self, setting: &Setting, terms: &Terms) -> Result<(), RpcError> {
        terms.check_period(setting)?;
        terms.check_echo(setting)?;
        if let Target::Stream { name, replay_from } = &terms.target {
            if !self.streams.contains_key(name) {
                let message = format!("no stream is named \"{}\"", printable(name));
                return Err(RpcError::because("stream-unavailable", message));
            } else if replay_from.is_some() && setting.limits.replay_events == 0 {
                return Err(RpcError::because(
                    "replay-unsupported",
                    "this publisher keeps no events",
                ));
            }
        }
        // Any tree will do to find out whether an expression can be evaluated.
        let (filter, tree) = (&terms.selection.filter, &self.config.running);
        match (filter, terms.datastore()) {
            (Filter::XPath(_), None) => filter.passes(tree).map(drop),
            (Filter::XPath(_), Some(_)) => filter.apply(tree).map(drop),
            _ => Ok(()),
        }
        .map_err(RpcError::bad_filter)
    }

    /// The index of the caller's own subscription. Another's looks the same as none.
    fn owned(&self, request: &Request<'_>, identity: &str) -> Result<usize, RpcError> {
        let id = number_in(request.input, "id");
        let index = self
            .flows
            .iter()
            .position(|flow| Some(flow.id) == id && flow.belongs_to(request.caller));
        index.ok_or_else(|| {
            RpcError::because(identity, "you have no dynamic subscription with this id")
        })
    }

    pub(super) fn modify(&mut self, request: Request<'_>) -> Result<Reply, RpcError> {
        let index = self.owned(&request, "no-such-subscription")?;
        let Request { setting, caller, input, sourced, now } = request;
        let terms = self.flows[index].terms.modified(input, &self.config.running)?;
        self.check(setting, &terms, Reader::User(&caller.user), sourced, now)?;
        // On RESTCONF the reply takes another connection, so a notice marks the change in the stream.
        self.change_terms(index, terms, caller.session().is_none(), setting, now);
        Ok(Reply::Ok)
    }

    pub(super) fn change_terms(
        &mut self,
        index: usize,
        terms: Terms,
        announce: bool,
        setting: &Setting,
        now: Timestamp,
    ) {
        let flow = &mut self.flows[index];
        let old = std::mem::replace(&mut flow.terms, terms);
        if old.target != flow.terms.target {
            flow.due = None;
        }
        if let Target::OnChange { sync_on_start, .. } = flow.terms.target
            && old.selection.filter != flow.terms.selection.filter
        {
            // What a new filter takes in or leaves out has not changed, so it is no patch.
            flow.changes = Default::default();
            flow.changes.wants_sync = sync_on_start;
        }
        if announce {
            flow.announce(setting, "subscription-modified", now);
        }
        self.poll_now();
        setting.signals.wake.notify_one();
    }

    pub(super) fn delete(&mut self, request: &Request<'_>) -> Result<Reply, RpcError> {
        let mut flow = self.flows.remove(self.owned(request, "no-such-subscription")?);
        flow.receiver.purge(flow.id);
        flow.end();
        Ok(Reply::Ok)
    }

    pub(super) fn kill(&mut self, request: &Request<'_>) -> Result<Reply, RpcError> {
        request.caller.require_admin()?;
        let id = number_in(request.input, "id");
        let index = self
            .flows
            .iter()
            .position(|flow| Some(flow.id) == id && matches!(flow.owner, Owner::Dynamic(_)));
        let unknown =
            || RpcError::because("no-such-subscription", "no dynamic subscription has this id");
        self.flows.remove(index.ok_or_else(unknown)?).terminate(
            request.setting,
            "no-such-subscription",
            request.now,
        );
        Ok(Reply::Ok)
    }

    pub(super) fn resync(&mut self, request: &Request<'_>) -> Result<Reply, RpcError> {
        let index = self.owned(request, "no-such-subscription-resync")?;
        let flow = &mut self.flows[index];
        if !matches!(flow.terms.target, Target::OnChange { .. }) {
            return Err(RpcError::because(
                "on-change-sync-unsupported",
                "this is not an on-change subscription",
            ));
        }
        flow.changes.wants_sync = true;
        request.setting.signals.wake.notify_one();
        Ok(Reply::Ok)
    }
}

/// RFC 8650 section 9: a stream's URI should not be easy to guess.
fn token() -> Result<String, RpcError> {
    let mut bytes = [0; 16];
    openssl::rand::rand_bytes(&mut bytes)
        .map_err(|error| RpcError::new(Tag::OperationFailed, error))?;
    Ok(format!("{:032x}", u128::from_be_bytes(bytes)))
}
