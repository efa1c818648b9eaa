//! YANG Schema Item iDentifiers (RFC 9595), read from `.sid` files.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use crate::canonical::{Encoding, Limits, Node, Tree};
use crate::error::{Error, ErrorKind, Result, printable};

/// The numbers that stand for names in CBOR (RFC 9254).
///
/// The drafts' provisional numbers for the envelope and its `provenance` leaf are built in. A file
/// that assigns either overrides them. Clones share their tables.
///
/// ```
/// use yang_provenance::*;
///
/// let mut sids = Sids::new();
/// sids.add(br#"{"ietf-sid-file:sid-file": {"module-name": "example", "item": [
///     {"namespace": "data", "identifier": "/example:link-down", "sid": "60001"}
/// ]}}"#)?;
/// let signer = DocumentSigner::new(SigningKey::generate(Algorithm::Es256)?, "kid");
/// let plugin = Plugin::new(signer.sids(sids), "router1")?;
///
/// // The CBOR for {60001: {}}.
/// let wire = plugin.emit(&Notification::new(b"\xa1\x19\xea\x61\xa0")?)?;
/// let name = plugin.verify(&wire)?.envelope.and_then(|header| header.notification);
/// assert_eq!(name.as_deref(), Some("link-down"));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Sids(Arc<Tables>);

#[derive(Clone, Debug, Default)]
struct Tables {
    /// By schema path for data nodes, and by `module:name` for identities.
    numbers: HashMap<String, u64>,
    /// The module and name of each data node.
    names: HashMap<u64, (String, String)>,
}

impl Sids {
    /// Only the built-in numbers.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds the items of a `.sid` file's text. After an error nothing has been added.
    pub fn add(&mut self, file: &[u8]) -> Result<()> {
        let tree = Tree::parse(file, Encoding::Json, Limits::default())?;
        let top = tree.root().member("ietf-sid-file:sid-file").unwrap_or(tree.root());
        let module = field(top, "module-name");
        let items = top.member("item").or(top.member("items"));
        let (Some(module), Some(items)) = (module, items) else {
            let message = "not a .sid file: it needs module-name and item";
            return Err(Error::new(ErrorKind::Config, message));
        };
        let mut tables = Tables::clone(&self.0);
        for item in items.children() {
            let added = tables.add(&module, item);
            added.map_err(|why| item.error(ErrorKind::Config, why))?;
        }
        self.0 = Arc::new(tables);
        Ok(())
    }

    /// Adds a `.sid` file, or each one in a folder.
    pub fn add_path(&mut self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let failed = |error| Error::file(path, error);
        if !path.is_dir() {
            let file = std::fs::read(path).map_err(failed)?;
            return self.add(&file).map_err(|error| error.about(path.display()));
        }
        for entry in path.read_dir().map_err(failed)? {
            let file = entry.map_err(failed)?.path();
            if file.is_file() && file.extension().is_some_and(|extension| extension == "sid") {
                self.add_path(file)?;
            }
        }
        Ok(())
    }

    /// Whether no file has added a number.
    pub fn is_empty(&self) -> bool {
        self.0.numbers.is_empty()
    }

    /// The SID of a schema path such as `/module:container/leaf`, or of a `module:identity`.
    pub(crate) fn number(&self, identifier: &str) -> Option<u64> {
        self.0.numbers.get(identifier).copied()
    }

    /// The module and name of the data node that has this SID.
    pub(crate) fn name(&self, sid: u64) -> Option<(&str, &str)> {
        self.0.names.get(&sid).map(|(module, name)| (module.as_str(), name.as_str()))
    }
}

impl Tables {
    fn add(&mut self, module: &str, item: Node<'_>) -> Result<(), String> {
        let sid = field(item, "sid").and_then(|sid| sid.parse::<u64>().ok());
        let (Some(kind), Some(identifier), Some(sid)) =
            (field(item, "namespace"), field(item, "identifier"), sid)
        else {
            return Err("an item needs a namespace, an identifier and a numeric sid".to_owned());
        };
        let identifier = match kind.as_str() {
            "data" => identifier,
            "identity" => format!("{module}:{identifier}"),
            _ => return Ok(()),
        };
        match self.numbers.insert(identifier.clone(), sid) {
            Some(same) if same == sid => return Ok(()),
            Some(other) => {
                return Err(format!("{} has two SIDs, {other} and {sid}", printable(&identifier)));
            }
            None if kind != "data" => return Ok(()),
            None => {}
        }
        // A path names a module only where that changes, so the node's is the last that it names.
        let last_qualified = identifier.rsplit('/').find_map(|step| step.split_once(':'));
        let module = last_qualified.map_or(module, |(module, _)| module);
        let name = identifier.rsplit(['/', ':']).next().unwrap_or_default();
        match self.names.insert(sid, (module.to_owned(), name.to_owned())) {
            Some(_) => Err(format!("the SID {sid} is given to two nodes")),
            None => Ok(()),
        }
    }
}

fn field(map: Node<'_>, name: &str) -> Option<String> {
    let value = map.member(name)?;
    Some(value.text().unwrap_or_else(|| String::from_utf8_lossy(value.raw_value())).into_owned())
}
