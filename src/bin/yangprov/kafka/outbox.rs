//! Sends to Kafka, with every acknowledgement accounted for.
//!
//! A topic's `max.message.bytes` limits a whole batch, and the broker refuses all of one that passes
//! it. So a message that is refused for its size is tried again alone, and the batches are made smaller.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::message::OwnedHeaders;
use rdkafka::producer::{BaseProducer, BaseRecord, DeliveryResult, Producer, ProducerContext};
use rdkafka::{ClientConfig, ClientContext};

use super::options::KafkaOptions;
use crate::console::printable;
use crate::failure::{Failure, Result};
use crate::sync::lock;

/// A message on its way, which is kept until the broker has answered.
#[derive(Default)]
pub struct Outgoing {
    /// For the sender to know it by.
    pub tag: usize,
    /// It only says where a message is that was too large to send.
    pub is_note: bool,
    pub topic: String,
    pub key: Option<Vec<u8>>,
    pub payload: Option<Vec<u8>>,
    pub headers: Option<OwnedHeaders>,
    pub timestamp: Option<i64>,
}

type Refusal = (Arc<Outgoing>, KafkaError);

/// The messages that the broker refused.
#[derive(Default)]
struct Refusals(Mutex<Vec<Refusal>>);

impl ClientContext for Refusals {
    fn error(&self, _: KafkaError, reason: &str) {
        tracing::warn!("Kafka: {}", printable(reason));
    }
}

impl ProducerContext for Refusals {
    type DeliveryOpaque = Arc<Outgoing>;

    fn delivery(&self, result: &DeliveryResult<'_>, outgoing: Arc<Outgoing>) {
        if let Err((error, _)) = result {
            lock(&self.0).push((outgoing, error.clone()));
        }
    }
}

/// Says whether to stop waiting for the broker.
pub type GivesUp<'a> = &'a dyn Fn() -> bool;

pub struct Outbox {
    config: ClientConfig,
    producer: BaseProducer<Refusals>,
    /// The most bytes that `producer` puts into a batch.
    batch_bytes: usize,
}

impl Outbox {
    pub fn new(options: &KafkaOptions, brokers: &str) -> Result<Self> {
        // A message waits out any outage, in order, and is keyed as Java's clients would key it.
        let usual = [
            ("message.timeout.ms", "0"),
            ("enable.idempotence", "true"),
            ("partitioner", "murmur2_random"),
            ("message.max.bytes", "100000000"),
            ("queue.buffering.max.kbytes", "131072"),
            ("batch.size", "1000000"),
        ];
        let needed = [("acks", "all"), ("request.required.acks", "all")];
        let config = options.config(brokers, &usual, &needed)?;
        let producer = config.create_with_context(Refusals::default())?;
        let batch_bytes = config.get("batch.size").and_then(|size| size.parse().ok());
        Ok(Self { config, producer, batch_bytes: batch_bytes.unwrap_or(1 << 20) })
    }

    /// Waits while the queue is full.
    pub fn send(&self, outgoing: Outgoing, gives_up: GivesUp<'_>) {
        send(&self.producer, &Arc::new(outgoing), gives_up);
    }

    pub fn has_refusals(&self) -> bool {
        self.producer.poll(Duration::ZERO);
        !lock(&self.producer.context().0).is_empty()
    }

    /// Waits until the broker has every message, but for those that are too large even alone. Those
    /// it returns. Any other refusal is an error.
    pub fn flush(&mut self, gives_up: GivesUp<'_>) -> Result<Vec<Arc<Outgoing>>> {
        let refused = refusals(&self.producer, gives_up)?;
        if !refused.iter().any(|(_, error)| is_for_size(error)) {
            return match refused.into_iter().next() {
                Some((_, error)) => Err(error.into()),
                None => Ok(Vec::new()),
            };
        }
        // A refusal breaks an idempotent producer's sequence, and some brokers then refuse all that it
        // sends. So the second try is by a plain one, and the first is replaced.
        let mut config = self.config.clone();
        config.set("enable.idempotence", "false").set("max.in.flight", "1");
        let one_by_one =
            config.set("batch.num.messages", "1").create_with_context(Refusals::default())?;
        for (outgoing, _) in &refused {
            send(&one_by_one, outgoing, gives_up);
        }
        let mut too_large = Vec::new();
        for (outgoing, error) in refusals(&one_by_one, gives_up)? {
            if !is_for_size(&error) {
                return Err(error.into());
            }
            too_large.push(outgoing);
        }
        // If a message was too large by itself, the batches need not be.
        if too_large.is_empty() {
            let size = |(outgoing, _): &Refusal| outgoing.payload.as_ref().map_or(0, Vec::len);
            self.batch_bytes = (self.batch_bytes.min(refused.iter().map(size).sum()) / 4).max(1);
            self.config.set("batch.size", self.batch_bytes.to_string());
            tracing::info!(
                bytes = self.batch_bytes,
                "Kafka refused a batch, so batches are now smaller"
            );
        }
        self.producer = self.config.create_with_context(Refusals::default())?;
        Ok(too_large)
    }
}

fn is_for_size(error: &KafkaError) -> bool {
    use RDKafkaErrorCode::{MessageBatchTooLarge, MessageSizeTooLarge};
    matches!(error.rdkafka_error_code(), Some(MessageSizeTooLarge | MessageBatchTooLarge))
}

fn send(producer: &BaseProducer<Refusals>, outgoing: &Arc<Outgoing>, gives_up: GivesUp<'_>) {
    let mut record =
        BaseRecord::<[u8], [u8], _>::with_opaque_to(&outgoing.topic, Arc::clone(outgoing));
    record.key = outgoing.key.as_deref();
    record.payload = outgoing.payload.as_deref();
    record.headers = outgoing.headers.clone();
    record.timestamp = outgoing.timestamp;
    while let Err((error, back)) = producer.send(record) {
        if error.rdkafka_error_code() != Some(RDKafkaErrorCode::QueueFull) || gives_up() {
            lock(&producer.context().0).push((back.delivery_opaque, error));
            break;
        }
        producer.poll(Duration::from_millis(100));
        record = back;
    }
}

/// Waits for the broker's answer to every message.
fn refusals(producer: &BaseProducer<Refusals>, gives_up: GivesUp<'_>) -> Result<Vec<Refusal>> {
    while producer.in_flight_count() > 0 {
        producer.poll(Duration::from_millis(2));
        if gives_up() {
            let count = producer.in_flight_count();
            return Err(Failure::new(format!("Kafka has not acknowledged {count} messages")));
        }
    }
    Ok(std::mem::take(&mut *lock(&producer.context().0)))
}
