//! Prepares an operation in XML for libyang.

use std::collections::HashSet;

use super::reply::attribute;
use crate::canonical::{Node, Tree};
use crate::publisher::{RpcError, Tag};
use crate::schema::{Data, Parse, Schema};
use crate::{Encoding, ErrorKind, Limits};

/// Checks a request with this crate's strict reader, so that libyang sees nothing malformed or deep.
pub(super) fn read(text: &[u8], encoding: Encoding) -> Result<Tree<'_>, RpcError> {
    // libyang's time grows with the square of the nodes that it does not know.
    let limits = Limits { depth: 64, nodes: 20_000, ..Limits::default() };
    Tree::parse(text, encoding, limits).map_err(|error| match error.kind() {
        ErrorKind::Limit => RpcError::new(Tag::TooBig, error),
        _ => RpcError::new(Tag::MalformedMessage, error),
    })
}

pub(super) fn parse_operation(
    schema: &std::sync::Arc<Schema>,
    text: &[u8],
    encoding: Encoding,
) -> Result<Data, RpcError> {
    Data::parse(schema, text, encoding, Parse::Operation).map_err(|f| RpcError::from_input(&f))
}

/// The declarations for an element that takes the place of `element`: those in scope there, and
/// each module's name as a prefix, which XPath filters may use undeclared (RFC 8639 section 4).
pub(super) fn declarations(schema: &Schema, element: Node<'_>) -> String {
    let mut out = String::new();
    let mut seen = HashSet::new();
    for declaration in element.ancestry().flat_map(Node::declarations) {
        if seen.insert(declaration.prefix()) {
            out += &attribute(declaration.qualified_name(), declaration.namespace());
        }
    }
    // Clients often write `<filter>` and `<config>` with no namespace inside a prefixed operation.
    if seen.insert("") {
        out += &attribute("xmlns", element.namespace());
    }
    let source = &element.tree.source[element.span()];
    for module in schema.modules().iter().filter(|module| module.is_implemented) {
        let is_used = memchr::memmem::find(source, format!("{}:", module.name).as_bytes());
        if is_used.is_some() && seen.insert(&module.name) {
            out += &attribute(&format!("xmlns:{}", module.name), &module.namespace);
        }
    }
    out
}

/// `element` as a document of its own, under the local name `name`.
pub(super) fn restate(schema: &Schema, element: Node<'_>, name: &str) -> Vec<u8> {
    let name = match element.prefix() {
        "" => name.to_owned(),
        prefix => format!("{prefix}:{name}"),
    };
    let start = format!("<{name}{}>", declarations(schema, element));
    [start.as_bytes(), element.raw_value(), format!("</{name}>").as_bytes()].concat()
}
