//! The input and output of commands that turn each document into another.

use std::path::PathBuf;

use crate::console::remark;
use crate::failure::{About, Failure, Result, Status};
use crate::files::{self, Output};
use crate::stream::lines::{Batch, each_batch};

#[derive(clap::Args)]
pub struct RewriteOptions {
    /// Take one document a line. A line that fails is named and left out, and -o is not written
    #[arg(long)]
    lines: bool,
    /// Write here instead of to standard output; the file is replaced in one step
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The document in XML, JSON or CBOR, or - for standard input
    file: PathBuf,
}

/// What became of one batch of lines.
struct Rewritten {
    text: Vec<u8>,
    /// The number of each line that failed, and why it did.
    errors: Vec<(u64, yang_provenance::Error)>,
}

impl RewriteOptions {
    /// Writes what `change` makes of each document. None may have more than `largest` bytes.
    pub fn run(
        &self,
        largest: usize,
        change: impl Fn(&[u8]) -> yang_provenance::Result<Vec<u8>> + Send + Sync + 'static,
    ) -> Result<Status> {
        let name = files::name(&self.file);
        if !self.lines {
            let document = files::read(&self.file, largest).about(&name)?;
            let changed = change(&document).about(&name)?;
            files::write(self.output.as_deref(), &changed)?;
            return Ok(Status::Done);
        }
        let input = files::open(&self.file).about(&name)?;
        let mut output = Output::new(self.output.as_deref())?;
        let work = move |batch: &Batch| {
            // There is room for an ES256 signature in each line.
            let room = batch.size() + 256 * batch.lines().count();
            let mut text = Vec::with_capacity(room);
            let mut errors = Vec::new();
            for (number, line) in batch.lines() {
                match change(line) {
                    Ok(changed) => {
                        text.extend_from_slice(&changed);
                        text.push(b'\n');
                    }
                    Err(error) => errors.push((number, error)),
                }
            }
            Rewritten { text, errors }
        };
        let mut failed = 0_u64;
        each_batch(input, largest, work, |rewritten| {
            for (line, error) in &rewritten.errors {
                failed += 1;
                remark(format!("{name}:{line}: {error}"));
            }
            output.write(&rewritten.text)
        })
        .about(&name)?;
        if failed > 0 {
            let consequence = match output {
                Output::File(..) => "so nothing was written",
                Output::Stream(_) => "and are not in the output",
            };
            return Err(Failure::new(format!("{failed} of the lines failed, {consequence}")));
        }
        output.finish()?;
        Ok(Status::Done)
    }
}
