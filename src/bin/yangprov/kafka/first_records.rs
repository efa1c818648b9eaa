//! Notices a topic that was deleted and made anew. Its reader would go on at the old offsets, and pass
//! over what lies below them. rdkafka does not give a topic's id, so its first records stand for it.

use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant};

use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::KafkaError;
use rdkafka::{ClientConfig, Message, Offset, TopicPartitionList};

use crate::failure::Result;

const INTERVAL: Duration = Duration::from_secs(30);
/// How long a look waits for the records.
const PATIENCE: Duration = Duration::from_secs(2);

/// What tells one record from another.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Mark {
    offset: i64,
    fingerprint: u64,
}

pub struct FirstRecords {
    config: ClientConfig,
    topic: String,
    /// For each partition that has been read: its first record, once that is known.
    first: HashMap<i32, Option<Mark>>,
    hasher: RandomState,
    next_look: Instant,
}

impl FirstRecords {
    pub fn new(mut config: ClientConfig, topic: &str) -> Self {
        config.set("enable.partition.eof", "true").set("queued.min.messages", "1");
        Self {
            config,
            topic: topic.to_owned(),
            first: HashMap::new(),
            hasher: RandomState::new(),
            next_look: Instant::now() + INTERVAL,
        }
    }

    fn mark(&self, message: &impl Message) -> Mark {
        let time = message.timestamp().to_millis();
        Mark {
            offset: message.offset(),
            fingerprint: self.hasher.hash_one((time, message.payload())),
        }
    }

    /// Takes note of a message that the member has read.
    pub fn note(&mut self, message: &impl Message) {
        if self.first.contains_key(&message.partition()) {
            return;
        }
        let first = (message.offset() == 0).then(|| self.mark(message));
        if first.is_none() {
            self.next_look = Instant::now();
        }
        self.first.insert(message.partition(), first);
    }

    pub fn is_due(&self) -> bool {
        Instant::now() >= self.next_look
    }

    /// Whether a partition starts otherwise than it did. Retention only ever moves its start forward.
    pub fn have_changed(&mut self) -> Result<bool> {
        self.next_look = Instant::now() + INTERVAL;
        let mut waiting: HashSet<i32> = self.first.keys().copied().collect();
        if waiting.is_empty() {
            return Ok(false);
        }
        // It is given its partitions, so it does not join the group.
        let reader: BaseConsumer = self.config.create()?;
        reader.assign(&self.partitions(waiting.iter().copied())?)?;
        let started = Instant::now();
        let mut has_changed = false;
        while !waiting.is_empty() && started.elapsed() < PATIENCE {
            match reader.poll(Duration::from_millis(20)) {
                Some(Ok(message)) if waiting.contains(&message.partition()) => {
                    waiting.remove(&message.partition());
                    let now = self.mark(&message);
                    let before = self.first.insert(message.partition(), Some(now)).flatten();
                    if before.is_some_and(|before| now != before && now.offset <= before.offset) {
                        has_changed = true;
                    }
                    reader.pause(&self.partitions([message.partition()])?)?;
                }
                Some(Err(KafkaError::PartitionEOF(partition))) => _ = waiting.remove(&partition),
                _ => {}
            }
        }
        if has_changed {
            self.first.clear();
        }
        Ok(has_changed)
    }

    /// These partitions, each from its start.
    pub fn partitions(&self, all: impl IntoIterator<Item = i32>) -> Result<TopicPartitionList> {
        let mut list = TopicPartitionList::new();
        for partition in all {
            list.add_partition_offset(&self.topic, partition, Offset::Beginning)?;
        }
        Ok(list)
    }
}
