//! `yangprov verify`: checks the signatures in documents.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use serde_json::json;
use yang_provenance::{Report, Verifier};

use crate::console::remark;
use crate::failure::{About, Failure, Result, Status};
use crate::files::{self, Output};
use crate::options::{self, ReadOptions, VerifyOptions};
use crate::reports;
use crate::stream::lines::{Batch, each_batch};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    verifying: VerifyOptions,
    /// Verify the document at this path inside a larger one, such as an rpc-reply
    #[arg(long, value_name = "PATH")]
    at: Option<String>,
    /// Take one document a line
    #[arg(long)]
    lines: bool,
    /// Write each report as one line of JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: ReadOptions,
    /// Write the reports here instead of to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Documents in XML, JSON or CBOR, or - for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
}

/// How many documents had each outcome.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Counts {
    valid: u64,
    not_valid: u64,
    unusable: u64,
}

impl Counts {
    fn add(&mut self, more: Self) {
        self.valid += more.valid;
        self.not_valid += more.not_valid;
        self.unusable += more.unusable;
    }
}

/// What is to be written about some documents of one file.
#[derive(Clone, Default)]
struct Findings {
    name: String,
    is_json: bool,
    reports: String,
    errors: Vec<String>,
    counts: Counts,
}

impl Findings {
    fn add(&mut self, line: Option<u64>, outcome: Result<Report>) {
        let place = match line {
            Some(line) => format!("{}:{line}", self.name),
            None => self.name.clone(),
        };
        match &outcome {
            Ok(report) if report.is_valid() => self.counts.valid += 1,
            Ok(_) => self.counts.not_valid += 1,
            Err(error) => {
                self.counts.unusable += 1;
                self.errors.push(format!("{place}: {error}"));
            }
        }
        // Writing to a string cannot fail.
        if self.is_json {
            let line = line.map(|line| format!("\"line\":{line},")).unwrap_or_default();
            let rest = reports::json_members(&outcome);
            _ = writeln!(self.reports, "{{\"file\":{},{line}{rest}}}", json!(self.name));
        } else if let Ok(report) = outcome {
            if line.is_some() && report.is_valid() {
                _ = writeln!(self.reports, "{place}: valid");
            } else {
                _ = writeln!(self.reports, "{place}: {report}");
            }
        }
    }
}

impl Arguments {
    pub fn run(self) -> Result<Status> {
        let verifier = self.verifying.verifier(&self.reading)?;
        let verifier = options::at_path(verifier, self.at.as_deref());
        let mut output = Output::new(self.output.as_deref())?;
        let mut counts = Counts::default();
        for path in &self.files {
            self.check(path, &verifier, &mut |findings| {
                counts.add(findings.counts);
                for error in &findings.errors {
                    remark(error);
                }
                output.write(findings.reports.as_bytes())
            })?;
        }
        output.finish()?;
        let Counts { valid, not_valid, unusable } = counts;
        if self.lines && !self.json {
            remark(format!("{valid} valid, {not_valid} not valid, {unusable} unusable"));
        }
        Ok(if unusable > 0 { Status::Unusable } else { Status::of(not_valid == 0) })
    }

    /// An error is the output's. One in the input is a finding, so that other files get their turn.
    fn check(
        &self,
        path: &Path,
        verifier: &Verifier,
        take: &mut dyn FnMut(&Findings) -> Result<()>,
    ) -> Result<()> {
        let mut whole =
            Findings { name: files::name(path), is_json: self.json, ..Findings::default() };
        let largest = self.reading.largest();
        if !self.lines {
            let document = files::read(path, largest);
            whole.add(None, document.and_then(|document| Ok(verifier.verify(&document)?)));
            return take(&whole);
        }
        let blank = whole.clone();
        let verifier = verifier.clone();
        let work = move |batch: &Batch| {
            let mut findings = blank.clone();
            for (number, line) in batch.lines() {
                findings.add(Some(number), verifier.verify(line).map_err(Failure::from));
            }
            findings
        };
        let mut is_empty = true;
        // The pipeline ends with the output's error too, so that one is kept here to tell them apart.
        let mut written = Ok(());
        let read = files::open(path).map_err(Failure::from).and_then(|input| {
            each_batch(input, largest, work, |findings| {
                if findings.counts != Counts::default() {
                    is_empty = false;
                }
                written = take(findings);
                if written.is_err() { Err(Failure::silent()) } else { Ok(()) }
            })
        });
        written.about("the reports")?;
        match read {
            Err(error) => whole.add(None, Err(error)),
            Ok(()) if is_empty => whole.add(None, Err(Failure::new("there is no document in it"))),
            Ok(()) => {}
        }
        take(&whole)
    }
}
