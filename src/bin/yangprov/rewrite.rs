//! The input and output of commands that turn each document into another.

use std::path::PathBuf;

use crate::failure::{About, Failure, Result, Status};
use crate::files::{self, Output};
use crate::lines::{Batch, each_batch};

#[derive(clap::Args)]
pub struct Rewriting {
    /// Take one document a line. A line that fails is named and left out, and -o is not written
    #[arg(long)]
    lines: bool,
    /// Write here instead of to standard output; the file is replaced in one step
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The document in XML, JSON or CBOR, or - for standard input
    file: PathBuf,
}

impl Rewriting {
    pub fn run(
        &self,
        largest: usize,
        change: impl Fn(&[u8]) -> yang_provenance::Result<Vec<u8>> + Send + Sync + 'static,
    ) -> Result<Status> {
        let name = files::name(&self.file);
        if !self.lines {
            let changed = change(&files::read(&self.file, largest).about(&name)?).about(&name)?;
            return files::write(self.output.as_deref(), &changed).map(|()| Status::Done);
        }
        let input = files::open(&self.file).about(&name)?;
        let (mut output, mut failed) = (Output::new(self.output.as_deref())?, 0_u64);
        let work = move |batch: &Batch| {
            // There is room for an ES256 signature in each line.
            let room = batch.size() + 256 * batch.lines().count();
            let (mut text, mut errors) = (Vec::with_capacity(room), Vec::new());
            for (number, line) in batch.lines() {
                match change(line) {
                    Ok(changed) => {
                        text.extend_from_slice(&changed);
                        text.push(b'\n');
                    }
                    Err(error) => errors.push((number, error)),
                }
            }
            (text, errors)
        };
        each_batch(input, largest, work, |(text, errors)| {
            failed += errors.len() as u64;
            errors
                .iter()
                .for_each(|(line, error)| crate::remark(format!("{name}:{line}: {error}")));
            output.write(text)
        })
        .about(&name)?;
        match (failed, &output) {
            (0, _) => output.finish().map(|()| Status::Done),
            (_, Output::File(..)) => {
                Err(Failure::new(format!("{failed} of the lines failed, so nothing was written")))
            }
            _ => Err(Failure::new(format!(
                "{failed} of the lines failed, and are not in the output"
            ))),
        }
    }
}
