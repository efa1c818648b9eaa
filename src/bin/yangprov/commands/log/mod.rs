//! `yangprov log`: keeps a transparency log of signatures, and issues and checks its receipts.

mod add;
mod check;
mod receipts;

use std::path::PathBuf;

use yang_provenance::{Log, Verifier};

use crate::console::say;
use crate::failure::{Result, Status};
use crate::options::{self, ReadOptions};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Add the signatures of documents, and print each one's index once it is on the disk
    Add(add::Arguments),
    /// Print the log's size and root
    Head(LogOptions),
    /// Write a receipt that an entry is in the log
    Receipt(receipts::Inclusion),
    /// Attach a receipt to the signature of a document that is in the log
    Attach(receipts::Attach),
    /// Write a receipt that the log has only grown between two sizes
    Consistency(receipts::Consistency),
    /// Check a receipt of either kind, without the log
    Verify(receipts::Verify),
    /// Check an archive against the log, and name what is missing or altered
    Check(check::Arguments),
}

#[derive(clap::Args)]
pub struct LogOptions {
    /// The log's folder
    #[arg(long)]
    dir: PathBuf,
    /// Take the log as it was with this many entries [default: all]
    #[arg(long, value_name = "N")]
    size: Option<u64>,
}

impl LogOptions {
    /// The log, and the size at which to take it.
    fn open(&self) -> Result<(Log, u64)> {
        let log = Log::open(&self.dir)?;
        let size = self.size.unwrap_or(log.head()?.size);
        Ok((log, size))
    }
}

/// Where in a document its signatures are looked for.
#[derive(clap::Args)]
struct DocumentOptions {
    /// Take the document at this path inside a larger one
    #[arg(long, value_name = "PATH")]
    at: Option<String>,
    #[command(flatten)]
    reading: ReadOptions,
}

impl DocumentOptions {
    fn reader(&self) -> Result<Verifier> {
        self.reading.for_verifier(options::at_path(Verifier::without_keys(), self.at.as_deref()))
    }
}

impl Command {
    pub fn run(self) -> Result<Status> {
        match self {
            Self::Add(arguments) => arguments.run(),
            Self::Head(folder) => {
                let (log, size) = folder.open()?;
                say(log.head_at(size)?)?;
                Ok(Status::Done)
            }
            Self::Receipt(arguments) => arguments.run(),
            Self::Attach(arguments) => arguments.run(),
            Self::Consistency(arguments) => arguments.run(),
            Self::Verify(arguments) => arguments.run(),
            Self::Check(arguments) => arguments.run(),
        }
    }
}
