//! `yangprov completions`: writes a shell's completion script.

use crate::failure::{Result, Status};
use crate::files;

#[derive(clap::Args)]
pub struct Arguments {
    /// The shell that will read the script
    shell: clap_complete::Shell,
}

impl Arguments {
    pub fn run(self, mut command: clap::Command) -> Result<Status> {
        // The generator panics if it cannot write, so it writes to memory.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut command, "yangprov", &mut script);
        files::write(None, &script)?;
        Ok(Status::Done)
    }
}
