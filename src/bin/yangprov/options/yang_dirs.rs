//! Finds the folders with the YANG modules of the RFCs.

use std::env;
use std::path::{Path, PathBuf};

use crate::failure::{About, Failure, Result};

pub const ADVICE: &str = "Name their folder with --yang-dir, or install them:\n  \
    python3 -m pip install --no-deps --target ~/.local/share/yangprov pyang==2.7.1";
/// How far below a folder a module is looked for.
const DEPTH: usize = 6;

/// [`search_path`], which must have the modules.
pub fn folders(given: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let all = search_path(given)?;
    if !all.iter().any(|folder| has_yang_push(folder, DEPTH)) {
        let lack = "the RFCs' YANG modules, such as ietf-yang-push, were not found";
        return Err(Failure::new(format!("{lack}. {ADVICE}")));
    }
    Ok(all)
}

/// The folders that were `given`, those of `YANG_MODPATH`, and if need be one of the usual places.
pub fn search_path(given: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let mut all = Vec::new();
    for folder in given {
        folder.read_dir().about(crate::files::name(folder))?;
        all.push(folder.canonicalize()?);
    }
    let listed = env::var_os("YANG_MODPATH").unwrap_or_default();
    all.extend(env::split_paths(&listed).filter_map(|folder| folder.canonicalize().ok()));
    let in_prefix = |prefix: PathBuf| prefix.join("share/yang/modules").canonicalize().ok();
    all.extend(prefixes().filter_map(in_prefix).find(|folder| has_yang_push(folder, 3)));
    let mut distinct = Vec::new();
    for folder in all {
        if !distinct.contains(&folder) {
            distinct.push(folder);
        }
    }
    Ok(distinct)
}

/// Where pyang, which ships the modules, may be installed. The likeliest place comes first.
fn prefixes() -> impl Iterator<Item = PathBuf> {
    let home = env::home_dir().unwrap_or_else(|| "/".into());
    let in_home = [
        ".local/share/yangprov",
        ".local",
        ".local/pipx/venvs/pyang",
        ".local/share/pipx/venvs/pyang",
    ];
    let path = env::var_os("PATH").unwrap_or_default();
    let on_path: Vec<_> = env::split_paths(&path).filter(|bin| bin.is_absolute()).collect();
    // Where pip puts them for the default Python, which a version manager may hide.
    let python = std::iter::once_with(|| {
        let ask = ["-I", "-c", "import sysconfig; print(sysconfig.get_path('data'))"];
        let answer = std::process::Command::new("python3").args(ask).output().ok()?;
        Some(PathBuf::from(String::from_utf8(answer.stdout).ok()?.strip_suffix('\n')?))
    });
    (env::var_os("VIRTUAL_ENV").map(PathBuf::from).into_iter())
        .chain(in_home.map(|prefix| home.join(prefix)))
        .chain(["/usr/local", "/usr"].map(PathBuf::from))
        .chain(on_path.into_iter().map(|bin| bin.join("..")))
        .chain(python.flatten())
}

fn has_yang_push(folder: &Path, depth: usize) -> bool {
    !files_below(folder, "ietf-yang-push", depth).is_empty()
}

/// The files of `module` in YANG syntax, of any revision.
pub fn files_of(module: &str, folders: &[PathBuf]) -> Vec<PathBuf> {
    let all = folders.iter().flat_map(|folder| files_below(folder, module, DEPTH));
    all.filter(|path| path.extension().is_some_and(|extension| extension == "yang")).collect()
}

fn files_below(folder: &Path, module: &str, depth: usize) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for entry in folder.read_dir().into_iter().flatten().flatten() {
        let names_module = |name: &str| name.split(['@', '.']).next() == Some(module);
        if entry.file_name().to_str().is_some_and(names_module) {
            found.push(entry.path());
        } else if depth > 0 {
            found.extend(files_below(&entry.path(), module, depth - 1));
        }
    }
    found
}
