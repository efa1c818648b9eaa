//! Configured subscriptions (RFC 8639 section 2.5): makes what runs follow the running datastore.

use std::net::IpAddr;
use std::sync::Arc;

use jiff::Timestamp;

use super::config::subscriptions;
use super::engine::{Engine, FIRST_DYNAMIC_ID};
use super::filter::Filter;
use super::flow::{Flow, Owner, State};
use super::notice::{SN, date_and_time};
use super::subscribe::Request;
use super::terms::{Selection, Target, Terms, number_in};
use super::{Publisher, Receiver, Reply, RpcError, Setting, Tag};
use crate::Encoding;
use crate::schema::{Data, DataNode, quoted};

/// Where and how to send UDP-notif.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct UdpTarget {
    pub host: String,
    pub port: u16,
    pub local: (Option<IpAddr>, u16),
    pub may_segment: bool,
    /// The most bytes in a datagram.
    pub segment_size: u16,
}

impl UdpTarget {
    fn read(instance: DataNode<'_>) -> Result<Self, RpcError> {
        /// Fits the smallest IPv6 link.
        const USUAL: u32 = 1232;
        const SIZES: std::ops::RangeInclusive<u32> = 64..=65_507;
        let node = instance.child("udp-notif-receiver").unwrap_or(instance);
        let may_segment = node.get("enable-segmentation") != Some("false");
        let size = number_in(node, "max-segment-size").unwrap_or(if may_segment {
            USUAL
        } else {
            *SIZES.end()
        });
        if !SIZES.contains(&size) {
            let message = format!("max-segment-size is from {} to {}", SIZES.start(), SIZES.end());
            return Err(RpcError::invalid(message)
                .app_tag("ietf-udp-notif-transport:unsupported-max-segment-size"));
        }
        let port = |leaf| number_in(node, leaf).unwrap_or(0) as u16;
        if port("remote-port") == 0 {
            return Err(RpcError::invalid("remote-port cannot be 0"));
        }
        let local = node.get("local-address").map(str::parse).transpose();
        let local = local.map_err(|_| RpcError::invalid("local-address cannot have a zone"))?;
        Ok(Self {
            host: node.get("remote-address").unwrap_or_default().to_owned(),
            port: port("remote-port"),
            local: (local, port("local-port")),
            may_segment,
            segment_size: size as u16,
        })
    }

    /// The largest notification that leaves room for the headers and a usual envelope.
    fn largest(&self) -> usize {
        let segments = if self.may_segment { 1 << 15 } else { 1 };
        (usize::from(self.segment_size - 16) * segments).saturating_sub(512)
    }
}

/// One receiver of one configured subscription, as the datastore has it.
struct Wanted {
    id: u32,
    name: String,
    instance: String,
    target: UdpTarget,
    terms: Terms,
}

fn instances(config: &Data) -> impl Iterator<Item = DataNode<'_>> {
    let path = format!("/{SN}:subscriptions/ietf-subscribed-notif-receivers:receiver-instances");
    config.find(&path).into_iter().flat_map(DataNode::children)
}

