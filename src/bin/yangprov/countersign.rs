//! `yangprov countersign`.

use crate::failure::{Result, Status};
use crate::options::{Reading, Signing};
use crate::rewrite::Rewriting;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    signing: Signing,
    /// Countersign the document at this path inside a larger one
    #[arg(long, value_name = "PATH")]
    at: Option<String>,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    rewriting: Rewriting,
}

impl Arguments {
    pub fn run(self) -> Result<Status> {
        let (signer, at) = (self.reading.for_signer(self.signing.signer()?)?, self.at);
        let change =
            move |document: &[u8]| signer.countersign_at(document, at.as_deref().unwrap_or("/"));
        self.rewriting.run(self.reading.largest(), change)
    }
}
