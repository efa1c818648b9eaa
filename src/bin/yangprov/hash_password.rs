//! `yangprov hash-password`.

use std::path::PathBuf;

use yang_provenance::User;

use crate::failure::{Result, Status};

#[derive(clap::Args)]
pub struct Arguments {
    /// A file whose first line is the password, or - for standard input
    file: PathBuf,
}

impl Arguments {
    pub fn run(self) -> Result<Status> {
        crate::say(User::hash_password(&crate::files::secret(&self.file)?)?).map(|()| Status::Done)
    }
}
