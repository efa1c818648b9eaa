//! An append-only log of signatures, which issues receipts.

mod issue;
mod store;
mod tree;
mod writer;

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use rusqlite::{Connection, TransactionBehavior};

use self::store::{Fault, Store};
pub use self::writer::LogWriter;
use crate::sync::lock;
use crate::{Error, ErrorKind, LogEntry, Result, TreeHead};

/// An RFC 9162 tree in a folder. It has one writer at a time, and any number of readers.
///
/// ```
/// use yang_provenance::{Algorithm, DocumentSigner, Log, LogEntry, SigningKey, Verifier};
///
/// # let folder = tempfile::tempdir().unwrap();
/// let (log, entry) = (Log::open_to_write(&folder, false)?, LogEntry([7; 32]));
/// let index = log.add(&[entry])?[0];
///
/// let key = SigningKey::generate(Algorithm::Es256)?;
/// let auditor = Verifier::with_key(key.public().clone());
/// let receipt = log.receipt(&DocumentSigner::new(key, "log-2026"), index, log.head()?.size)?;
/// assert_eq!(auditor.verify_inclusion(&receipt, &entry)?, (index, log.head()?));
/// # Ok::<(), yang_provenance::Error>(())
/// ```
#[derive(Debug)]
pub struct Log {
    connection: Mutex<Connection>,
    file: PathBuf,
    /// The writer's lock on the folder.
    lock: Option<File>,
}

impl Log {
    /// Opens a log to read it and to issue receipts, also while another process adds to it.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self> {
        Self::connect(folder.as_ref(), None)
    }

    /// Opens a log as its one writer, and makes it if there is none.
    ///
    /// A log that is made with `blind` puts a random nonce before each entry, so that a receipt tells
    /// nothing of its neighbours. It stays so, and no other log can become so.
    pub fn open_to_write(folder: impl AsRef<Path>, blind: bool) -> Result<Self> {
        let folder = folder.as_ref();
        let lock =
            std::fs::create_dir_all(folder).and_then(|()| File::create(folder.join("writer.lock")));
        let lock = lock.map_err(|error| Error::file(folder, error))?;
        lock.try_lock().map_err(|error| match error {
            std::fs::TryLockError::WouldBlock => {
                Error::file(folder, "another writer has this log open")
            }
            other => Error::file(folder, other),
        })?;
        let file = folder.join(store::FILE);
        if file.symlink_metadata().is_err() {
            store::create(&file, blind).map_err(|fault| fault.about(&file))?;
        }
        let log = Self::connect(folder, Some(lock))?;
        if blind && !log.read(|store| Ok(store.is_blinded))? {
            return Err(Error::new(ErrorKind::Config, "this log was made without blinding")
                .about(folder.display()));
        }
        Ok(log)
    }

    fn connect(folder: &Path, lock: Option<File>) -> Result<Self> {
        let file = folder.join(store::FILE);
        file.metadata().map_err(|error| Error::file(&file, error))?;
        let connection = store::connect(&file).map_err(|fault| fault.about(&file))?.into();
        let log = Self { connection, file, lock };
        // This finds a head that does not agree with the rows.
        log.read(|store| store.root(store.head.size))?;
        Ok(log)
    }

    fn transact<T>(
        &self,
        how: TransactionBehavior,
        work: impl FnOnce(&Store<'_>) -> Result<T, Fault>,
    ) -> Result<T> {
        let mut connection = lock(&self.connection);
        let run = || {
            let transaction = connection.transaction_with_behavior(how)?;
            let done = work(&Store::new(&transaction)?)?;
            transaction.commit()?;
            Ok(done)
        };
        run().map_err(|fault: Fault| fault.about(&self.file))
    }

    fn read<T>(&self, work: impl FnOnce(&Store<'_>) -> Result<T, Fault>) -> Result<T> {
        self.transact(TransactionBehavior::Deferred, work)
    }

    /// Adds entries, all or none, and returns their indexes once they are on the disk. An entry that
    /// is there already keeps its first index. Each call waits for the disk, so give it many.
    pub fn add(&self, entries: &[LogEntry]) -> Result<Vec<u64>> {
        if self.lock.is_none() {
            return Err(Error::new(ErrorKind::Config, "the log was not opened to write"));
        }
        self.transact(TransactionBehavior::Immediate, |store| store.append(entries))
    }

    /// The log's present size and root.
    pub fn head(&self) -> Result<TreeHead> {
        self.read(|store| Ok(store.head))
    }

    /// The head that the log had at `size`.
    pub fn head_at(&self, size: u64) -> Result<TreeHead> {
        self.read(|store| Ok(TreeHead { size, root: store.root(size)? }))
    }

    /// Where an entry is, if it is in the log.
    pub fn index_of(&self, entry: &LogEntry) -> Result<Option<u64>> {
        self.read(|store| store.index_in_tree(entry))
    }

    /// Reads the whole store and hashes the tree again. Damage is an error.
    pub fn check(&self) -> Result<()> {
        self.read(|store| store.check())
    }
}
