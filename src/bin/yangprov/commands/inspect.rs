//! `yangprov inspect`: shows a document's signatures and what they cover, without a key.

use std::path::PathBuf;

use yang_provenance::{Profile, Verifier};

use crate::failure::{About, Result, Status};
use crate::options::{self, ReadOptions};
use crate::{files, reports};

#[derive(clap::Args)]
pub struct Arguments {
    /// Write the exact bytes that the outermost signature covers, or would cover
    #[arg(long)]
    canonical: bool,
    /// Write the report as JSON
    #[arg(long, conflicts_with = "canonical")]
    json: bool,
    /// Inspect the document at this path inside a larger one
    #[arg(long, value_name = "PATH")]
    at: Option<String>,
    /// Read the signatures by this profile: draft-05, draft-08 or reference [default: detected]
    #[arg(long)]
    profile: Option<Profile>,
    #[command(flatten)]
    reading: ReadOptions,
    /// Write here instead of to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The document, or - for standard input
    file: PathBuf,
}

impl Arguments {
    pub fn run(self) -> Result<Status> {
        let mut verifier = options::at_path(Verifier::without_keys(), self.at.as_deref());
        if let Some(profile) = self.profile {
            verifier = verifier.profile(profile);
        }
        let verifier = self.reading.for_verifier(verifier)?;
        let name = files::name(&self.file);
        let document = files::read(&self.file, self.reading.largest()).about(&name)?;
        let shown = if self.canonical {
            verifier.signed_content(&document).about(&name)?
        } else {
            let report = verifier.verify(&document).about(&name)?;
            let text = if self.json {
                report.to_json()
            } else if let Some(header) = &report.envelope {
                format!("{name}: {report}\n  envelope: {}", reports::describe(header))
            } else {
                format!("{name}: {report}")
            };
            (text + "\n").into_bytes()
        };
        files::write(self.output.as_deref(), &shown)?;
        Ok(Status::Done)
    }
}
