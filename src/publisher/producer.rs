//! A stream whose events are made for each subscriber, as quotes are with each one's nonce.
#![cfg_attr(not(feature = "tpm"), allow(dead_code))]

use jiff::Timestamp;

use super::Publisher;
use super::common::{Reply, RpcError};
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
