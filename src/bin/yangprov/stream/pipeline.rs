//! Works through a stream on all cores, in order, and in constant memory.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread::JoinHandle;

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

/// A worker's thread, and where its results come out.
struct Worker<T> {
    results: Receiver<Arc<T>>,
    thread: JoinHandle<()>,
}

/// `fill` makes each batch and says whether more may follow. `take` gets the results in that order.
pub fn run<B: Default + Send + 'static, T: Send + Sync + 'static>(
    fill: impl FnMut(&mut B) -> Result<bool> + Send + 'static,
    work: impl Fn(B) -> T + Send + Sync + 'static,
    mut take: impl FnMut(&T) -> Result<()>,
) -> Result<()> {
    let work = Arc::new(work);
    let mut queues = Vec::new();
    let mut workers = Vec::new();
    for _ in 0..cores() {
        let (queue, batches) = sync_channel(DEPTH);
        let (finished, results) = sync_channel(DEPTH);
        let work = Arc::clone(&work);
        let thread = std::thread::spawn(move || work_through(batches, &*work, finished));
        queues.push(queue);
        workers.push(Worker { results, thread });
    }
    // The threads are not scoped: after an error the reader may be waiting on a pipe for ever.
    let reader = std::thread::spawn(move || deal(fill, &queues));
    // Batches go round the workers in turn, so their results come round in the same order.
    for worker in workers.iter().cycle() {
        let Ok(result) = worker.results.recv() else { break };
        take(&result)?;
    }
    for Worker { results, thread } in workers {
        drop(results);
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
    }
    reader.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

fn work_through<B, T>(batches: Receiver<B>, work: impl Fn(B) -> T, finished: SyncSender<Arc<T>>) {
    // A worker frees its own results: the allocator is slow to take them from another thread.
    let mut lent: Vec<Arc<T>> = Vec::new();
    for batch in batches {
        lent.retain(|result| Arc::strong_count(result) > 1);
        let result = Arc::new(work(batch));
        lent.push(Arc::clone(&result));
        if finished.send(result).is_err() {
            break;
        }
    }
}

/// Gives a batch to each worker in turn. What was read before an error is still worked on.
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

/// A source for [`each_message`].
pub trait Messages: Iterator<Item = yang_provenance::Result<Message>> + Send + 'static {
    /// False if the next message may have to be waited for.
    fn has_more_at_hand(&self) -> bool;
}

impl Messages for MessageReader {
    fn has_more_at_hand(&self) -> bool {
        self.has_more_at_hand()
    }
}

/// Gives each message to `work`, and then with its outcome to `take`, in the order of the input.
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
            let is_full = bytes >= BATCH_BYTES || batch.len() >= BATCH_ITEMS;
            if is_full || !messages.has_more_at_hand() {
                return Ok(true);
            }
        }
        Ok(false)
    };
    let work_on_batch = move |batch: Vec<Message>| {
        Vec::from_iter(batch.into_iter().map(|message| (work(&message.bytes), message)))
    };
    run(fill, work_on_batch, |results| {
        for (outcome, message) in results {
            take(message, outcome)?;
        }
        Ok(())
    })
}
