//! A stream whose events are made for each subscriber, as quotes are with each one's nonce.
#![cfg_attr(not(feature = "tpm"), allow(dead_code))]

use jiff::Timestamp;

use super::flow::State;
use super::{Publisher, Reply, RpcError};
use crate::schema::{Data, DataNode};

pub(crate) trait Producer: Send + Sync {
    fn stream(&self) -> &'static str;

    /// Its own RPCs, each as `module:name`.
    fn operations(&self) -> &'static [&'static str];

    /// The earliest time that a replay can cover.
    fn history_start(&self) -> Timestamp;

    /// Takes on a subscription, or refuses it. The publisher is locked meanwhile.
    fn admit(
        &self,
        id: u32,
        input: DataNode<'_>,
        replay_from: Option<Timestamp>,
        running: &Data,
    ) -> Result<(), RpcError>;

    fn invoke(&self, input: DataNode<'_>) -> Result<Reply, RpcError>;

    /// [Offers](Publisher::offer) what is due. It is called several times a second, and may block.
    fn advance(&self, publisher: &Publisher, now: Timestamp);
}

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

impl Publisher {
    pub(crate) fn producer(&self) -> Option<&dyn Producer> {
        self.0.setting.producer.as_deref()
    }

    pub(crate) fn with_running<T>(&self, read: impl FnOnce(&Data) -> T) -> T {
        read(&self.engine().config.running)
    }

    pub(crate) fn offer(&self, id: u32, item: Item, now: Timestamp) -> Outcome {
        let (setting, mut engine) = (&self.0.setting, self.engine());
        let Some(flow) =
            engine.flows.iter_mut().find(|flow| flow.id == id && flow.state != State::Ended)
        else {
            return Outcome::Gone;
        };
        match item {
            _ if !flow.can_send() || !flow.receiver.has_room() => return Outcome::Later,
            Item::Nothing => {}
            Item::ReplayCompleted => flow.report(setting, "replay-completed", None, now),
            Item::End => flow.terminate(setting, "stream-unavailable", now),
            Item::Event(mut event) => {
                if flow.wants(setting, self.producer().map_or("", Producer::stream), &mut event) {
                    match setting.encode(&event, flow.terms.encoding, now) {
                        Ok(encoded) => _ = flow.deliver(setting, encoded, now),
                        Err(error) => flow.receiver.lose(error),
                    }
                }
            }
        }
        Outcome::Taken
    }
}
