//! Reads configured subscriptions from the running datastore, and checks an edit of them.

use super::udp_target::UdpTarget;
use crate::Encoding;
use crate::publisher::common::{Reason, RpcError, SUBSCRIBED_NOTIFICATIONS, Tag, number_in};
use crate::publisher::datastore::Running;
use crate::publisher::filter::Filter;
use crate::publisher::subscription::checks::check_terms;
use crate::publisher::subscription::table::{FIRST_DYNAMIC_ID, Subscriptions};
use crate::publisher::subscription::terms::{Target, Terms};
use crate::schema::{Data, DataNode, quoted};

/// One receiver of one configured subscription, as the datastore has it.
#[derive(PartialEq)]
pub(super) struct ConfiguredReceiver {
    pub id: u32,
    pub name: String,
    pub instance: Instance,
    pub terms: Terms,
}

/// A receiver instance. With other settings it counts as another, and so gets a new socket.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Instance {
    pub name: String,
    pub target: UdpTarget,
}

/// The entries of `/subscriptions` in `config`.
pub(crate) fn subscriptions_in(config: &Data) -> impl Iterator<Item = DataNode<'_>> {
    let container = config.find(&format!("/{SUBSCRIBED_NOTIFICATIONS}:subscriptions"));
    container.into_iter().flat_map(|container| container.all("subscription"))
}

/// The receivers of an entry of `/subscriptions`.
pub(crate) fn receivers_of(subscription: DataNode<'_>) -> impl Iterator<Item = DataNode<'_>> {
    subscription.child("receivers").into_iter().flat_map(DataNode::children)
}

fn instances_in(config: &Data) -> impl Iterator<Item = DataNode<'_>> {
    let path = format!(
        "/{SUBSCRIBED_NOTIFICATIONS}:subscriptions/ietf-subscribed-notif-receivers:receiver-instances"
    );
    config.find(&path).into_iter().flat_map(DataNode::children)
}

/// Reads configuration with what the publisher can do in mind.
pub(crate) struct ConfigReader<'a> {
    pub subscriptions: &'a Subscriptions,
    pub running: &'a Running,
}

impl ConfigReader<'_> {
    /// Reads `subscription`, an entry in `config`.
    pub(super) fn read(
        &self,
        subscription: DataNode<'_>,
        config: &Data,
    ) -> Result<Vec<ConfiguredReceiver>, RpcError> {
        let id = match number_in(subscription, "id") {
            Some(id) if id < FIRST_DYNAMIC_ID => id,
            _ => {
                let message = format!("a configured subscription's id is below {FIRST_DYNAMIC_ID}");
                return Err(RpcError::invalid(message));
            }
        };
        let mut receivers = Vec::new();
        for receiver in receivers_of(subscription) {
            let terms = self.read_terms(subscription, config)?;
            let name = match receiver.get("name") {
                Some(name) if quoted(name).is_some() => name.to_owned(),
                _ => {
                    let message = "a receiver's name cannot have both kinds of quote";
                    return Err(RpcError::invalid(message));
                }
            };
            let instance = read_instance(subscription, receiver, config)?;
            receivers.push(ConfiguredReceiver { id, name, instance, terms });
        }
        Ok(receivers)
    }

    /// The receivers of all the subscriptions in `config` that can run.
    pub(super) fn read_valid(&self, config: &Data) -> Vec<ConfiguredReceiver> {
        subscriptions_in(config).filter_map(|node| self.read(node, config).ok()).flatten().collect()
    }

    fn read_terms(&self, subscription: DataNode<'_>, config: &Data) -> Result<Terms, RpcError> {
        let mut terms = Terms::read(subscription, config, Encoding::Json)?;
        let stream =
            terms.stream().and_then(|target| self.subscriptions.streams().get(&target.name));
        if let Target::Stream(target) = &mut terms.target
            && subscription.child("configured-replay").is_some()
        {
            target.replay_start_time = stream.map(|stream| stream.creation_time());
        }
        check_terms(&terms, self.subscriptions.shared(), self.running.data())?;
        if stream.is_some_and(|stream| stream.is_produced()) {
            let message = "this stream takes only dynamic subscriptions";
            return Err(RpcError::because(Reason::StreamUnavailable, message));
        }
        Ok(terms)
    }

    /// Refuses what is new in `candidate` and could not run. What was there before may stay invalid.
    /// Returns the receivers that can run.
    pub(super) fn check_candidate(
        &self,
        candidate: &Data,
    ) -> Result<Vec<ConfiguredReceiver>, RpcError> {
        let shared = self.subscriptions.shared();
        for instance in instances_in(candidate) {
            UdpTarget::read(instance)?;
        }
        if let Some(filters) = candidate.find(&format!("/{SUBSCRIBED_NOTIFICATIONS}:filters")) {
            for filter in filters.children() {
                Filter::read(filter)?;
            }
        }
        shared.printer.check_safe_to_show(candidate)?;

        let mut all = Vec::new();
        for subscription in subscriptions_in(candidate) {
            match self.read(subscription, candidate) {
                Ok(receivers) => all.extend(receivers),
                Err(_) if self.was_invalid_already(subscription) => {}
                Err(error) => return Err(error),
            }
        }
        let most = shared.limits.subscriptions;
        if all.len() > most {
            let message = format!("the limit is {most} configured receivers");
            return Err(RpcError::because(Reason::InsufficientResources, message));
        }
        Ok(all)
    }

    fn was_invalid_already(&self, subscription: DataNode<'_>) -> bool {
        let config = self.running.data();
        let Some(old) = config.counterpart(subscription) else { return false };
        old.same_as(subscription) && self.read(old, config).is_err()
    }

    /// The path of the first entry that the host has fixed and that cannot run, with the reason.
    pub fn first_unusable_fixed(&self) -> Option<(String, RpcError)> {
        let config = self.running.data();
        for instance in instances_in(config).filter(|node| self.running.is_fixed(*node)) {
            if let Err(error) = UdpTarget::read(instance) {
                return Some((instance.path(), error));
            }
        }
        for subscription in subscriptions_in(config).filter(|node| self.running.is_fixed(*node)) {
            if let Err(error) = self.read(subscription, config) {
                return Some((subscription.path(), error));
            }
        }
        None
    }
}

fn read_instance(
    subscription: DataNode<'_>,
    receiver: DataNode<'_>,
    config: &Data,
) -> Result<Instance, RpcError> {
    let name = receiver.get("receiver-instance-ref");
    let Some(instance) = instances_in(config).find(|instance| instance.get("name") == name) else {
        return Err(RpcError::new(Tag::MissingElement, "each receiver needs a receiver instance")
            .with("bad-element", "receiver-instance-ref"));
    };
    let mut target = UdpTarget::read(instance)?;
    let (local_address, _) = &mut target.local;
    if local_address.is_none() {
        *local_address = subscription.get("source-address").and_then(|text| text.parse().ok());
    }
    target.interface = subscription.get("source-interface").map(str::to_owned);
    Ok(Instance { name: name.unwrap_or_default().to_owned(), target })
}
