//! `yangprov log check`.

use std::path::PathBuf;

use yang_provenance::{Log, MessageReader, Report, SignatureReport, TreeHead, Verdict, Verifier};

use super::Folder;
use crate::failure::{About, Result, Status};
use crate::options::{Reading, Verifying};
use crate::{files, pipeline, say};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    folder: Folder,
    /// The first index that the archive should have
    #[arg(long, value_name = "N", default_value_t = 0)]
    from: u64,
    /// A head that was noted earlier, which shows that the log itself was not rewritten
    #[arg(long, value_name = "SIZE:ROOT")]
    head: Option<TreeHead>,
    #[command(flatten)]
    verifying: Verifying,
    /// Take each document at this path inside a larger one
    #[arg(long, value_name = "PATH")]
    at: Option<String>,
    #[command(flatten)]
    reading: Reading,
    /// The archive: documents, or files of many as audit reads them
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
}

impl Arguments {
    pub fn run(self) -> Result<Status> {
        let ((log, size), mut faults) = (self.folder.open()?, 0_u64);
        let verifier = self.at.iter().fold(self.verifying.verifier(&self.reading)?, Verifier::at);
        log.check()?;
        log.head_at(size)?;
        if let Some(head) = self.head.filter(|head| log.head_at(head.size) != Ok(*head)) {
            return say(format!("the log never had the head {head}, so it was cut or rewritten"))
                .map(|()| Status::NotValid);
        }
        let mut is_there = vec![false; size as usize];
        for path in &self.files {
            let (name, verifier) = (files::name(path), verifier.clone());
            let messages =
                MessageReader::new(files::open(path).about(&name)?, self.reading.limits());
            let work = move |bytes: &[u8]| verifier.verify(bytes);
            pipeline::each_message(messages, work, |message, outcome| {
                if message.is_session_talk
                    && outcome.as_ref().is_ok_and(|own| own.signatures.is_empty())
                {
                    return Ok(());
                }
                let fault = match message.fault.as_ref().map_or(outcome.as_ref(), Err) {
                    Ok(report) => judge(&log, report, &mut is_there)?,
                    Err(error) => Some(format!("unreadable: {error}")),
                };
                faults += u64::from(fault.is_some());
                fault.map_or(Ok(()), |fault| say(format!("{name}, {}: {fault}", message.place())))
            })
            .about(&name)?;
        }
        let (mut index, mut missing) = (self.from, 0);
        for run in is_there.get(self.from as usize..).unwrap_or_default().chunk_by(|a, b| a == b) {
            match (run[0], run.len() as u64) {
                (true, _) => {}
                (_, 1) => say(format!("missing: index {index}"))?,
                (_, count) => say(format!("missing: indexes {index} to {}", index + count - 1))?,
            }
            index += run.len() as u64;
            missing += if run[0] { 0 } else { run.len() };
        }
        say(format!(
            "{} entries: {missing} missing, {faults} altered or not in the log",
            size.saturating_sub(self.from)
        ))?;
        Ok(Status::of(missing == 0 && faults == 0))
    }
}

/// Notes the indexes that a document accounts for, and says what is wrong with it.
fn judge(log: &Log, report: &Report, is_there: &mut [bool]) -> Result<Option<String>> {
    // Anyone can paste a signature beside a valid one, and that stands for no document.
    let is_valid = |own: &SignatureReport| own.verdict == Verdict::Valid;
    let has_its_own = report.is_valid()
        || (report.verdict == Verdict::Partial && report.signatures.iter().any(is_valid));
    let counts = |own: &&SignatureReport| !has_its_own || is_valid(own);
    let mut first = None;
    for signature in report.signatures.iter().filter(counts) {
        if let Some(index) = log.index_of(&signature.log_entry()?)? {
            is_there.get_mut(index as usize).into_iter().for_each(|slot| *slot = true);
            first = first.or((signature.covers_root || !report.is_valid()).then_some(index));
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
