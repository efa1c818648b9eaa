//! Sends to Kafka, with every acknowledgement accounted for.
//!
//! A topic's `max.message.bytes` limits a whole batch, and the broker refuses all of one that passes
//! it. So a message that is refused for its size is tried again alone, and the batches are made smaller.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::message::OwnedHeaders;
use rdkafka::producer::{BaseProducer, BaseRecord, DeliveryResult, Producer, ProducerContext};
use rdkafka::{ClientConfig, ClientContext};

use super::connect::split_url;
use super::{Settings, Sink};
use crate::failure::{Failure, Result};
use crate::{files, lock};

/// A message on its way, which is kept until the broker has answered.
#[derive(Default)]
pub struct Parcel {
    /// For the sender to know it by.
    pub tag: usize,
    /// It only stands for a message.
    pub is_note: bool,
    pub topic: String,
    pub key: Option<Vec<u8>>,
    pub payload: Option<Vec<u8>>,
    pub headers: Option<OwnedHeaders>,
    pub timestamp: Option<i64>,
}

type Refusal = (Arc<Parcel>, KafkaError);

/// The messages that the broker refused.
#[derive(Default)]
struct Refusals(Mutex<Vec<Refusal>>);

impl ClientContext for Refusals {
    fn error(&self, _: KafkaError, reason: &str) {
        tracing::warn!("Kafka: {}", files::plain(reason));
    }
}

impl ProducerContext for Refusals {
    type DeliveryOpaque = Arc<Parcel>;

    fn delivery(&self, result: &DeliveryResult<'_>, parcel: Arc<Parcel>) {
        if let Err((error, _)) = result {
            lock(&self.0).push((parcel, error.clone()));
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
    pub fn new(settings: &Settings, brokers: &str) -> Result<Self> {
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
        let config = settings.config(brokers, &usual, &needed)?;
        let producer = config.create_with_context(Refusals::default())?;
        let batch_bytes = config.get("batch.size").and_then(|size| size.parse().ok());
        Ok(Self { config, producer, batch_bytes: batch_bytes.unwrap_or(1 << 20) })
    }

    /// Waits while the queue is full.
    pub fn send(&self, parcel: Parcel, gives_up: GivesUp<'_>) {
        send(&self.producer, &Arc::new(parcel), gives_up);
    }

    fn has_refusals(&self) -> bool {
        self.producer.poll(Duration::ZERO);
        !lock(&self.producer.context().0).is_empty()
    }

    /// Waits until the broker has every message, but for those that are too large even alone. Those
    /// it returns. Any other refusal is an error.
    pub fn flush(&mut self, gives_up: GivesUp<'_>) -> Result<Vec<Arc<Parcel>>> {
        let refused = refusals(&self.producer, gives_up)?;
        if !refused.iter().any(|(_, error)| is_for_size(error)) {
            return refused
                .into_iter()
                .next()
                .map_or(Ok(Vec::new()), |(_, error)| Err(error.into()));
        }
        // A refusal breaks an idempotent producer's sequence, and some brokers then refuse all that it
        // sends. So the second try is by a plain one, and the first is replaced.
        let mut config = self.config.clone();
        config.set("enable.idempotence", "false").set("max.in.flight", "1");
        let one_by_one =
            config.set("batch.num.messages", "1").create_with_context(Refusals::default())?;
        for (parcel, _) in &refused {
            send(&one_by_one, parcel, gives_up);
        }
        let mut too_large = Vec::new();
        for (parcel, error) in refusals(&one_by_one, gives_up)? {
            if !is_for_size(&error) {
                return Err(error.into());
            }
            too_large.push(parcel);
        }
        // If a message was too large by itself, the batches need not be.
        if too_large.is_empty() {
            let size = |(parcel, _): &Refusal| parcel.payload.as_ref().map_or(0, Vec::len);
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

fn send(producer: &BaseProducer<Refusals>, parcel: &Arc<Parcel>, gives_up: GivesUp<'_>) {
    let mut record = BaseRecord::<[u8], [u8], _>::with_opaque_to(&parcel.topic, Arc::clone(parcel));
    record.key = parcel.key.as_deref();
    record.payload = parcel.payload.as_deref();
    record.headers = parcel.headers.clone();
    record.timestamp = parcel.timestamp;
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

pub fn sink(settings: &Settings, url: &str) -> Result<Sink> {
    const PATIENCE: Duration = Duration::from_secs(30);
    let (brokers, topic) = split_url(url)?;
    let (mut outbox, topic) = (Outbox::new(settings, brokers)?, topic.to_owned());
    Ok(Box::new(move |message| {
        let started = Instant::now();
        let gives_up = || started.elapsed() > PATIENCE;
        if let Some((bytes, key)) = message {
            let (key, payload) = (Some(key.into()), Some(bytes.to_vec()));
            outbox.send(
                Parcel { topic: topic.clone(), key, payload, ..Parcel::default() },
                &gives_up,
            );
            if !outbox.has_refusals() {
                return Ok(());
            }
        }
        match outbox.flush(&gives_up)?.len() {
            0 => Ok(()),
            count => {
                Err(Failure::new(format!("{count} messages are too large for the topic {topic}")))
            }
        }
    }))
}
