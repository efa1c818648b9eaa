//! The commands of `yangprov log` that write, attach and check receipts.

use std::path::PathBuf;

use yang_provenance::{Error, ErrorKind, LogEntry, TreeHead, Verifier};

use super::{DocumentOptions, LogOptions};
use crate::console::say;
use crate::failure::{About, Result, Status};
use crate::files;
use crate::options::{RewriteOptions, SignOptions, TrustOptions};

#[derive(clap::Args)]
struct ReceiptOptions {
    #[command(flatten)]
    folder: LogOptions,
    #[command(flatten)]
    signing: SignOptions,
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
    issuing: ReceiptOptions,
}

impl Inclusion {
    pub fn run(self) -> Result<Status> {
        let (log, size) = self.issuing.folder.open()?;
        let signer = self.issuing.signing.signer()?;
        let receipt = log.receipt(&signer, self.index, size)?;
        files::write(self.issuing.output.as_deref(), &receipt)?;
        Ok(Status::Done)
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
    issuing: ReceiptOptions,
}

impl Consistency {
    pub fn run(self) -> Result<Status> {
        let (log, size) = self.issuing.folder.open()?;
        let signer = self.issuing.signing.signer()?;
        let receipt = log.consistency(&signer, self.from, size, self.attach_root)?;
        files::write(self.issuing.output.as_deref(), &receipt)?;
        Ok(Status::Done)
    }
}

#[derive(clap::Args)]
pub struct Attach {
    #[command(flatten)]
    folder: LogOptions,
    #[command(flatten)]
    signing: SignOptions,
    #[command(flatten)]
    locating: DocumentOptions,
    #[command(flatten)]
    rewriting: RewriteOptions,
}

impl Attach {
    pub fn run(self) -> Result<Status> {
        let (log, size) = self.folder.open()?;
        let signer = self.signing.signer()?;
        let reader = self.locating.reader()?;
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
    trusting: TrustOptions,
    #[command(flatten)]
    claim: Claim,
    #[command(flatten)]
    locating: DocumentOptions,
    /// The receipt, or - for standard input
    receipt: PathBuf,
}

impl Verify {
    pub fn run(self) -> Result<Status> {
        let verifier = self.trusting.verifier()?;
        let name = files::name(&self.receipt);
        let receipt = files::read(&self.receipt, self.locating.reading.largest()).about(&name)?;
        let proved = match &self.claim.from {
            Some(old) => verifier.verify_consistency(&receipt, old).map(|head| {
                format!("grown to {head}, of which the root is signed and the size is not")
            }),
            None => includes_any(&verifier, &receipt, &self.entries()?),
        };
        match proved {
            Ok(found) => {
                let caution = "; only the signature was looked up, so verify the document too";
                let caution = if self.claim.document.is_some() { caution } else { "" };
                say(format!("valid: {found}{caution}"))?;
                Ok(Status::Done)
            }
            Err(error) if error.kind() == ErrorKind::Proof => {
                say(format!("failed: {error}"))?;
                Ok(Status::NotValid)
            }
            Err(error) => Err(error).about(name),
        }
    }

    /// The entries of which the receipt should be for one. A document without any is an error.
    fn entries(&self) -> Result<Vec<LogEntry>> {
        let Some(path) = &self.claim.document else { return Ok(Vec::from_iter(self.claim.entry)) };
        let name = files::name(path);
        let document = files::read(path, self.locating.reading.largest()).about(&name)?;
        self.locating.reader()?.log_entries(&document).about(&name)
    }
}

/// Where the first of `entries` is that the receipt is for, or else the error for the last.
fn includes_any(
    verifier: &Verifier,
    receipt: &[u8],
    entries: &[LogEntry],
) -> yang_provenance::Result<String> {
    let mut last_error = Error::new(ErrorKind::Placement, "there is no signature to look up");
    for entry in entries {
        match verifier.verify_inclusion(receipt, entry) {
            Ok((index, head)) => return Ok(format!("index {index} in {head}")),
            Err(error) => last_error = error,
        }
    }
    Err(last_error)
}
