//! `yangprov log`.

mod add;
mod check;
mod receipts;

use std::path::PathBuf;

use yang_provenance::{Log, Verifier};

use crate::failure::{Result, Status};
use crate::options::Reading;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Add the signatures of documents, and print each one's index once it is on the disk
    Add(add::Arguments),
    /// Print the log's size and root
    Head(Folder),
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
pub struct Folder {
    /// The log's folder
    #[arg(long)]
    dir: PathBuf,
    /// Take the log as it was with this many entries [default: all]
    #[arg(long, value_name = "N")]
    size: Option<u64>,
}

impl Folder {
    fn open(&self) -> Result<(Log, u64)> {
        let log = Log::open(&self.dir)?;
        let size = self.size.unwrap_or(log.head()?.size);
        Ok((log, size))
    }
}

/// Where in a document its signatures are looked for.
#[derive(clap::Args)]
struct Locating {
    /// Take the document at this path inside a larger one
    #[arg(long, value_name = "PATH")]
    at: Option<String>,
    #[command(flatten)]
    reading: Reading,
}

impl Locating {
    fn reader(&self) -> Result<Verifier> {
        self.reading.apply(self.at.iter().fold(Verifier::without_keys(), Verifier::at))
    }
}

impl Command {
    pub fn run(self) -> Result<Status> {
        match self {
            Self::Add(arguments) => arguments.run(),
            Self::Head(folder) => {
                let (log, size) = folder.open()?;
                crate::say(log.head_at(size)?).map(|()| Status::Done)
            }
            Self::Receipt(arguments) => arguments.run(),
            Self::Attach(arguments) => arguments.run(),
            Self::Consistency(arguments) => arguments.run(),
            Self::Verify(arguments) => arguments.run(),
            Self::Check(arguments) => arguments.run(),
        }
    }
}
