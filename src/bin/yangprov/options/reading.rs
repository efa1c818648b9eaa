//! The flags for how documents are read: their SIDs and their size.

use std::path::PathBuf;

use clap::Args;
use yang_provenance::{DocumentSigner, Limits, Sids, Verifier};

use crate::failure::Result;

/// How documents are read.
#[derive(Args)]
pub struct ReadOptions {
    /// A .sid file, or a folder of them, for CBOR with SIDs; may be repeated
    #[arg(long = "sid", value_name = "PATH")]
    sids: Vec<PathBuf>,
    /// The largest document
    #[arg(long, value_name = "BYTES", default_value_t = Limits::default().max_bytes())]
    max_size: usize,
}

impl ReadOptions {
    pub fn limits(&self) -> Limits {
        Limits::default().bytes(self.max_size)
    }

    /// The size of the largest document, in bytes.
    pub fn largest(&self) -> usize {
        self.limits().max_bytes()
    }

    pub fn for_signer(&self, signer: DocumentSigner) -> Result<DocumentSigner> {
        Ok(signer.sids(sids(&self.sids)?).limits(self.limits()))
    }

    pub fn for_verifier(&self, verifier: Verifier) -> Result<Verifier> {
        Ok(verifier.sids(sids(&self.sids)?).limits(self.limits()))
    }
}

/// Reads these `.sid` files, and those in these folders.
pub fn sids(paths: &[PathBuf]) -> Result<Sids> {
    let mut sids = Sids::new();
    for path in paths {
        sids.add_path(path)?;
    }
    Ok(sids)
}
