//! `yangprov hash-password`: hashes a password for the configuration of `serve`.

use std::path::PathBuf;

use yang_provenance::User;

use crate::console::say;
use crate::failure::{Result, Status};
use crate::files;

#[derive(clap::Args)]
pub struct Arguments {
    /// A file whose first line is the password, or - for standard input
    file: PathBuf,
}

impl Arguments {
    pub fn run(self) -> Result<Status> {
        let password = files::secret(&self.file)?;
        say(User::hash_password(&password)?)?;
        Ok(Status::Done)
    }
}
