//! The file that keeps what clients have configured.
//!
//! It is XML, because libyang cannot read every subtree filter back from its own JSON.

use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use super::edit::{Edit, Operation};
use crate::canonical::Tree;
use crate::schema::{Data, Parse, Schema};
use crate::{Encoding, Error, ErrorKind, Limits, Result, Sids};

const FORMAT_VERSION: &str = "1";

/// A file that does not exist yet holds nothing.
pub(super) fn read(schema: &Arc<Schema>, path: &Path) -> Result<Data> {
    let config = match std::fs::read(path) {
        Ok(text) => parse_file(schema, &text),
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(Data::new(schema)),
        Err(error) => Err(Error::new(ErrorKind::Io, error)),
    };
    config.map_err(|error| error.about(path.display()))
}

/// Replaces the file in one step.
pub(super) fn write(config: &Data, path: &Path) -> Result<()> {
    let mut text = format!("<running version=\"{FORMAT_VERSION}\">").into_bytes();
    text.extend(config.print(Encoding::Xml, &Sids::default())?);
    text.extend(b"</running>\n");
    // What could not be read again must not be stored.
    parse_file(config.schema(), &text)?;
    replace_file(path, &text).map_err(|error| Error::file(path, error))
}

fn replace_file(path: &Path, text: &[u8]) -> std::io::Result<()> {
    let folder = match path.parent() {
        Some(parent) if parent.is_dir() => parent,
        _ => Path::new("."),
    };
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    file.write_all(text)?;
    file.as_file().sync_all()?;
    file.persist(path)?;
    std::fs::File::open(folder)?.sync_all()
}

fn parse_file(schema: &Arc<Schema>, text: &[u8]) -> Result<Data> {
    let tree = Tree::parse(text, Encoding::Xml, Limits::default())?;
    let version =
        tree.root().attributes().find(|attribute| attribute.qualified_name() == "version");
    if version.is_none_or(|version| version.raw_value() != FORMAT_VERSION.as_bytes()) {
        let message = format!("not a stored configuration of version {FORMAT_VERSION}");
        return Err(Error::new(ErrorKind::Config, message));
    }
    parse_config(schema, tree.root().raw_value(), Encoding::Xml)
}

/// The text goes the way of a client's edit, and so through the same checks.
pub(super) fn parse_config(schema: &Arc<Schema>, text: &[u8], encoding: Encoding) -> Result<Data> {
    let content = Data::parse(schema, text, encoding, Parse::Config)?;
    let edit =
        Edit { content: &content, default_operation: Operation::Merge, operation_of: &|_| None };
    let mut config = Data::new(schema);
    edit.apply(&mut config).map_err(|error| Error::new(ErrorKind::Config, &error.message))?;
    Ok(config)
}
