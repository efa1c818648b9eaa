//! The log's tables in SQLite, which lets other processes read while one writes.
//!
//! Row `n` holds leaf `n` and the hash of each full subtree that ends with it, smallest first.

use std::path::Path;

use rusqlite::{Connection, ErrorCode, OpenFlags, OptionalExtension};

use crate::receipt::merkle::{Hash, hash};
use crate::{Error, ErrorKind, LogEntry, TreeHead};

pub(super) const FILE: &str = "log.sqlite";
const APPLICATION: i32 = i32::from_be_bytes(*b"YPTL");
const FORMAT_VERSION: i32 = 1;
const TABLES: &str = "
    CREATE TABLE head (size INTEGER NOT NULL, root BLOB NOT NULL, blinded INTEGER NOT NULL, commits INTEGER NOT NULL);
    CREATE TABLE leaves (position INTEGER PRIMARY KEY, entry BLOB NOT NULL UNIQUE, nonce BLOB NOT NULL, hashes BLOB NOT NULL);
    CREATE TABLE signatures (size INTEGER, protected BLOB, signature BLOB NOT NULL, PRIMARY KEY (size, protected));";

/// An error that does not yet name the log's file.
pub(super) enum Fault {
    Damaged(String),
    Other(Error),
}

impl From<rusqlite::Error> for Fault {
    fn from(error: rusqlite::Error) -> Self {
        match error.sqlite_error_code() {
            None
            | Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase | ErrorCode::Unknown) => {
                Self::Damaged(error.to_string())
            }
            _ => Self::Other(Error::new(ErrorKind::Io, error)),
        }
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}

impl Fault {
    pub fn about(self, file: &Path) -> Error {
        match self {
            Self::Damaged(how) => {
                Error::file(file, format!("the log is damaged ({how}); restore it from a copy"))
            }
            Self::Other(error) => error.about(file.display()),
        }
    }
}

/// The file appears whole or not at all, so an empty one is always damage.
pub(super) fn create(file: &Path, blind: bool) -> Result<(), Fault> {
    let draft = file.with_added_extension("new");
    _ = std::fs::remove_file(&draft);
    let connection = Connection::open(&draft)?;
    connection.execute_batch(&format!(
        "PRAGMA journal_mode = OFF; PRAGMA application_id = {APPLICATION}; PRAGMA user_version = {FORMAT_VERSION}; {TABLES}"
    ))?;
    connection.execute("INSERT INTO head VALUES (0, ?, ?, 0)", (hash(&[]), blind))?;
    connection.execute_batch("PRAGMA journal_mode = WAL")?;
    connection.close().map_err(|(_, error)| error)?;
    put_in_place(&draft, file).map_err(|error| Error::new(ErrorKind::Io, error))?;
    Ok(())
}

/// Also syncs the file's folder and the one above, since the folder may be new too.
fn put_in_place(draft: &Path, file: &Path) -> std::io::Result<()> {
    let sync = |path: &Path| std::fs::File::open(path)?.sync_all();
    sync(draft)?;
    std::fs::rename(draft, file)?;
    for folder in file.canonicalize()?.ancestors().skip(1).take(2) {
        sync(folder)?;
    }
    Ok(())
}

pub(super) fn connect(file: &Path) -> Result<Connection, Fault> {
    let connection = Connection::open_with_flags(
        file,
        OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX,
    )?;
    connection.busy_timeout(std::time::Duration::from_secs(30))?;
    let number = |name| connection.pragma_query_value(None, name, |row| row.get::<_, i32>(0));
    match (number("application_id")?, number("user_version")?) {
        (APPLICATION, FORMAT_VERSION) => {}
        (APPLICATION, other) => {
            let message = format!(
                "the log has format version {other}, and this release reads {FORMAT_VERSION}"
            );
            return Err(Error::new(ErrorKind::Config, message).into());
        }
        _ => return Err(Fault::Damaged("it does not start as a log does".to_owned())),
    }
    // With FULL, no reader sees a commit before it is on the disk. The cache is 64 MiB.
    connection.execute_batch("PRAGMA synchronous = FULL; PRAGMA cache_size = -65536")?;
    Ok(connection)
}

