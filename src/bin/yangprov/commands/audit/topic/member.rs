//! One member of a consumer group: it reads a batch, checks it, sends it on, and only then commits.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant, SystemTime};

use rdkafka::consumer::{BaseConsumer, CommitMode, Consumer, ConsumerContext, Rebalance};
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::message::OwnedMessage;
use rdkafka::{ClientContext, Message, Offset, TopicPartitionList};
use yang_provenance::{Auditor, DocumentSigner, ErrorKind, Report};

use super::forwarder::{CheckedMessage, Forwarder, place};
use super::options::TopicOptions;
use crate::commands::audit::state::{AuditState, reason};
use crate::console::remark;
use crate::failure::{About, Failure, Result};
use crate::kafka::{Delivery, FirstRecords, ReadHistory, split_url};
use crate::options::{self, ReadOptions};
use crate::stream::pipeline::cores;

const BATCH_MESSAGES: usize = 5000;
const BATCH_BYTES: usize = 16 << 20;
/// How long a broker may take to show that it is there.
const PATIENCE: Duration = Duration::from_secs(5);

/// Counts the group's rebalances.
#[derive(Default)]
struct Rebalances(AtomicU64);

impl ClientContext for Rebalances {}

impl ConsumerContext for Rebalances {
    fn post_rebalance(&self, _: &BaseConsumer<Self>, _: &Rebalance<'_>) {
        self.0.fetch_add(1, Ordering::Relaxed);
    }
}

/// A record as it was read.
struct Received {
    message: OwnedMessage,
    delivery: Delivery,
}

/// What a record turned out to hold.
enum Checked {
    Message {
        outcome: yang_provenance::Result<Report>,
        countersigned: Option<Vec<u8>>,
    },
    /// A record that carries no message, and what it is.
    Skipped(&'static str),
}

pub struct Member {
    consumer: BaseConsumer<Rebalances>,
    topic: String,
    forwarder: Option<Forwarder>,
    countersigner: Option<DocumentSigner>,
    state: Arc<AuditState>,
    history: ReadHistory,
    first_records: FirstRecords,
    /// Kafka has reported an error since the last message, so its silence may not mean that it has none.
    is_troubled: bool,
}

impl Member {
    pub fn join(
        options: &TopicOptions,
        url: &str,
        reading: &ReadOptions,
        state: Arc<AuditState>,
    ) -> Result<Self> {
        let (brokers, topic) = split_url(url)?;
        let forwarder = Forwarder::new(options, brokers, topic)?;
        let countersigner = countersigner(options, reading)?;
        let usual = [("auto.offset.reset", "earliest"), ("fetch.queue.backoff.ms", "10")];
        let needed = [("group.id", options.group.as_str()), ("enable.auto.commit", "false")];
        let config = options.settings.config(brokers, &usual, &needed)?;
        let consumer: BaseConsumer<_> = config.create_with_context(Rebalances::default())?;
        consumer.subscribe(&[topic])?;
        Ok(Self {
            consumer,
            topic: topic.to_owned(),
            forwarder,
            countersigner,
            state,
            history: ReadHistory::default(),
            first_records: FirstRecords::new(config, topic),
            is_troubled: false,
        })
    }

    /// Works until the audit stops, or no message has come for the time `idle`.
    pub fn run(mut self, idle: Option<Duration>) -> Result<()> {
        let mut quiet_since = Instant::now();
        let mut has_waited_again = false;
        while !self.state.is_stopping() {
            let batch = self.gather()?;
            if !batch.is_empty() {
                self.handle(&batch)?;
                quiet_since = Instant::now();
                has_waited_again = false;
                self.is_troubled = false;
            } else if idle.is_some_and(|idle| quiet_since.elapsed() >= idle) {
                self.check_source()?;
                if self.rewind_if_made_anew()? {
                    quiet_since = Instant::now();
                    continue;
                }
                if !self.is_troubled {
                    break;
                }
                if has_waited_again {
                    return Err(Failure::new("Kafka keeps failing, so messages may be unread"));
                }
                // The broker is back, and gets the whole time again to deliver.
                quiet_since = Instant::now();
                has_waited_again = true;
                self.is_troubled = false;
            }
            if self.first_records.is_due() && self.rewind_if_made_anew()? {
                quiet_since = Instant::now();
            }
        }
        Ok(())
    }

    /// Reads the topic from its start, if it is no longer the one that was being read.
    fn rewind_if_made_anew(&mut self) -> Result<bool> {
        if !self.first_records.have_changed()? {
            return Ok(false);
        }
        remark(format!("the topic {} was made anew, and is read from its start", self.topic));
        // This gives librdkafka the new topic's id.
        self.consumer.fetch_metadata(Some(&self.topic), PATIENCE)?;
        let assigned = self.consumer.assignment()?;
        let partitions = assigned.elements().into_iter().map(|element| element.partition());
        self.consumer.seek_partitions(self.first_records.partitions(partitions)?, PATIENCE)?;
        Ok(true)
    }

    /// Makes sure that silence means an end of the messages, and not of the broker or the topic.
    fn check_source(&self) -> Result<()> {
        if self.rebalances() == 0 {
            return Err(Failure::new(
                "Kafka gave this member nothing to read; check the brokers and the topic",
            ));
        }
        let unread = "messages may be unread";
        let metadata = self.consumer.fetch_metadata(Some(&self.topic), PATIENCE).about(unread)?;
        if metadata.topics().iter().any(|topic| topic.error().is_some()) {
            return Err(self.topic_is_gone());
        }
        for partition in self.consumer.assignment()?.elements() {
            self.consumer
                .fetch_watermarks(&self.topic, partition.partition(), PATIENCE)
                .about(unread)?;
        }
        Ok(())
    }

