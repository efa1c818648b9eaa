//! `yangprov log check`: names what an archive lacks of the log, and what in it was altered.

use std::path::PathBuf;

use yang_provenance::{Log, MessageReader, Report, SignatureReport, TreeHead, Verdict};

use super::LogOptions;
use crate::console::say;
use crate::failure::{About, Result, Status};
use crate::files;
use crate::options::{self, ReadOptions, VerifyOptions};
use crate::stream::pipeline;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    folder: LogOptions,
    /// The first index that the archive should have
    #[arg(long, value_name = "N", default_value_t = 0)]
    from: u64,
    /// A head that was noted earlier, which shows that the log itself was not rewritten
    #[arg(long, value_name = "SIZE:ROOT")]
    head: Option<TreeHead>,
    #[command(flatten)]
    verifying: VerifyOptions,
    /// Take each document at this path inside a larger one
    #[arg(long, value_name = "PATH")]
    at: Option<String>,
    #[command(flatten)]
    reading: ReadOptions,
    /// The archive: documents, or files of many as audit reads them
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
}

impl Arguments {
    pub fn run(self) -> Result<Status> {
        let (log, size) = self.folder.open()?;
        let verifier = self.verifying.verifier(&self.reading)?;
        let verifier = options::at_path(verifier, self.at.as_deref());
        log.check()?;
        log.head_at(size)?;
        if let Some(head) = self.head
            && log.head_at(head.size) != Ok(head)
        {
            say(format!("the log never had the head {head}, so it was cut or rewritten"))?;
            return Ok(Status::NotValid);
        }
        // For each index of the log, whether the archive has its document.
        let mut is_there = vec![false; size as usize];
        let mut faults = 0_u64;
        for path in &self.files {
            let name = files::name(path);
            let messages =
                MessageReader::new(files::open(path).about(&name)?, self.reading.limits());
            let verifier = verifier.clone();
            let work = move |bytes: &[u8]| verifier.verify(bytes);
            pipeline::each_message(messages, work, |message, outcome| {
                let is_unsigned = outcome.as_ref().is_ok_and(|report| report.signatures.is_empty());
                if message.is_session_talk && is_unsigned {
                    return Ok(());
                }
                let fault = match (&message.fault, outcome) {
                    (Some(error), _) | (None, Err(error)) => Some(format!("unreadable: {error}")),
                    (None, Ok(report)) => look_up(&log, report, &mut is_there)?,
                };
                if let Some(fault) = fault {
                    faults += 1;
                    say(format!("{name}, {}: {fault}", message.place()))?;
                }
                Ok(())
            })
            .about(&name)?;
        }
        let missing = name_missing(&is_there, self.from)?;
        say(format!(
            "{} entries: {missing} missing, {faults} altered or not in the log",
            size.saturating_sub(self.from)
        ))?;
        Ok(Status::of(missing == 0 && faults == 0))
    }
}

/// Prints each run of indexes that the archive lacks, starting at `from`, and returns their number.
fn name_missing(is_there: &[bool], from: u64) -> Result<u64> {
    let mut index = from;
    let mut missing = 0;
    for run in is_there.get(from as usize..).unwrap_or_default().chunk_by(|a, b| a == b) {
        let count = run.len() as u64;
        if !run[0] {
            missing += count;
            if count == 1 {
                say(format!("missing: index {index}"))?;
            } else {
                say(format!("missing: indexes {index} to {}", index + count - 1))?;
            }
        }
        index += count;
    }
    Ok(missing)
}

/// Notes the indexes that a document accounts for, and says what is wrong with it.
fn look_up(log: &Log, report: &Report, is_there: &mut [bool]) -> Result<Option<String>> {
    let is_valid = |signature: &SignatureReport| signature.verdict == Verdict::Valid;
    let has_valid_signature = report.is_valid()
        || (report.verdict == Verdict::Partial && report.signatures.iter().any(is_valid));
    let mut first = None;
    for signature in &report.signatures {
        // Anyone can paste a signature beside a valid one, and that stands for no document.
        if has_valid_signature && !is_valid(signature) {
            continue;
        }
        let Some(index) = log.index_of(&signature.log_entry()?)? else { continue };
        if let Some(slot) = is_there.get_mut(index as usize) {
            *slot = true;
        }
        // A valid document is in the log only if the signature on the whole of it is.
        let stands_for_document = signature.covers_root || !report.is_valid();
        if first.is_none() && stands_for_document {
            first = Some(index);
        }
    }
    let reason = report.reason.as_deref().unwrap_or_default();
    Ok(match (first, report.is_valid()) {
        (Some(_), true) => None,
        (None, true) => Some("not in the log, though its signature is valid".to_owned()),
        (Some(index), false) => {
            Some(format!("altered: index {index} is now {}: {reason}", report.verdict))
        }
        (None, false) => Some(format!("not in the log, and {}: {reason}", report.verdict)),
    })
}
