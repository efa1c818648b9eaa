//! Reads input, and writes output so that a failure never damages a file.

use std::fs::{File, Permissions};
use std::io::{BufWriter, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::console::{printable, remark};
use crate::failure::{About, Failure, Result};

/// Whether `path` stands for standard input or output.
pub fn is_standard(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// A path for messages, with nothing in it that a terminal would act on.
pub fn name(path: &Path) -> String {
    if is_standard(path) { "standard input".to_owned() } else { printable(&path.to_string_lossy()) }
}

pub fn open(path: &Path) -> std::io::Result<Box<dyn Read + Send>> {
    Ok(if is_standard(path) { Box::new(std::io::stdin()) } else { Box::new(File::open(path)?) })
}

/// Reads up to one byte more than `largest`, which lets the library say that it is too large.
pub fn read(path: &Path, largest: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    open(path)?.take(largest as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// The first line of a file, without its line end.
pub fn secret(path: &Path) -> Result<String> {
    let text = String::from_utf8(read(path, 64 << 10).about(name(path))?);
    let text = text.map_err(|_| Failure::new("not text in UTF-8")).about(name(path))?;
    if !is_standard(path) && is_open_to_others(path) {
        remark(format!("warning: others can read {}; give it mode 600", name(path)));
    }
    match text.trim_start_matches('\u{feff}').lines().next() {
        Some(line) if !line.is_empty() => Ok(line.to_owned()),
        _ => Err(Failure::new("the first line is empty")).about(name(path)),
    }
}

fn is_open_to_others(path: &Path) -> bool {
    path.metadata().is_ok_and(|file| file.is_file() && file.permissions().mode() & 0o077 != 0)
}

/// A temporary file in the folder of `path`, from where one rename can put it in place.
fn beside(path: &Path, mode: u32) -> std::io::Result<NamedTempFile> {
    let folder = match path.parent() {
        Some(folder) if !folder.as_os_str().is_empty() => folder,
        _ => Path::new("."),
    };
    let file =
        tempfile::Builder::new().permissions(Permissions::from_mode(mode)).tempfile_in(folder);
    // The temporary name would only confuse.
    file.map_err(|error| error.kind().into())
}

/// Makes a file that appears whole or not at all, and never replaces another.
pub fn create(path: &Path, mode: u32, bytes: &[u8]) -> Result<()> {
    let write = || {
        let mut file = beside(path, mode)?;
        file.write_all(bytes)?;
        file.as_file().sync_all()?;
        file.persist_noclobber(path).map(drop).map_err(std::io::Error::from)
    };
    write().about(name(path))
}

/// Standard output, a device or pipe, or a file that takes its place at [`finish`](Self::finish).
pub enum Output {
    Stream(BufWriter<Box<dyn Write>>),
    File(BufWriter<NamedTempFile>, PathBuf),
}

impl Output {
    pub fn new(path: Option<&Path>) -> Result<Self> {
        let Some(path) = path.filter(|path| !is_standard(path)) else {
            return Ok(Self::Stream(BufWriter::new(Box::new(std::io::stdout()))));
        };
        let start = || {
            let old = path.metadata().ok();
            if old.as_ref().is_some_and(|old| !old.is_file()) {
                let device = File::options().write(true).open(path)?;
                return Ok(Self::Stream(BufWriter::new(Box::new(device))));
            }
            // A link stays a link, and a file keeps its mode.
            let path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
            let file = beside(&path, if old.is_some() { 0o600 } else { 0o666 })?;
            if let Some(old) = old {
                file.as_file().set_permissions(old.permissions())?;
            }
            std::io::Result::Ok(Self::File(BufWriter::new(file), path))
        };
        start().about(name(path))
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        match self {
            Self::Stream(stream) => {
                stream.write_all(bytes).and_then(|()| stream.flush()).about("output")
            }
            Self::File(file, path) => file.write_all(bytes).about(name(path)),
        }
    }

    pub fn finish(self) -> Result<()> {
        let Self::File(file, path) = self else { return Ok(()) };
        let replace = || {
            let file = file.into_inner()?;
            file.as_file().sync_all()?;
            file.persist(&path).map(drop).map_err(std::io::Error::from)
        };
        replace().about(name(&path))
    }
}

pub fn write(path: Option<&Path>, bytes: &[u8]) -> Result<()> {
    let mut output = Output::new(path)?;
    output.write(bytes)?;
    output.finish()
}
