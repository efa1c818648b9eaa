//! `yangprov man`.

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
        std::fs::create_dir_all(&self.dir)
            .and_then(|()| clap_mangen::generate_to(command, &self.dir))
            .about(files::name(&self.dir))
            .map(|()| Status::Done)
    }
}
