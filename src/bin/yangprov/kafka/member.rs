//! One member of a consumer group: it reads a batch, checks it, sends it on, and only then commits.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant, SystemTime};

use rdkafka::consumer::{BaseConsumer, CommitMode, Consumer, ConsumerContext, Rebalance};
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::message::{Header, OwnedHeaders, OwnedMessage};
use rdkafka::{ClientContext, Message, Offset, TopicPartitionList};
use yang_provenance::{DocumentSigner, ErrorKind, Report};

use super::Forwarding;
use super::outbox::{Outbox, Record, split_url};
use crate::audit::{Book, reason};
use crate::failure::{Failure, Result};
use crate::options::{self, Reading};
use crate::pipeline::cores;

const BATCH_MESSAGES: usize = 5000;
const BATCH_BYTES: usize = 16 << 20;

/// Counts the group's rebalances.
#[derive(Default)]
struct Rebalances(AtomicU64);

impl ClientContext for Rebalances {}

impl ConsumerContext for Rebalances {
    fn post_rebalance(&self, _: &BaseConsumer<Self>, _: &Rebalance<'_>) {
        self.0.fetch_add(1, Ordering::Relaxed);
    }
}

struct Taken {
    message: OwnedMessage,
    /// This member has counted it already.
    is_repeat: bool,
    /// Another member has read what came before it.
    is_after_break: bool,
}

struct Checked {
    outcome: yang_provenance::Result<Report>,
    countersigned: Option<Vec<u8>>,
}

pub struct Member {
    consumer: BaseConsumer<Rebalances>,
    outbox: Option<Outbox>,
    topic: String,
    forward: Option<String>,
    quarantine: Option<String>,
    countersigner: Option<DocumentSigner>,
    book: Arc<Book>,
    /// For each partition, the offset after the last one counted, and the rebalances until then.
    positions: HashMap<i32, (i64, u64)>,
}

impl Member {
    pub fn join(
        options: &Forwarding,
        url: &str,
        reading: &Reading,
        book: Arc<Book>,
    ) -> Result<Self> {
        let (brokers, topic) = split_url(url)?;
        let (forward, quarantine) = (options.forward.clone(), options.quarantine.clone());
        if [&forward, &quarantine].iter().any(|own| own.as_deref() == Some(topic))
            || (forward.is_some() && forward == quarantine)
        {
            return Err(Failure::new(
                "the source, --forward and --quarantine must be three topics",
            ));
        }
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
        let outbox =
            quarantine.as_ref().map(|_| Outbox::new(&options.settings, brokers)).transpose()?;
        Ok(Self {
            consumer,
            outbox,
            topic: topic.to_owned(),
            forward,
            quarantine,
            countersigner,
            book,
            positions: HashMap::new(),
        })
    }

    pub fn run(mut self, idle: Option<Duration>) -> Result<()> {
        let mut last = Instant::now();
        while !self.book.is_stopping() && idle.is_none_or(|idle| last.elapsed() < idle) {
            let batch = self.gather()?;
            if !batch.is_empty() {
                let checked = self.check(&batch)?;
                self.count(&batch, &checked);
                self.send(&batch, &checked)?;
                self.commit(&batch)?;
                last = Instant::now();
            }
        }
        if self.consumer.context().0.load(Ordering::Relaxed) == 0 && !self.book.is_stopping() {
            return Err(Failure::new(
                "Kafka gave this member nothing to read; check the brokers and the topic",
            ));
        }
        Ok(())
    }

