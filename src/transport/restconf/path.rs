//! From the path of a data resource (RFC 8040 section 3.5.3) to an instance-identifier.

use percent_encoding::percent_decode_str;

use crate::canonical::xml::is_name;
use crate::error::printable;
use crate::publisher::RpcError;
use crate::schema::{NodeInfo, Schema, quoted};

/// A node, or with empty paths the whole datastore.
#[derive(Default)]
pub(super) struct Target {
    pub path: String,
    pub parent: String,
    /// The parent's path without keys.
    pub parent_in_schema: String,
    pub node: Option<NodeInfo>,
    /// A list or leaf-list is named without keys.
    pub is_every_entry: bool,
}

pub(super) fn decode(text: &str) -> Result<String, RpcError> {
    let decoded = percent_decode_str(text).decode_utf8().ok().filter(|text| !text.contains('\0'));
    Ok(decoded.ok_or_else(|| RpcError::invalid("the URL is not text in UTF-8"))?.into_owned())
}

pub(super) fn not_found(what: &str) -> RpcError {
    RpcError::invalid(format!("there is no such resource as {}", printable(what))).status(404)
}

impl Target {
    pub fn read(schema: &Schema, resource: &str) -> Result<Self, RpcError> {
        let mut target = Self::default();
        let mut in_schema = String::new();
        for segment in resource.split('/').filter(|segment| !segment.is_empty()) {
            if target.is_every_entry {
                return Err(RpcError::invalid(format!("{} needs its keys", target.path)));
            }
            let (name, values) = match segment.split_once('=') {
                Some((name, values)) => (name, values.split(',').collect()),
                None => (segment, Vec::new()),
            };
            let name = decode(name)?;
            let inherited = target.node.as_ref().map(|parent| parent.module.as_str());
            let step = match (name.split_once(':'), inherited) {
                (Some((module, local)), _) if Some(module) == inherited => local,
                (None, None) => return Err(RpcError::invalid("a top-level name needs its module")),
                _ => &name,
            };
            let schema_path = format!("{in_schema}/{step}");
            if !step.splitn(2, ':').all(is_name) {
                return Err(not_found(&schema_path));
            }
            let node = schema.node(&schema_path).ok_or_else(|| not_found(&schema_path))?;
            if !values.is_empty() && values.len() != node.keys.len() {
                let message = format!("{schema_path} has {} keys", node.keys.len());
                return Err(RpcError::invalid(message));
            }
            let mut path = format!("{}/{step}", target.path);
            for (key, value) in node.keys.iter().zip(&values) {
                let unfit = || RpcError::invalid("a key cannot have both kinds of quote");
                path += &format!("[{key}={}]", quoted(&decode(value)?).ok_or_else(unfit)?);
            }
            target = Self {
                path,
                parent: target.path,
                parent_in_schema: std::mem::replace(&mut in_schema, schema_path),
                is_every_entry: values.len() < node.keys.len(),
                node: Some(node),
            };
        }
        Ok(target)
    }
}
