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

use super::Forwarding;
use super::connect::split_url;
use super::origins::Origins;
use super::progress::{Novelty, Progress};
use super::sorter::{Judged, Sorter, place};
use crate::audit::{Book, reason};
use crate::failure::{About, Failure, Result};
use crate::options::{self, Reading};
use crate::pipeline::cores;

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
    sorter: Option<Sorter>,
    countersigner: Option<DocumentSigner>,
    book: Arc<Book>,
    progress: Progress,
    origins: Origins,
    /// Kafka has reported an error since the last message, so its silence may not mean that it has none.
    is_troubled: bool,
}

impl Member {
    pub fn join(
        options: &Forwarding,
        url: &str,
        reading: &Reading,
        book: Arc<Book>,
    ) -> Result<Self> {
        let (brokers, topic) = split_url(url)?;
        let sorter = Sorter::new(options, brokers, topic)?;
        let key = options
            .countersign_key
            .as_deref()
            .map(|key| options::open_key(key, options.passphrase_file.as_deref(), None));
        let signer = key.transpose()?.zip(options.countersign_kid.as_deref());
        let countersigner = signer
            .map(|(key, kid)| reading.for_signer(DocumentSigner::new(key, kid)))
            .transpose()?;
        let usual = [("auto.offset.reset", "earliest"), ("fetch.queue.backoff.ms", "10")];
        let config = options.settings.config(
            brokers,
            &usual,
            &[("group.id", &options.group), ("enable.auto.commit", "false")],
        )?;
        let consumer: BaseConsumer<_> = config.create_with_context(Rebalances::default())?;
        consumer.subscribe(&[topic])?;
        Ok(Self {
            consumer,
            topic: topic.to_owned(),
            sorter,
            countersigner,
            book,
            progress: Progress::default(),
            origins: Origins::new(config, topic),
            is_troubled: false,
        })
    }

    pub fn run(mut self, idle: Option<Duration>) -> Result<()> {
        let (mut last, mut has_waited_again) = (Instant::now(), false);
        while !self.book.is_stopping() {
            let batch = self.gather()?;
            if !batch.is_empty() {
                self.handle(&batch)?;
                (last, has_waited_again, self.is_troubled) = (Instant::now(), false, false);
            } else if idle.is_some_and(|idle| last.elapsed() >= idle) {
                self.check_source()?;
                if self.rewind_if_made_anew()? {
                    last = Instant::now();
                    continue;
                } else if !std::mem::take(&mut self.is_troubled) {
                    break;
                } else if has_waited_again {
                    return Err(Failure::new("Kafka keeps failing, so messages may be unread"));
                }
                // The broker is back, and gets the whole time again to deliver.
                (last, has_waited_again) = (Instant::now(), true);
            }
            if self.origins.is_due() && self.rewind_if_made_anew()? {
                last = Instant::now();
            }
        }
        Ok(())
    }

    /// Reads the topic from its start, if it is no longer the one that was being read.
    fn rewind_if_made_anew(&mut self) -> Result<bool> {
        if !self.origins.have_changed()? {
            return Ok(false);
        }
        crate::remark(format!(
            "the topic {} was made anew, and is read from its start",
            self.topic
        ));
        // This gives librdkafka the new topic's id.
        self.consumer.fetch_metadata(Some(&self.topic), PATIENCE)?;
        let assigned = self.consumer.assignment()?;
        let own = assigned.elements().into_iter().map(|element| element.partition());
        self.consumer.seek_partitions(self.origins.partitions(own)?, PATIENCE)?;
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

    fn gather(&mut self) -> Result<Vec<(OwnedMessage, Novelty)>> {
        let (mut batch, mut bytes, started) = (Vec::new(), 0, Instant::now());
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
                    self.is_troubled |=
                        error.rdkafka_error_code() != Some(RDKafkaErrorCode::PartitionEOF);
                    tracing::warn!("{}", Failure::from(error));
                    continue;
                }
                None => continue,
            };
            bytes += message.payload().unwrap_or_default().len();
            self.origins.note(&message);
            let novelty = self.progress.note(&message, self.rebalances());
            batch.push((message, novelty));
        }
        Ok(batch)
    }

    fn handle(&mut self, batch: &[(OwnedMessage, Novelty)]) -> Result<()> {
        let mut judged = Vec::with_capacity(batch.len());
        for ((message, novelty), checked) in batch.iter().zip(self.check_all(batch)?) {
            self.count(message, *novelty, &checked);
            judged.push(match checked {
                Checked::Message { outcome, countersigned } => {
                    Judged { message, reason: reason(&outcome), countersigned }
                }
                Checked::Skipped(what) => Judged {
                    message,
                    reason: Some(format!("skipped: {what}")),
                    countersigned: None,
                },
            });
        }
        if let Some(sorter) = &mut self.sorter {
            sorter.send(judged, &self.book)?;
        }
        self.commit(batch)
    }

    fn check_all(&self, batch: &[(OwnedMessage, Novelty)]) -> Result<Vec<Checked>> {
        let (auditor, countersigner) = (self.book.auditor(), self.countersigner.as_ref());
        let one = |(message, _): &(OwnedMessage, Novelty)| check(&auditor, countersigner, message);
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

    fn count(&self, message: &OwnedMessage, novelty: Novelty, checked: &Checked) {
        let partition = message.partition() as u32;
        match novelty {
            Novelty::New => {}
            Novelty::AfterBreak => self.book.ledger().interrupt(partition),
            Novelty::Repeat => return,
        }
        let Checked::Message { outcome, .. } = checked else { return self.book.record_skipped() };
        let arrival = message.timestamp().to_millis().and_then(|time| {
            SystemTime::UNIX_EPOCH.checked_add(Duration::from_millis(time.try_into().ok()?))
        });
        self.book.record(|| place(message), outcome, arrival, partition);
    }

    fn commit(&self, batch: &[(OwnedMessage, Novelty)]) -> Result<()> {
        let last: HashMap<_, _> =
            batch.iter().map(|(message, _)| (message.partition(), message.offset())).collect();
        let mut offsets = TopicPartitionList::new();
        for (partition, offset) in last {
            offsets.add_partition_offset(&self.topic, partition, Offset::Offset(offset + 1))?;
        }
        // After a failure the batch is read again, by whoever has its partitions then.
        if let Err(error) = self.consumer.commit(&offsets, CommitMode::Sync) {
            tracing::warn!("{}", Failure::from(error));
        }
        Ok(())
    }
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
    let countersign = |(signer, report)| auditor.countersign(signer, bytes, report);
    match countersigner.zip(valid).map(countersign).transpose() {
        Ok(countersigned) => Ok(Checked::Message { outcome, countersigned }),
        // The key's fault is no reason to quarantine a message. The batch is left uncommitted.
        Err(error) if matches!(error.kind(), ErrorKind::Signer | ErrorKind::Config) => {
            Err(error.into())
        }
        Err(error) => Ok(Checked::Message { outcome: Err(error), countersigned: None }),
    }
}
