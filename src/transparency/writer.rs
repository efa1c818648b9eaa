//! Logs what a plugin signs, off the send path.

use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::Log;
use crate::sync::lock;
use crate::{Error, ErrorKind, LogEntry, Recorder, Result};

/// The entries that may wait for the disk: 2 MiB.
const MOST_WAITING: usize = 65_536;
/// The pause after a batch lets the next one gather, so that the disk is not synced for each entry.
const PAUSE: Duration = Duration::from_millis(5);
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(1);

/// A [`Recorder`] that adds to a [`Log`] in batches, on a thread of its own.
///
/// While its queue is full or the disk fails it refuses entries, so that the plugin's host gets an
/// error instead of a message that is not logged. Entries still in the queue at a crash are lost.
///
/// ```
/// use yang_provenance::*;
///
/// # let signer = DocumentSigner::new(SigningKey::generate(Algorithm::Es256)?, "kid");
/// # let plugin = Plugin::new(signer, "router1")?;
/// # let folder = tempfile::tempdir().unwrap();
/// let writer = std::sync::Arc::new(LogWriter::start(Log::open_to_write(&folder, false)?)?);
/// plugin.set_recorder(Some(writer.clone()));
/// plugin.emit(&Notification::new(br#"{"example:link-down": {}}"#)?)?;
/// writer.flush()?;
/// assert_eq!(Log::open(&folder)?.head()?.size, 1);
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug)]
pub struct LogWriter(Arc<Shared>);

#[derive(Debug, Default)]
struct Shared {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Debug, Default)]
struct State {
    /// An entry stays here until it is durable.
    waiting: Vec<LogEntry>,
    failure: Option<Error>,
    is_dropped: bool,
    has_ended: bool,
}

impl Shared {
    fn wait(&self, until: impl Fn(&State) -> bool) -> MutexGuard<'_, State> {
        let state = lock(&self.state);
        self.changed
            .wait_while(state, |state| !until(state))
            .unwrap_or_else(PoisonError::into_inner)
    }

    fn change(&self, how: impl FnOnce(&mut State)) {
        how(&mut lock(&self.state));
        self.changed.notify_all();
    }

    fn work(&self, log: Log) {
        loop {
            let state = self.wait(|state| state.is_dropped || !state.waiting.is_empty());
            let batch = state.waiting.clone();
            let is_last = state.is_dropped;
            drop(state);
            let failure = if batch.is_empty() { None } else { log.add(&batch).err() };
            if let Some(error) = &failure {
                tracing::error!(%error, entries = batch.len(), "entries could not be logged");
            }
            let pause = if failure.is_some() { PAUSE_AFTER_FAILURE } else { PAUSE };
            self.change(|state| {
                if failure.is_none() {
                    state.waiting.drain(..batch.len());
                }
                state.failure = failure;
            });
            if is_last {
                drop(log);
                self.change(|state| state.has_ended = true);
                return;
            }
            std::thread::sleep(pause);
        }
    }
}

impl LogWriter {
    /// Takes over a log that is [open to write](Log::open_to_write). Dropping it writes what waits.
    pub fn start(log: Log) -> Result<Self> {
        log.add(&[])?;
        let shared = Arc::<Shared>::default();
        let thread = std::thread::Builder::new().name("log".to_owned());
        let theirs = Arc::clone(&shared);
        thread.spawn(move || theirs.work(log)).map_err(|error| Error::new(ErrorKind::Io, error))?;
        Ok(Self(shared))
    }

    /// Waits until nothing is left in the queue, or says why that cannot be.
    pub fn flush(&self) -> Result<()> {
        let state = self.0.wait(|state| state.waiting.is_empty() || state.failure.is_some());
        match &state.failure {
            Some(failure) => Err(failure.clone()),
            None => Ok(()),
        }
    }
}

impl Recorder for LogWriter {
    fn record(&self, entry: LogEntry) -> Result<()> {
        let mut state = lock(&self.0.state);
        if let Some(failure) = &state.failure {
            return Err(Error::new(ErrorKind::Io, failure));
        }
        if state.waiting.len() >= MOST_WAITING {
            return Err(Error::new(ErrorKind::Io, "the log cannot keep up"));
        }
        state.waiting.push(entry);
        if state.waiting.len() == 1 {
            self.0.changed.notify_all();
        }
        Ok(())
    }
}

impl Drop for LogWriter {
    fn drop(&mut self) {
        self.0.change(|state| state.is_dropped = true);
        drop(self.0.wait(|state| state.has_ended));
    }
}
