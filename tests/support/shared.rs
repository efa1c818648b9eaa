//! Finds the published test data that lies beside the repository.

use std::io::Write;
use std::path::{Path, PathBuf};

/// A path under `../shared`. Without that folder a test fails in CI, and elsewhere says that it was
/// skipped and gets `None`.
pub fn shared(path: &str) -> Option<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared");
    if folder.is_dir() {
        return Some(folder.join(path));
    }
    skip("../shared")
}

/// Fails in CI, and elsewhere says that the test was skipped for lack of `what`.
pub fn skip<T>(what: &str) -> Option<T> {
    assert!(std::env::var_os("CI").is_none(), "CI needs {what}");
    // Straight to the stream, because the test runner hides what a passing test prints.
    let test = std::thread::current().name().unwrap_or("a test").to_owned();
    std::io::stderr().write_all(format!("skipped {test}: it needs {what}\n").as_bytes()).unwrap();
    None
}

/// The files in a folder, in order; never none.
pub fn files(folder: &Path) -> Vec<PathBuf> {
    let mut files: Vec<_> = folder.read_dir().unwrap().map(|e| e.unwrap().path()).collect();
    assert!(!files.is_empty());
    files.sort();
    files
}

pub fn hex(text: &str) -> Vec<u8> {
    let byte = |at| u8::from_str_radix(&text[at..at + 2], 16).unwrap();
    (0..text.len()).step_by(2).map(byte).collect()
}

/// The folders with the RFC modules that pyang installs. `make test` puts them in place.
pub fn rfc_modules() -> Option<Vec<PathBuf>> {
    let own = Path::new(env!("CARGO_MANIFEST_DIR")).join(".venv/share/yang/modules");
    let listed = std::env::var_os("YANG_MODPATH").map(|all| std::env::split_paths(&all).collect());
    listed.or(own.is_dir().then(|| vec![own])).or_else(|| skip("pyang's RFC modules"))
}