    fn gather(&mut self) -> Result<Vec<Taken>> {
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
                    tracing::warn!("{}", Failure::from(error));
                    continue;
                }
                None => continue,
            };
            let (offset, rebalances) =
                (message.offset(), self.consumer.context().0.load(Ordering::Relaxed));
            let (next, known) =
                self.positions.entry(message.partition()).or_insert((offset, rebalances));
            // Offsets also skip without a rebalance, at transaction marks, and that hides no gap.
            let (is_repeat, is_after_break) =
                (offset < *next, offset > *next && rebalances != *known);
            (*next, *known) = ((offset + 1).max(*next), rebalances);
            bytes += message.payload().unwrap_or_default().len();
            batch.push(Taken { message, is_repeat, is_after_break });
        }
        Ok(batch)
    }

    fn check(&self, batch: &[Taken]) -> Result<Vec<Checked>> {
        let (auditor, countersigner) = (self.book.auditor(), self.countersigner.as_ref());
        let one = |taken: &Taken| {
            let bytes = taken.message.payload().unwrap_or_default();
            let outcome = auditor.verify(bytes);
            let valid = outcome.as_ref().ok().filter(|report| report.is_valid());
            match countersigner
                .zip(valid)
                .map(|(signer, report)| auditor.countersign(signer, bytes, report))
                .transpose()
            {
                Ok(countersigned) => Ok(Checked { outcome, countersigned }),
                // The key's fault is no reason to quarantine a message. The batch is left uncommitted.
                Err(error) if matches!(error.kind(), ErrorKind::Signer | ErrorKind::Config) => {
                    Err(Failure::from(error))
                }
                Err(error) => Ok(Checked { outcome: Err(error), countersigned: None }),
            }
        };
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

    fn count(&self, batch: &[Taken], checked: &[Checked]) {
        for (Taken { message, is_after_break, .. }, own) in
            batch.iter().zip(checked).filter(|(taken, _)| !taken.is_repeat)
        {
            let (partition, time) = (message.partition() as u32, message.timestamp().to_millis());
            if *is_after_break {
                self.book.ledger().interrupt(partition);
            }
            let arrival = time.and_then(|time| {
                SystemTime::UNIX_EPOCH.checked_add(Duration::from_millis(time.try_into().ok()?))
            });
            self.book.record(|| self.place(message), &own.outcome, arrival, partition);
        }
    }

    fn place(&self, message: &OwnedMessage) -> String {
        format!("{}/{}/{}", self.topic, message.partition(), message.offset())
    }

    /// Ours go after the message's own, which are never read: rdkafka panics on a name that is not UTF-8.
    fn explained(
        &self,
        message: &OwnedMessage,
        why: &str,
        kept: Option<&OwnedHeaders>,
    ) -> OwnedHeaders {
        let place = self.place(message);
        let ours = [("yangprov-reason", why), ("yangprov-source", &place)];
        let ours = ours.into_iter().map(|(key, value)| Header { key, value: Some(value) });
        ours.fold(kept.cloned().unwrap_or_default(), OwnedHeaders::insert)
    }

    fn send(&self, batch: &[Taken], checked: &[Checked]) -> Result<()> {
        let (Some(outbox), Some(quarantine)) = (&self.outbox, &self.quarantine) else {
            return Ok(());
        };
        let stopped = std::cell::OnceCell::new();
        let gives_up = || {
            self.book.is_stopping()
                && stopped.get_or_init(Instant::now).elapsed() > Duration::from_secs(5)
        };
        for (tag, (Taken { message, .. }, own)) in batch.iter().zip(checked).enumerate() {
            let why = reason(&own.outcome);
            if let Some(topic) =
                if why.is_some() { Some(quarantine) } else { self.forward.as_ref() }
            {
                let mut record = Record::with_opaque_to(topic, tag);
                (record.key, record.timestamp) = (message.key(), message.timestamp().to_millis());
                record.headers = match &why {
                    Some(why) => Some(self.explained(message, why, message.headers())),
                    None => message.headers().cloned(),
                };
                record.payload = own.countersigned.as_deref().or(message.payload());
                outbox.send(record, gives_up);
            }
        }
        // A message that no topic can hold would stop the member for ever. A note of its place goes instead.
        for (tag, error) in outbox.flush(gives_up)? {
            if error.rdkafka_error_code() != Some(RDKafkaErrorCode::MessageSizeTooLarge) {
                return Err(error.into());
            }
            let why = "error: too large to send on; read it at its source";
            let headers = self.explained(&batch[tag].message, why, None);
            let note = Record::with_opaque_to(quarantine, tag).headers(headers);
            outbox.send(note, gives_up);
        }
        outbox.flush(gives_up)?.into_iter().next().map_or(Ok(()), |(_, error)| Err(error.into()))
    }

    fn commit(&self, batch: &[Taken]) -> Result<()> {
        let last: HashMap<_, _> =
            batch.iter().map(|taken| (taken.message.partition(), taken.message.offset())).collect();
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
