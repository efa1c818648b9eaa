//! Connects to Kafka, and sends to it with every acknowledgement accounted for.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::producer::{BaseProducer, BaseRecord, DeliveryResult, Producer, ProducerContext};
use rdkafka::{ClientConfig, ClientContext};

use super::{Settings, Sink};
use crate::failure::{About, Failure, Result};
use crate::{files, lock};

impl From<KafkaError> for Failure {
    fn from(error: KafkaError) -> Self {
        match error {
            // The library's own message would show the value, which may be a password.
            KafkaError::ClientConfig(_, why, name, _) => {
                Self::new(format!("the Kafka setting {name}: {why}"))
            }
            other => Self::new(format!("Kafka: {other}")),
        }
    }
}

/// The brokers and the topic.
pub fn split_url(url: &str) -> Result<(&str, &str)> {
    let parts =
        url.split_once('/').filter(|(brokers, topic)| !brokers.is_empty() && !topic.is_empty());
    parts.ok_or_else(|| {
        Failure::new("a topic is written kafka://HOST:PORT/TOPIC, with commas between brokers")
    })
}

impl Settings {
    /// The user's settings win over `usual`, and not over `needed`, without which messages could be lost.
    pub(super) fn config(
        &self,
        brokers: &str,
        usual: &[(&str, &str)],
        needed: &[(&str, &str)],
    ) -> Result<ClientConfig> {
        let read =
            |path: &std::path::PathBuf| std::fs::read_to_string(path).about(files::name(path));
        let file = self.kafka_config.as_ref().map(read).transpose()?.unwrap_or_default();
        let lines = file
            .trim_start_matches('\u{feff}')
            .lines()
            .chain(self.settings.iter().map(String::as_str));
        let mut all = usual.to_vec();
        for line in lines.map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#')) {
            all.push(
                line.split_once('=')
                    .ok_or_else(|| Failure::new("a Kafka setting is written NAME=VALUE"))?,
            );
        }
        all.extend([("bootstrap.servers", brokers)].iter().chain(needed));
        let mut config = ClientConfig::new();
        all.into_iter().for_each(|(name, value)| _ = config.set(name.trim(), value.trim()));
        Ok(config)
    }
}

/// The tag and the error of each message that the broker refused for good.
#[derive(Default)]
struct Refusals(Mutex<Vec<(usize, KafkaError)>>);

impl ClientContext for Refusals {
    fn error(&self, _: KafkaError, reason: &str) {
        tracing::warn!("Kafka: {}", files::plain(reason));
    }
}

impl ProducerContext for Refusals {
    type DeliveryOpaque = usize;

    fn delivery(&self, result: &DeliveryResult<'_>, tag: usize) {
        if let Err((error, _)) = result {
            lock(&self.0).push((tag, error.clone()));
        }
    }
}

pub struct Outbox(BaseProducer<Refusals>);

pub type Record<'a> = BaseRecord<'a, [u8], [u8], usize>;

impl Outbox {
    pub fn new(settings: &Settings, brokers: &str) -> Result<Self> {
        // A message waits out any outage, in order, and is keyed as Java's clients would key it.
        let usual = [
            ("message.timeout.ms", "0"),
            ("enable.idempotence", "true"),
            ("partitioner", "murmur2_random"),
            ("message.max.bytes", "100000000"),
            ("queue.buffering.max.kbytes", "131072"),
        ];
        let config = settings.config(
            brokers,
            &usual,
            &[("acks", "all"), ("request.required.acks", "all")],
        )?;
        Ok(Self(config.create_with_context(Refusals::default())?))
    }

    /// Waits while the queue is full, unless `gives_up`.
    pub fn send(&self, mut record: Record<'_>, gives_up: impl Fn() -> bool) {
        while let Err((error, back)) = self.0.send(record) {
            if error.rdkafka_error_code() != Some(RDKafkaErrorCode::QueueFull) || gives_up() {
                lock(&self.0.context().0).push((back.delivery_opaque, error));
                break;
            }
            self.0.poll(Duration::from_millis(100));
            record = back;
        }
    }

    fn refusals(&self) -> Vec<(usize, KafkaError)> {
        std::mem::take(&mut lock(&self.0.context().0))
    }

    /// Waits for the broker's answer to every message, and returns the refusals.
    pub fn flush(&self, gives_up: impl Fn() -> bool) -> Result<Vec<(usize, KafkaError)>> {
        while self.0.in_flight_count() > 0 {
            self.0.poll(Duration::from_millis(2));
            if gives_up() {
                return Err(Failure::new(format!(
                    "Kafka has not acknowledged {} messages",
                    self.0.in_flight_count()
                )));
            }
        }
        Ok(self.refusals())
    }
}

pub fn sink(settings: &Settings, url: &str) -> Result<Sink> {
    const PATIENCE: Duration = Duration::from_secs(30);
    let (brokers, topic) = split_url(url)?;
    let (outbox, topic) = (Outbox::new(settings, brokers)?, topic.to_owned());
    Ok(Box::new(move |message| {
        let started = Instant::now();
        let gives_up = || started.elapsed() > PATIENCE;
        let refused = match message {
            Some((bytes, key)) => {
                outbox.send(
                    Record::with_opaque_to(&topic, 0).key(key.as_bytes()).payload(bytes),
                    gives_up,
                );
                outbox.0.poll(Duration::ZERO);
                outbox.refusals()
            }
            None => outbox.flush(gives_up)?,
        };
        refused.into_iter().next().map_or(Ok(()), |(_, error)| Err(error.into()))
    }))
}
