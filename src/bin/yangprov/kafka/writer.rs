//! Appends messages to one topic, and fails if any is refused.

use std::time::{Duration, Instant};

use super::connect::split_url;
use super::options::KafkaOptions;
use super::outbox::{GivesUp, Outbox, Outgoing};
use crate::failure::{Failure, Result};

/// How long one call waits for the broker.
const PATIENCE: Duration = Duration::from_secs(30);

pub struct TopicWriter {
    outbox: Outbox,
    topic: String,
}

impl TopicWriter {
    /// `url` is what follows `kafka://`.
    pub fn new(options: &KafkaOptions, url: &str) -> Result<Self> {
        let (brokers, topic) = split_url(url)?;
        Ok(Self { outbox: Outbox::new(options, brokers)?, topic: topic.to_owned() })
    }

    /// Queues a message. It waits for the broker only once that has refused one.
    pub fn write(&mut self, key: &str, message: &[u8]) -> Result<()> {
        let gives_up = patience_from_now();
        let record = Outgoing {
            topic: self.topic.clone(),
            key: Some(key.into()),
            payload: Some(message.to_vec()),
            ..Outgoing::default()
        };
        self.outbox.send(record, &gives_up);
        if self.outbox.has_refusals() {
            self.flush(&gives_up)?;
        }
        Ok(())
    }

    /// Waits for the broker to have every message.
    pub fn finish(&mut self) -> Result<()> {
        self.flush(&patience_from_now())
    }

    fn flush(&mut self, gives_up: GivesUp<'_>) -> Result<()> {
        let count = self.outbox.flush(gives_up)?.len();
        if count > 0 {
            let topic = &self.topic;
            return Err(Failure::new(format!(
                "{count} messages are too large for the topic {topic}"
            )));
        }
        Ok(())
    }
}

fn patience_from_now() -> impl Fn() -> bool {
    let started = Instant::now();
    move || started.elapsed() > PATIENCE
}
