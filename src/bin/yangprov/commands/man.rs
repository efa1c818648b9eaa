//! `yangprov man`: writes the man pages.

use std::path::PathBuf;

use crate::failure::{About, Result, Status};
use crate::files;

#[derive(clap::Args)]
pub struct Arguments {
    /// Where the pages go, one for each command; such as /usr/local/share/man/man1
    #[arg(long, value_name = "DIR")]
    dir: PathBuf,
}

impl Arguments {
    pub fn run(self, command: clap::Command) -> Result<Status> {
        let name = files::name(&self.dir);
        std::fs::create_dir_all(&self.dir).about(&name)?;
        clap_mangen::generate_to(command, &self.dir).about(&name)?;
        Ok(Status::Done)
    }
}
