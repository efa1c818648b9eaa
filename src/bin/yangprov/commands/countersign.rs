//! `yangprov countersign`: adds a second party's signature to a signed document.

use crate::failure::{Result, Status};
use crate::options::{ReadOptions, RewriteOptions, SignOptions};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    signing: SignOptions,
    /// Countersign the document at this path inside a larger one
    #[arg(long, value_name = "PATH")]
    at: Option<String>,
    #[command(flatten)]
    reading: ReadOptions,
    #[command(flatten)]
    rewriting: RewriteOptions,
}

impl Arguments {
    pub fn run(self) -> Result<Status> {
        let signer = self.reading.for_signer(self.signing.signer()?)?;
        let path = self.at.unwrap_or_else(|| "/".to_owned());
        let change = move |document: &[u8]| signer.countersign_at(document, &path);
        self.rewriting.run(self.reading.largest(), change)
    }
}