impl Engine {
    fn wanted(
        &self,
        setting: &Setting,
        config: &Data,
        node: DataNode<'_>,
    ) -> Result<Vec<Wanted>, RpcError> {
        let id = number_in(node, "id").filter(|id| *id < FIRST_DYNAMIC_ID);
        let id = id.ok_or_else(|| {
            RpcError::invalid(format!("a configured subscription's id is below {FIRST_DYNAMIC_ID}"))
        })?;
        let read = |receiver: DataNode<'_>| {
            let mut terms = Terms::read(node, config, Encoding::Json)?;
            if let Target::Stream { name, replay_from } = &mut terms.target
                && node.child("configured-replay").is_some()
            {
                *replay_from = self.streams.get(name).map(|stream| stream.created);
            }
            self.check_offline(setting, &terms)?;
            if matches!(&terms.target, Target::Stream { name, .. } if setting.producer_of(name).is_some())
            {
                return Err(RpcError::because(
                    "stream-unavailable",
                    "this stream takes only dynamic subscriptions",
                ));
            }
            let name = receiver.get("name").filter(|name| quoted(name).is_some());
            let name = name.ok_or_else(|| {
                RpcError::invalid("a receiver's name cannot have both kinds of quote")
            })?;
            let reference = receiver.get("receiver-instance-ref");
            let instance = instances(config)
                .find(|instance| instance.get("name") == reference)
                .ok_or_else(|| {
                    RpcError::new(Tag::MissingElement, "each receiver needs a receiver instance")
                        .with("bad-element", "receiver-instance-ref")
                })?;
            let mut target = UdpTarget::read(instance)?;
            target.local.0 =
                target.local.0.or(node.get("source-address").and_then(|own| own.parse().ok()));
            Ok(Wanted {
                id,
                name: name.to_owned(),
                instance: reference.unwrap_or_default().to_owned(),
                target,
                terms,
            })
        };
        node.child("receivers").into_iter().flat_map(DataNode::children).map(read).collect()
    }

    /// Refuses what is new in `candidate` and could not run. What was there before may stay invalid.
    pub(super) fn check_config(&self, setting: &Setting, candidate: &Data) -> Result<(), RpcError> {
        instances(candidate).try_for_each(|instance| UdpTarget::read(instance).map(drop))?;
        let filters =
            candidate.find(&format!("/{SN}:filters")).into_iter().flat_map(DataNode::children);
        filters.into_iter().try_for_each(|filter| Filter::among(filter).map(drop))?;
        setting.check_echo(candidate)?;
        let mut count = 0;
        for node in subscriptions(candidate) {
            let was_invalid = || {
                let old = self.config.running.counterpart(node).filter(|old| old.same_as(node));
                old.is_some_and(|old| self.wanted(setting, &self.config.running, old).is_err())
            };
            match self.wanted(setting, candidate, node) {
                Ok(wanted) => count += wanted.len(),
                Err(error) if !was_invalid() => return Err(error),
                Err(_) => {}
            }
        }
        if count > setting.limits.subscriptions {
            let message =
                format!("the limit is {} configured receivers", setting.limits.subscriptions);
            return Err(RpcError::because("insufficient-resources", message));
        }
        Ok(())
    }

    /// The first entry that the host has fixed and that cannot run, with the reason.
    pub(super) fn first_unusable_fixed(&self, setting: &Setting) -> Option<(String, RpcError)> {
        let running = &self.config.running;
        let instances = instances(running).map(|node| (node, UdpTarget::read(node).err()));
        let subscriptions =
            subscriptions(running).map(|node| (node, self.wanted(setting, running, node).err()));
        let mut fixed =
            instances.chain(subscriptions).filter(|(node, _)| self.config.is_fixed(*node));
        fixed.find_map(|(node, error)| Some((node.path(), error?)))
    }

    /// Starts, changes and ends subscriptions after the running datastore has changed.
    pub(super) fn reconcile(&mut self, setting: &Setting, header_changed: bool, now: Timestamp) {
        let mut wanted = Vec::new();
        for node in self.config.subscriptions().filter(|_| !self.is_stopping) {
            match self.wanted(setting, &self.config.running, node) {
                Ok(all) => wanted.extend(
                    all.into_iter().filter(|one| one.terms.stop.is_none_or(|stop| stop > now)),
                ),
                Err(error) => tracing::warn!(
                    id = node.get("id"),
                    error = error.message,
                    "a configured subscription is invalid"
                ),
            }
        }
        for index in 0..self.flows.len() {
            let flow = &mut self.flows[index];
            match &flow.owner {
                Owner::Legacy(_) => {}
                // Each flow has the header that it started with, so this goes out under the old one.
                _ if header_changed => flow.terminate(setting, "no-such-subscription", now),
                Owner::Dynamic(_) => self.follow_filter(index, setting, now),
                Owner::Configured(_) => self.follow_config(index, &mut wanted, setting, now),
            }
        }
        self.flows.retain(|flow| flow.state != State::Ended);
        self.collectors.retain(|(instance, target), receiver| {
            let is_used = self.flows.iter().any(|flow| Arc::ptr_eq(&flow.receiver, receiver))
                || wanted.iter().any(|one| (&one.instance, &one.target) == (instance, target));
            if !is_used {
                receiver.close();
            }
            is_used
        });
        wanted.into_iter().for_each(|one| self.start(one, setting, now));
        self.poll_now();
        setting.signals.wake.notify_one();
    }

    /// A dynamic subscription follows a filter that it names (RFC 8639 section 2.7.2).
    fn follow_filter(&mut self, index: usize, setting: &Setting, now: Timestamp) {
        let old = &self.flows[index].terms;
        let Some(name) = &old.selection.name else { return };
        match Selection::named(name, old.datastore().is_some(), &self.config.running) {
            Err(_) => self.flows[index].terminate(setting, "filter-unavailable", now),
            Ok(selection) if selection.filter != old.selection.filter => {
                let terms = Terms { target: old.target.clone(), selection, ..*old };
                self.change_terms(index, terms, true, setting, now);
            }
            Ok(_) => {}
        }
    }

    /// Takes this flow's entry out of `wanted` if it can go on, and otherwise ends it.
    fn follow_config(
        &mut self,
        index: usize,
        wanted: &mut Vec<Wanted>,
        setting: &Setting,
        now: Timestamp,
    ) {
        let flow = &self.flows[index];
        let continues = |one: &Wanted| {
            let receiver = self.collectors.get(&(one.instance.clone(), one.target.clone()));
            let same_source = match (&one.terms.target, &flow.terms.target) {
                (Target::Stream { name, .. }, Target::Stream { name: old, .. }) => name == old,
                (new, old) => std::mem::discriminant(new) == std::mem::discriminant(old),
            };
            (one.id, &one.name, one.terms.datastore())
                == (flow.id, &flow.name, flow.terms.datastore())
                && same_source
                && receiver.is_some_and(|receiver| Arc::ptr_eq(receiver, &flow.receiver))
        };
        match wanted.iter().position(continues).map(|at| wanted.remove(at).terms) {
            Some(terms) if terms.same_as(&flow.terms) => {}
            Some(terms) => self.change_terms(index, terms, true, setting, now),
            None => self.flows[index].terminate(setting, "no-such-subscription", now),
        }
    }

    fn start(&mut self, wanted: Wanted, setting: &Setting, now: Timestamp) {
        let Wanted { id, name, instance, target, terms } = wanted;
        let largest = target.largest().min(setting.limits.notification_bytes);
        let receiver =
            self.collectors.entry((instance.clone(), target.clone())).or_insert_with(|| {
                let receiver = Receiver::new(setting);
                self.new_collectors.retain(|(_, waiting)| !waiting.is_closed());
                self.new_collectors.push((target, Arc::clone(&receiver)));
                receiver
            });
        let flow = Flow::new(setting, id, Owner::Configured(instance), terms, Arc::clone(receiver));
        let flow = Flow { name, largest, carrier: self.config.carrier(), ..flow };
        flow.announce(setting, "subscription-started", now);
        self.flows.push(flow);
        self.activate(self.flows.len() - 1, setting);
    }

    /// The action `reset` (RFC 8639 section 2.5.5), which starts one receiver afresh.
    pub(super) fn reset(&mut self, request: &Request<'_>) -> Result<Reply, RpcError> {
        request.caller.require_admin()?;
        let subscription = request.input.child("subscription");
        let id = subscription.and_then(|node| number_in(node, "id"));
        let name =
            subscription.and_then(|node| node.child("receivers")?.child("receiver")?.get("name"));
        let is_it = |flow: &Flow| {
            flow.is_configured() && (Some(flow.id), Some(flow.name.as_str())) == (id, name)
        };
        let index = self.flows.iter().position(is_it);
        let index = index.ok_or_else(|| {
            RpcError::new(Tag::DataMissing, "no such configured receiver is running")
        })?;
        self.flows[index].announce(request.setting, "subscription-started", request.now);
        self.activate(index, request.setting);
        Ok(Reply::Leaves(vec![("time", date_and_time(request.now))]))
    }
}

impl Publisher {
    /// The UDP-notif receivers that have appeared since the last call, for a transport to serve.
    pub(crate) fn take_collectors(&self) -> Vec<(UdpTarget, Arc<Receiver>)> {
        std::mem::take(&mut self.engine().new_collectors)
    }
}