    fn topic_is_gone(&self) -> Failure {
        Failure::new(format!(
            "the topic {} is gone, with any messages that were unread",
            self.topic
        ))
    }

    fn rebalances(&self) -> u64 {
        self.consumer.context().0.load(Ordering::Relaxed)
    }

    fn gather(&mut self) -> Result<Vec<Received>> {
        let started = Instant::now();
        let mut batch = Vec::new();
        let mut bytes = 0;
        while batch.len() < BATCH_MESSAGES
            && bytes < BATCH_BYTES
            && started.elapsed() < Duration::from_millis(100)
        {
            let message = match self.consumer.poll(Duration::from_millis(20)) {
                Some(Ok(message)) => message.detach(),
                Some(Err(error @ KafkaError::MessageConsumptionFatal(_))) => {
                    return Err(error.into());
                }
                Some(Err(error)) => {
                    if error.rdkafka_error_code() != Some(RDKafkaErrorCode::PartitionEOF) {
                        self.is_troubled = true;
                    }
                    tracing::warn!("{}", Failure::from(error));
                    continue;
                }
                None => continue,
            };
            bytes += message.payload().unwrap_or_default().len();
            self.first_records.note(&message);
            let delivery = self.history.note(&message, self.rebalances());
            batch.push(Received { message, delivery });
        }
        Ok(batch)
    }

    fn handle(&mut self, batch: &[Received]) -> Result<()> {
        let mut to_send = Vec::with_capacity(batch.len());
        for (Received { message, delivery }, checked) in batch.iter().zip(self.check_all(batch)?) {
            self.count(message, *delivery, &checked);
            to_send.push(match checked {
                Checked::Message { outcome, countersigned } => {
                    CheckedMessage { message, reason: reason(&outcome), countersigned }
                }
                Checked::Skipped(what) => CheckedMessage {
                    message,
                    reason: Some(format!("skipped: {what}")),
                    countersigned: None,
                },
            });
        }
        if let Some(forwarder) = &mut self.forwarder {
            forwarder.send(to_send, &self.state)?;
        }
        self.commit(batch)
    }

    /// Checks a batch on all cores, and keeps its order.
    fn check_all(&self, batch: &[Received]) -> Result<Vec<Checked>> {
        let auditor = self.state.auditor();
        let countersigner = self.countersigner.as_ref();
        let one = |received: &Received| check(&auditor, countersigner, &received.message);
        std::thread::scope(|scope| {
            let parts = batch.chunks(batch.len().div_ceil(cores()));
            let threads: Vec<_> =
                parts.map(|part| scope.spawn(|| Vec::from_iter(part.iter().map(one)))).collect();
            threads
                .into_iter()
                .flat_map(|thread| {
                    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
                })
                .collect()
        })
    }

    fn count(&self, message: &OwnedMessage, delivery: Delivery, checked: &Checked) {
        let partition = message.partition() as u32;
        match delivery {
            Delivery::New => {}
            Delivery::AfterBreak => self.state.ledger().interrupt(partition),
            Delivery::Repeat => return,
        }
        let Checked::Message { outcome, .. } = checked else {
            self.state.record_skipped();
            return;
        };
        let arrival = message.timestamp().to_millis().and_then(|time| {
            SystemTime::UNIX_EPOCH.checked_add(Duration::from_millis(time.try_into().ok()?))
        });
        self.state.record(|| place(message), outcome, arrival, partition);
    }

    fn commit(&self, batch: &[Received]) -> Result<()> {
        let mut last_offsets = HashMap::new();
        for Received { message, .. } in batch {
            last_offsets.insert(message.partition(), message.offset());
        }
        let mut offsets = TopicPartitionList::new();
        for (partition, offset) in last_offsets {
            offsets.add_partition_offset(&self.topic, partition, Offset::Offset(offset + 1))?;
        }
        // After a failure the batch is read again, by whoever has its partitions then.
        if let Err(error) = self.consumer.commit(&offsets, CommitMode::Sync) {
            tracing::warn!("{}", Failure::from(error));
        }
        Ok(())
    }
}

fn countersigner(options: &TopicOptions, reading: &ReadOptions) -> Result<Option<DocumentSigner>> {
    let (Some(key), Some(kid)) = (&options.countersign_key, &options.countersign_kid) else {
        return Ok(None);
    };
    let key = options::open_key(key, options.passphrase_file.as_deref(), None)?;
    Ok(Some(reading.for_signer(DocumentSigner::new(key, kid.as_str()))?))
}

fn check(
    auditor: &Auditor,
    countersigner: Option<&DocumentSigner>,
    message: &OwnedMessage,
) -> Result<Checked> {
    // It is not forwarded: in a compacted topic it would delete valid messages, and anyone can write one.
    let Some(bytes) = message.payload() else {
        return Ok(Checked::Skipped("a tombstone, whose value is empty"));
    };
    let outcome = auditor.verify(bytes);
    let valid = outcome.as_ref().ok().filter(|report| report.is_valid());
    if valid.is_none() && auditor.is_bookkeeping(bytes) {
        return Ok(Checked::Skipped("a collector's own record"));
    }
    let (Some(signer), Some(report)) = (countersigner, valid) else {
        return Ok(Checked::Message { outcome, countersigned: None });
    };
    match auditor.countersign(signer, bytes, report) {
        Ok(signed) => Ok(Checked::Message { outcome, countersigned: Some(signed) }),
        // The key's fault is no reason to quarantine a message. The batch is left uncommitted.
        Err(error) if matches!(error.kind(), ErrorKind::Signer | ErrorKind::Config) => {
            Err(error.into())
        }
        Err(error) => Ok(Checked::Message { outcome: Err(error), countersigned: None }),
    }
}
