//! `yangprov verify`.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use serde_json::json;
use yang_provenance::{EnvelopeHeader, Report, Verifier};

use crate::failure::{About, Failure, Result, Status};
use crate::files::{self, Output};
use crate::lines::{Batch, each_batch};
use crate::options::{Reading, Verifying};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    verifying: Verifying,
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
    reading: Reading,
    /// Write the reports here instead of to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Documents in XML, JSON or CBOR, or - for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
}

/// What is to be written about some documents of one file.
#[derive(Clone, Default)]
struct Findings {
    name: String,
    is_json: bool,
    reports: String,
    errors: Vec<String>,
    /// How many had each [`Status`].
    counts: [u64; 3],
}

impl Findings {
    fn add(&mut self, line: Option<u64>, outcome: Result<Report>) {
        let status =
            outcome.as_ref().map_or(Status::Unusable, |report| Status::of(report.is_valid()));
        self.counts[status as usize] += 1;
        let place = line.map_or_else(|| self.name.clone(), |line| format!("{}:{line}", self.name));
        self.errors.extend(outcome.as_ref().err().map(|error| format!("{place}: {error}")));
        _ = match outcome {
            _ if self.is_json => {
                let line = line.map(|line| format!("\"line\":{line},")).unwrap_or_default();
                let rest = members(&outcome);
                writeln!(self.reports, "{{\"file\":{},{line}{rest}}}", json!(self.name))
            }
            Ok(report) if line.is_some() && report.is_valid() => {
                writeln!(self.reports, "{place}: valid")
            }
            Ok(report) => writeln!(self.reports, "{place}: {report}"),
            Err(_) => Ok(()),
        };
    }
}

/// A report, or the reason that there is none, as members for a JSON object.
pub fn members(outcome: &Result<Report>) -> String {
    match outcome {
        Ok(report) => {
            let whole = report.to_json();
            whole[1..whole.len() - 1].to_owned()
        }
        Err(error) => format!("\"result\":\"error\",\"reason\":{}", json!(error.to_string())),
    }
}

/// An envelope's header in one line.
pub fn describe(header: &EnvelopeHeader) -> String {
    let number = header.sequence_number.map(|number| format!("#{number}"));
    let parts = [&header.event_time, &header.hostname, &number, &header.notification];
    files::plain(&parts.into_iter().flatten().map(String::as_str).collect::<Vec<_>>().join(" "))
}

impl Arguments {
    pub fn run(self) -> Result<Status> {
        let verifier = self.at.iter().fold(self.verifying.verifier(&self.reading)?, Verifier::at);
        let (mut output, mut counts) = (Output::new(self.output.as_deref())?, [0; 3]);
        for path in &self.files {
            self.check(path, &verifier, &mut |findings| {
                counts.iter_mut().zip(findings.counts).for_each(|(sum, more)| *sum += more);
                findings.errors.iter().for_each(crate::remark);
                output.write(findings.reports.as_bytes())
            })?;
        }
        output.finish()?;
        let [valid, not_valid, unusable] = counts;
        if self.lines && !self.json {
            crate::remark(format!("{valid} valid, {not_valid} not valid, {unusable} unusable"));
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
            whole.add(
                None,
                files::read(path, largest).and_then(|document| Ok(verifier.verify(&document)?)),
            );
            return take(&whole);
        }
        let (blank, verifier) = (whole.clone(), verifier.clone());
        let work = move |batch: &Batch| {
            let mut findings = blank.clone();
            for (number, line) in batch.lines() {
                findings.add(Some(number), verifier.verify(line).map_err(Failure::from));
            }
            findings
        };
        let (mut is_empty, mut written) = (true, Ok(()));
        let read = files::open(path).map_err(Failure::from).and_then(|input| {
            each_batch(input, largest, work, |findings| {
                is_empty &= findings.counts == [0; 3];
                written = take(findings);
                written.as_ref().map_err(Failure::new).copied()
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
