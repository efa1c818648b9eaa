//! `yangprov log add`.

use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use yang_provenance::{Log, LogEntry, Verifier};

use super::Locating;
use crate::failure::{About, Failure, Result, Status};
use crate::files::{self, Output};
use crate::lines::{Batch, each_batch};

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
    locating: Locating,
    /// Signed documents, or - for standard input. One that cannot be read is named and left out
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
}

impl Arguments {
    pub fn run(self) -> Result<Status> {
        let (reader, log) = (self.locating.reader()?, Log::open_to_write(&self.dir, self.blind)?);
        let (queue, waiting) = sync_channel(BATCH);
        let reading = std::thread::spawn(move || {
            let each = self
                .files
                .iter()
                .map(|path| self.read(path, &reader, &queue).about(files::name(path)));
            each.map(|outcome| outcome.unwrap_or_else(|failure| failure.tell()))
                .max()
                .unwrap_or_default()
        });
        commit(&log, &waiting)?;
        Ok(reading.join().unwrap_or(Status::Unusable))
    }

    fn read(&self, path: &Path, reader: &Verifier, queue: &SyncSender<LogEntry>) -> Result<Status> {
        let send = |entries: Vec<LogEntry>| {
            entries
                .into_iter()
                .try_for_each(|entry| queue.send(entry))
                .map_err(|_| Failure::new(""))
        };
        let (largest, reader, mut status) =
            (self.locating.reading.largest(), reader.clone(), Status::Done);
        if !self.lines {
            return send(reader.log_entries(&files::read(path, largest)?)?).map(|()| status);
        }
        let work = move |batch: &Batch| {
            batch.lines().map(|(number, line)| (number, reader.log_entries(line))).collect()
        };
        each_batch(
            files::open(path)?,
            largest,
            work,
            |all: &Vec<(u64, yang_provenance::Result<_>)>| {
                for (number, entries) in all {
                    match entries.clone().about(format_args!("{}:{number}", files::name(path))) {
                        Ok(entries) => send(entries)?,
                        Err(failure) => status = failure.tell(),
                    }
                }
                Ok(())
            },
        )?;
        Ok(status)
    }
}

fn commit(log: &Log, waiting: &Receiver<LogEntry>) -> Result<()> {
    let mut output = Output::new(None)?;
    for first in waiting {
        let batch: Vec<_> = std::iter::once(first).chain(waiting.try_iter().take(BATCH)).collect();
        output.write(
            log.add(&batch)?
                .iter()
                .map(|index| format!("{index}\n"))
                .collect::<String>()
                .as_bytes(),
        )?;
    }
    Ok(())
}
