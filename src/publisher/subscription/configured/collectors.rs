//! The receivers of configured subscriptions: one queue for each receiver instance in use.

use std::collections::HashMap;
use std::sync::Arc;

use super::read::Instance;
use super::udp_target::UdpTarget;
use crate::publisher::receiver::Receiver;
use crate::publisher::shared::Shared;

#[derive(Default)]
pub(crate) struct Collectors {
    receivers: HashMap<Instance, Arc<Receiver>>,
    /// Those that no transport has taken up yet.
    unserved: Vec<(UdpTarget, Arc<Receiver>)>,
}

impl Collectors {
    pub(super) fn get(&self, instance: &Instance) -> Option<&Arc<Receiver>> {
        self.receivers.get(instance)
    }

    pub(super) fn get_or_open(&mut self, instance: &Instance, shared: &Shared) -> Arc<Receiver> {
        if let Some(receiver) = self.get(instance) {
            return Arc::clone(receiver);
        }
        let receiver = Receiver::new(shared);
        self.receivers.insert(instance.clone(), Arc::clone(&receiver));
        // This bounds the list while no transport runs.
        self.unserved.retain(|(_, waiting)| !waiting.is_closed());
        self.unserved.push((instance.target.clone(), Arc::clone(&receiver)));
        receiver
    }

    pub(super) fn close_unused(&mut self, is_used: impl Fn(&Instance, &Arc<Receiver>) -> bool) {
        for (_, receiver) in
            self.receivers.extract_if(|instance, receiver| !is_used(instance, receiver))
        {
            receiver.close();
        }
    }

    pub fn close_all(&self) {
        for receiver in self.receivers.values() {
            receiver.close();
        }
    }

    /// The receivers that have appeared since the last call, for a transport to serve.
    pub fn take_unserved(&mut self) -> Vec<(UdpTarget, Arc<Receiver>)> {
        std::mem::take(&mut self.unserved)
    }
}
