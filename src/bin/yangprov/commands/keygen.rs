//! `yangprov keygen`: makes a signing key and its public half.

use std::path::{Path, PathBuf};

use yang_provenance::{Algorithm, SigningKey};

use crate::failure::{Failure, Result, Status};
use crate::files;

#[derive(clap::Args)]
pub struct Arguments {
    /// Where the private key goes, with mode 600; the public one goes to KEY.pub
    #[arg(short, long, value_name = "KEY")]
    out: PathBuf,
    /// ES256, ES384, ES512, EdDSA, PS256, PS384 or PS512
    #[arg(long, default_value = "ES256")]
    alg: Algorithm,
}

impl Arguments {
    pub fn run(self) -> Result<Status> {
        create(&self.out, self.alg)?;
        Ok(Status::Done)
    }
}

fn create(path: &Path, algorithm: Algorithm) -> Result<()> {
    let public = path.with_added_extension("pub");
    if let Some(taken) = [path, &public].into_iter().find(|file| file.symlink_metadata().is_ok()) {
        return Err(Failure::new(format!(
            "{} exists already; a key is never overwritten",
            files::name(taken)
        )));
    }
    let key = SigningKey::generate(algorithm)?;
    files::create(path, 0o600, &key.to_pem()?)?;
    files::create(&public, 0o666, key.public().to_pem().as_bytes())
}
