//! Works through a stream on all cores, in order, and in constant memory.

use std::sync::Arc;
use std::sync::mpsc::{SyncSender, sync_channel};

use yang_provenance::{Message, MessageReader};

use crate::failure::Result;

/// What one worker takes at a time, at most.
pub const BATCH_BYTES: usize = 256 << 10;
pub const BATCH_ITEMS: usize = 256;
/// The batches that may wait before a worker, and after it.
const DEPTH: usize = 6;

pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// `fill` makes each batch and says whether more may follow. `take` gets the results in that order.
pub fn run<B: Default + Send + 'static, T: Send + Sync + 'static>(
    fill: impl FnMut(&mut B) -> Result<bool> + Send + 'static,
    work: impl Fn(B) -> T + Send + Sync + 'static,
    mut take: impl FnMut(&T) -> Result<()>,
) -> Result<()> {
    let work = Arc::new(work);
    // Batches go round the workers in turn, so their results come round in the same order.
    let start = |_| {
        let (work, (jobs, inbox), (outbox, results)) =
            (Arc::clone(&work), sync_channel(DEPTH), sync_channel(DEPTH));
        // A worker frees its own results: the allocator is slow to take them from another thread.
        let mut lent: Vec<Arc<T>> = Vec::new();
        let worker = move || {
            inbox.iter().try_for_each(|batch| {
                lent.retain(|own| Arc::strong_count(own) > 1);
                let done = Arc::new(work(batch));
                lent.push(Arc::clone(&done));
                outbox.send(done).ok()
            })
        };
        (jobs, (results, std::thread::spawn(worker)))
    };
    let (jobs, workers): (Vec<_>, Vec<_>) = (0..cores()).map(start).unzip();
    // The threads are not scoped: after an error the reader may be waiting on a pipe for ever.
    let reader = std::thread::spawn(move || deal(fill, &jobs));
    workers
        .iter()
        .cycle()
        .map_while(|(results, _)| results.recv().ok())
        .try_for_each(|done| take(&done))?;
    for (results, worker) in workers {
        drop(results);
        worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
    }
    reader.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

fn deal<B: Default>(
    mut fill: impl FnMut(&mut B) -> Result<bool>,
    workers: &[SyncSender<B>],
) -> Result<()> {
    for worker in workers.iter().cycle() {
        let mut batch = B::default();
        let has_more = fill(&mut batch);
        if worker.send(batch).is_err() || !has_more? {
            break;
        }
    }
    Ok(())
}

pub trait Messages: Iterator<Item = yang_provenance::Result<Message>> + Send + 'static {
    /// False if the next message may have to be waited for.
    fn has_more_at_hand(&self) -> bool;
}

impl Messages for MessageReader {
    fn has_more_at_hand(&self) -> bool {
        self.has_more_at_hand()
    }
}

pub fn each_message<T: Send + Sync + 'static>(
    mut messages: impl Messages,
    work: impl Fn(&[u8]) -> yang_provenance::Result<T> + Send + Sync + 'static,
    mut take: impl FnMut(&Message, &yang_provenance::Result<T>) -> Result<()>,
) -> Result<()> {
    let fill = move |batch: &mut Vec<Message>| {
        let mut bytes = 0;
        while let Some(message) = messages.next().transpose()? {
            bytes += message.bytes.len();
            batch.push(message);
            if !messages.has_more_at_hand() || bytes >= BATCH_BYTES || batch.len() >= BATCH_ITEMS {
                return Ok(true);
            }
        }
        Ok(false)
    };
    let each = move |batch: Vec<Message>| {
        Vec::from_iter(batch.into_iter().map(|own| (work(&own.bytes), own)))
    };
    run(fill, each, |done| done.iter().try_for_each(|(outcome, message)| take(message, outcome)))
}
