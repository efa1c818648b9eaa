//! The state folder, which one server has to itself.

use std::fs::{DirBuilder, File};
use std::os::unix::fs::DirBuilderExt;
use std::path::Path;

use crate::failure::{About, Failure, Result};
use crate::files;

/// Makes the folder if need be. Two servers would overwrite each other's files there.
pub fn lock(folder: &Path) -> Result<File> {
    let lock = || {
        DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
        let opened = File::open(folder)?;
        match opened.try_lock() {
            Err(std::fs::TryLockError::WouldBlock) => {
                Err(Failure::new("another server is using this folder"))
            }
            _ => Ok(opened),
        }
    };
    lock().about(files::name(folder))
}