/// The log within one transaction.
pub(super) struct Store<'a> {
    connection: &'a Connection,
    pub head: TreeHead,
    pub is_blinded: bool,
}

pub(super) struct Row {
    pub entry: LogEntry,
    pub nonce: Vec<u8>,
    pub hashes: Vec<u8>,
}

impl<'a> Store<'a> {
    pub fn new(connection: &'a Connection) -> Result<Self, Fault> {
        let mut query = connection.prepare_cached("SELECT size, root, blinded FROM head")?;
        let (size, root, is_blinded) =
            query.query_row((), |row| <(i64, Hash, bool)>::try_from(row))?;
        Ok(Self {
            connection,
            head: TreeHead { size: size.try_into().unwrap_or(0), root },
            is_blinded,
        })
    }

    pub fn row(&self, index: u64) -> Result<Row, Fault> {
        let mut query = self
            .connection
            .prepare_cached("SELECT entry, nonce, hashes FROM leaves WHERE position = ?")?;
        let (entry, nonce, hashes) = query.query_row([index as i64], |row| row.try_into())?;
        Ok(Row { entry: LogEntry(entry), nonce, hashes })
    }

    pub fn index_of(&self, entry: &LogEntry) -> Result<Option<u64>, Fault> {
        let mut query =
            self.connection.prepare_cached("SELECT position FROM leaves WHERE entry = ?")?;
        let index = query.query_row([entry.0], |row| row.get::<_, i64>(0)).optional()?;
        Ok(index.map(|index| index as u64))
    }

    /// As [`index_of`](Self::index_of), but a row that the tree does not hash is damage.
    pub fn index_in_tree(&self, entry: &LogEntry) -> Result<Option<u64>, Fault> {
        match self.index_of(entry)? {
            Some(index) if index >= self.head.size || self.row(index)?.entry != *entry => {
                Err(Fault::Damaged("it has an entry outside its tree".to_owned()))
            }
            found => Ok(found),
        }
    }

    pub fn insert(&self, index: u64, row: &Row) -> Result<(), Fault> {
        let mut insert =
            self.connection.prepare_cached("INSERT INTO leaves VALUES (?, ?, ?, ?)")?;
        insert.execute((index as i64, row.entry.0, &row.nonce, &row.hashes))?;
        Ok(())
    }

    /// The count makes every commit write, and so also sync what a killed writer left unsynced.
    pub fn set_head(&self, head: TreeHead) -> Result<(), Fault> {
        let update = "UPDATE head SET size = ?, root = ?, commits = commits + 1";
        self.connection.execute(update, (head.size as i64, head.root))?;
        Ok(())
    }

    pub fn signature(&self, size: u64, protected: &[u8]) -> Result<Option<Vec<u8>>, Fault> {
        let mut query = self
            .connection
            .prepare_cached("SELECT signature FROM signatures WHERE size = ? AND protected = ?")?;
        Ok(query.query_row((size as i64, protected), |row| row.get(0)).optional()?)
    }

    pub fn keep_signature(
        &self,
        size: u64,
        protected: &[u8],
        signature: &[u8],
    ) -> Result<(), Fault> {
        let insert = "INSERT OR REPLACE INTO signatures VALUES (?, ?, ?)";
        self.connection.execute(insert, (size as i64, protected, signature))?;
        Ok(())
    }

    pub fn check_tables(&self) -> Result<(), Fault> {
        let finding: String =
            self.connection.query_row("PRAGMA integrity_check(1)", (), |row| row.get(0))?;
        if finding == "ok" {
            Ok(())
        } else {
            Err(Fault::Damaged(crate::error::printable(&finding)))
        }
    }
}
