//! The commands of `yangprov log` that write, attach and check receipts.

use std::path::PathBuf;

use yang_provenance::{Error, ErrorKind, LogEntry, TreeHead};

use super::{Folder, Locating};
use crate::failure::{About, Result, Status};
use crate::options::{Signing, Trusting};
use crate::rewrite::Rewriting;
use crate::{files, say};

#[derive(clap::Args)]
struct Issuing {
    #[command(flatten)]
    folder: Folder,
    #[command(flatten)]
    signing: Signing,
    /// Write the receipt here instead of to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

#[derive(clap::Args)]
pub struct Inclusion {
    /// The entry's index, from 0
    #[arg(long, value_name = "N")]
    index: u64,
    #[command(flatten)]
    issuing: Issuing,
}

impl Inclusion {
    pub fn run(self) -> Result<Status> {
        let ((log, size), signer) = (self.issuing.folder.open()?, self.issuing.signing.signer()?);
        files::write(self.issuing.output.as_deref(), &log.receipt(&signer, self.index, size)?)
            .map(|()| Status::Done)
    }
}

#[derive(clap::Args)]
pub struct Consistency {
    /// The older size
    #[arg(long, value_name = "N")]
    from: u64,
    /// Put the newer root into the receipt, as early drafts did
    #[arg(long)]
    attach_root: bool,
    #[command(flatten)]
    issuing: Issuing,
}

impl Consistency {
    pub fn run(self) -> Result<Status> {
        let ((log, size), signer) = (self.issuing.folder.open()?, self.issuing.signing.signer()?);
        let receipt = log.consistency(&signer, self.from, size, self.attach_root)?;
        files::write(self.issuing.output.as_deref(), &receipt).map(|()| Status::Done)
    }
}

#[derive(clap::Args)]
pub struct Attach {
    #[command(flatten)]
    folder: Folder,
    #[command(flatten)]
    signing: Signing,
    #[command(flatten)]
    locating: Locating,
    #[command(flatten)]
    rewriting: Rewriting,
}

impl Attach {
    pub fn run(self) -> Result<Status> {
        let ((log, size), signer, reader) =
            (self.folder.open()?, self.signing.signer()?, self.locating.reader()?);
        let issue = move |entry: &LogEntry| {
            let absent =
                || Error::new(ErrorKind::Proof, "the signature is not in the log; add it first");
            log.receipt(&signer, log.index_of(entry)?.ok_or_else(absent)?, size)
        };
        self.rewriting.run(self.locating.reading.largest(), move |document| {
            reader.attach_receipts(document, &issue)
        })
    }
}

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
struct Claim {
    /// Check that this document's signature is in the log
    #[arg(long, value_name = "FILE")]
    document: Option<PathBuf>,
    /// Check that this entry, in hexadecimal, is in the log
    #[arg(long, value_name = "HASH")]
    entry: Option<LogEntry>,
    /// Check that the log has only grown since it had this head
    #[arg(long, value_name = "SIZE:ROOT")]
    from: Option<TreeHead>,
}

#[derive(clap::Args)]
pub struct Verify {
    #[command(flatten)]
    trusting: Trusting,
    #[command(flatten)]
    claim: Claim,
    #[command(flatten)]
    locating: Locating,
    /// The receipt, or - for standard input
    receipt: PathBuf,
}

impl Verify {
    pub fn run(self) -> Result<Status> {
        let (verifier, largest, name) = (
            self.trusting.verifier()?,
            self.locating.reading.largest(),
            files::name(&self.receipt),
        );
        let (receipt, mut entries) =
            (files::read(&self.receipt, largest).about(&name)?, Vec::from_iter(self.claim.entry));
        if let Some(path) = &self.claim.document {
            let document = files::read(path, largest).about(files::name(path))?;
            entries = self.locating.reader()?.log_entries(&document).about(files::name(path))?;
        }
        let grown = self.claim.from.map(|old| {
            verifier.verify_consistency(&receipt, &old).map(|head| {
                format!("grown to {head}, of which the root is signed and the size is not")
            })
        });
        let held = entries.iter().map(|entry| {
            verifier
                .verify_inclusion(&receipt, entry)
                .map(|(index, head)| format!("index {index} in {head}"))
        });
        match grown.into_iter().chain(held).reduce(Result::or).transpose() {
            Ok(found) => {
                let caution = "; only the signature was looked up, so verify the document too";
                let caution = if self.claim.document.is_some() { caution } else { "" };
                say(format!("valid: {}{caution}", found.unwrap_or_default())).map(|()| Status::Done)
            }
            Err(error) if error.kind() == ErrorKind::Proof => {
                say(format!("failed: {error}")).map(|()| Status::NotValid)
            }
            Err(error) => Err(error).about(name),
        }
    }
}
