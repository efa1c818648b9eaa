//! Reads a configuration file in TOML, and says where in it a fault lies.

use std::path::{Path, PathBuf};
use std::str::FromStr;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, de};
use toml::Spanned;
use yang_provenance::Sids;

use crate::console::printable;
use crate::failure::{About, Failure, Result};
use crate::files;

#[derive(Default)]
pub struct ConfigFile {
    path: PathBuf,
    text: Vec<u8>,
}

/// A value that is written as its name.
#[derive(Clone, Copy, PartialEq)]
pub struct Named<T>(pub T);

impl<'de, T: FromStr<Err: std::fmt::Display>> Deserialize<'de> for Named<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map(Self).map_err(de::Error::custom)
    }
}

impl ConfigFile {
    /// Without a path it is an empty file.
    pub fn read(path: Option<&Path>) -> Result<Self> {
        let Some(path) = path else { return Ok(Self::default()) };
        Ok(Self { path: path.to_owned(), text: std::fs::read(path).about(files::name(path))? })
    }

    pub fn parse<T: DeserializeOwned>(&self) -> Result<T> {
        toml::from_slice(&self.text).or_else(|error| {
            let line = self.line_at(error.span().unwrap_or_default().start);
            Err(Failure::new(printable(error.message()))).about(line)
        })
    }

    pub fn check_version(&self, version: &Option<Spanned<u32>>) -> Result<()> {
        match version {
            Some(version) if *version.get_ref() != 1 => {
                Err(Failure::new("this release reads version 1 only")).about(self.line(version))
            }
            _ => Ok(()),
        }
    }

    fn line_at(&self, offset: usize) -> String {
        let breaks = self.text.iter().take(offset).filter(|byte| **byte == b'\n').count();
        format!("{}, line {}", files::name(&self.path), breaks + 1)
    }

    /// Where `value` stands, for a message.
    pub fn line<T>(&self, value: &Spanned<T>) -> String {
        self.line_at(value.span().start)
    }

    /// A path in the file is relative to the file.
    pub fn resolve(&self, path: &Path) -> PathBuf {
        self.path.parent().unwrap_or(Path::new("")).join(path)
    }

    /// Reads the `.sid` files that this file lists.
    pub fn sids(&self, listed: &[PathBuf]) -> Result<Sids> {
        crate::options::sids(&Vec::from_iter(listed.iter().map(|path| self.resolve(path))))
    }

    /// A file that is named must be there, and is never made.
    pub fn existing(&self, path: &Option<Spanned<PathBuf>>) -> Result<Option<PathBuf>> {
        let Some(written) = path else { return Ok(None) };
        let path = self.resolve(written.get_ref());
        path.metadata().about(files::name(&path)).about(self.line(written)).map(|_| Some(path))
    }

    /// [`existing`](Self::existing), for a signing key, which may also be a URI.
    pub fn key(&self, key: &Option<Spanned<PathBuf>>) -> Result<Option<PathBuf>> {
        match key {
            Some(uri) if crate::options::is_uri(uri.get_ref()) => Ok(Some(uri.get_ref().clone())),
            _ => self.existing(key),
        }
    }
}
