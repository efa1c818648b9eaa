//! The attributes of a key's URI, in the syntax of RFC 7512.

use std::collections::BTreeMap;

use crate::error::{Result, printable};
use crate::keys::{decode, key_error};

pub(super) struct Attributes(BTreeMap<String, Vec<u8>>);

impl Attributes {
    /// `rest` follows the scheme. No error quotes a value, which might be a PIN.
    pub fn parse(rest: &str, known: &[&str]) -> Result<Self> {
        let (path, query) = rest.split_once('?').unwrap_or((rest, ""));
        let mut all = BTreeMap::new();
        for attribute in path.split(';').chain(query.split('&')).filter(|part| !part.is_empty()) {
            let (name, value) = attribute.split_once('=').ok_or_else(|| {
                key_error("each part of a key's URI is a name, \"=\" and a value")
            })?;
            let value = percent_encoding::percent_decode_str(value).collect();
            if name != "pin-source" && !known.contains(&name) {
                let name = printable(name);
                let known = known.join(", ");
                return Err(key_error(format!(
                    "the URI has \"{name}\", which is not one of {known}"
                )));
            }
            if all.insert(name.to_owned(), value).is_some() {
                return Err(key_error(format!("the URI has \"{name}\" twice")));
            }
        }
        Ok(Self(all))
    }

    pub fn bytes(&self, name: &str) -> Option<&[u8]> {
        self.0.get(name).map(Vec::as_slice)
    }

    pub fn text(&self, name: &str) -> Option<String> {
        self.bytes(name).map(|value| String::from_utf8_lossy(value).into_owned())
    }

    /// The secret that the caller gave, or else the first line of the file in `pin-source`.
    pub fn secret(&self, given: Option<&[u8]>) -> Result<Option<Vec<u8>>> {
        if let Some(given) = given {
            return Ok(Some(given.to_vec()));
        }
        let Some(source) = self.text("pin-source") else { return Ok(None) };
        let path = source.strip_prefix("file://").or(source.strip_prefix("file:"));
        decode::read_secret(path.unwrap_or(&source).as_ref()).map(Some)
    }
}
