//! `yangprov inspect`.

use std::path::PathBuf;

use yang_provenance::{Profile, Verifier};

use crate::failure::{About, Result, Status};
use crate::files;
use crate::options::Reading;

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
    reading: Reading,
    /// Write here instead of to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The document, or - for standard input
    file: PathBuf,
}

impl Arguments {
    pub fn run(self) -> Result<Status> {
        let verifier = self.at.into_iter().fold(Verifier::without_keys(), Verifier::at);
        let verifier =
            self.reading.apply(self.profile.into_iter().fold(verifier, Verifier::profile))?;
        let name = files::name(&self.file);
        let document = files::read(&self.file, self.reading.largest()).about(&name)?;
        let shown = if self.canonical {
            verifier.signed_content(&document).about(&name)?
        } else {
            let report = verifier.verify(&document).about(&name)?;
            let text = match (self.json, &report.envelope) {
                (true, _) => report.to_json(),
                (_, Some(header)) => {
                    format!("{name}: {report}\n  envelope: {}", crate::verify::describe(header))
                }
                _ => format!("{name}: {report}"),
            };
            (text + "\n").into_bytes()
        };
        files::write(self.output.as_deref(), &shown).map(|()| Status::Done)
    }
}
