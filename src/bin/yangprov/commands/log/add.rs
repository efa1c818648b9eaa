//! `yangprov log add`. One thread reads the documents, while another commits their entries.

use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use yang_provenance::{Log, LogEntry, Verifier};

use super::DocumentOptions;
use crate::failure::{About, Failure, Result, Status};
use crate::files::{self, Output};
use crate::stream::lines::{Batch, each_batch};

/// The most entries in one commit. Whatever has gathered during the last commit goes into the next.
const BATCH: usize = 50_000;

#[derive(clap::Args)]
pub struct Arguments {
    /// The log's folder; it is made if need be
    #[arg(long)]
    dir: PathBuf,
    /// For a new log: put a nonce before each entry, so that a receipt tells nothing of the others
    #[arg(long)]
    blind: bool,
    /// Take one document a line
    #[arg(long)]
    lines: bool,
    #[command(flatten)]
    locating: DocumentOptions,
    /// Signed documents, or - for standard input. One that cannot be read is named and left out
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
}

impl Arguments {
    pub fn run(self) -> Result<Status> {
        let reader = self.locating.reader()?;
        let log = Log::open_to_write(&self.dir, self.blind)?;
        let (queue, waiting) = sync_channel(BATCH);
        let reading = std::thread::spawn(move || {
            let mut worst = Status::Done;
            for path in &self.files {
                let outcome = self.read(path, &reader, &queue).about(files::name(path));
                worst = worst.max(outcome.unwrap_or_else(|failure| failure.tell()));
            }
            worst
        });
        commit(&log, &waiting)?;
        Ok(reading.join().unwrap_or(Status::Unusable))
    }

    fn read(&self, path: &Path, reader: &Verifier, queue: &SyncSender<LogEntry>) -> Result<Status> {
        let largest = self.locating.reading.largest();
        if !self.lines {
            enqueue(&reader.log_entries(&files::read(path, largest)?)?, queue)?;
            return Ok(Status::Done);
        }
        let reader = reader.clone();
        let work = move |batch: &Batch| {
            Vec::from_iter(batch.lines().map(|(number, line)| (number, reader.log_entries(line))))
        };
        let mut status = Status::Done;
        each_batch(files::open(path)?, largest, work, |lines| {
            for (number, entries) in lines {
                match entries {
                    Ok(entries) => enqueue(entries, queue)?,
                    Err(error) => {
                        let name = files::name(path);
                        status = Failure::new(format!("{name}:{number}: {error}")).tell();
                    }
                }
            }
            Ok(())
        })?;
        Ok(status)
    }
}

fn enqueue(entries: &[LogEntry], queue: &SyncSender<LogEntry>) -> Result<()> {
    for entry in entries {
        // The queue closes when a commit has failed, which is told there.
        queue.send(*entry).map_err(|_| Failure::silent())?;
    }
    Ok(())
}

/// Adds entries until the queue ends, and prints their indexes.
fn commit(log: &Log, waiting: &Receiver<LogEntry>) -> Result<()> {
    let mut output = Output::new(None)?;
    for first in waiting {
        let batch: Vec<_> = std::iter::once(first).chain(waiting.try_iter().take(BATCH)).collect();
        let lines: String = log.add(&batch)?.iter().map(|index| format!("{index}\n")).collect();
        output.write(lines.as_bytes())?;
    }
    Ok(())
}
