//! `yangprov public-key`: writes the public half of a private key.

use std::path::PathBuf;

use crate::failure::{Failure, Result, Status};
use crate::{files, options};

#[derive(clap::Args)]
pub struct Arguments {
    /// The private key: a file, or a pkcs11: or tpm: URI
    #[arg(long)]
    key: PathBuf,
    /// A file whose first line is the key's passphrase or PIN
    #[arg(long, value_name = "FILE")]
    passphrase_file: Option<PathBuf>,
    /// Write here instead of to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl Arguments {
    pub fn run(self) -> Result<Status> {
        let key = options::open_key(&self.key, self.passphrase_file.as_deref(), None)?;
        let public = key
            .public_key()
            .ok_or_else(|| Failure::new("this key does not give its public half"))?;
        files::write(self.output.as_deref(), public.to_pem().as_bytes())?;
        Ok(Status::Done)
    }
}
