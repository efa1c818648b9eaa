//! The signature leaves that a schema defines, and where a document has their owners.

use std::collections::HashMap;

use crate::canonical::{Kind, Node, xml};
use crate::document::model::Document;
use crate::document::model::well_known::registered_namespace;
use crate::error::{Error, ErrorKind, Result, printable};

/// The leaves in a schema whose type derives from `provenance-signature`.
///
/// With libyang, `SignatureLeaves::find` makes one from a context. Without it, start from the
/// default, which is empty, and [`add`](Self::add) each leaf.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SignatureLeaves {
    /// For each leaf, the data nodes from the top down to it.
    pub(crate) paths: Vec<Vec<SchemaName>>,
}

/// One step of a schema path.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct SchemaName {
    pub module: String,
    pub namespace: String,
    pub name: String,
    pub is_notification: bool,
}

impl SchemaName {
    fn is_name_of<'t>(&self, document: Document<'t>, node: Node<'t>) -> bool {
        if document.local_name(node) != Some(&self.name) {
            return false;
        }
        if document.is_xml() {
            node.namespace() == self.namespace
        } else {
            document.module(node) == Some(&self.module)
        }
    }
}

/// The XML namespace of `module`, if it is listed or follows from the name.
fn namespace_of(module: &str, namespaces: &[(&str, &str)]) -> Option<String> {
    if let Some((_, namespace)) = namespaces.iter().find(|(name, _)| *name == module) {
        return Some((*namespace).to_owned());
    }
    registered_namespace(module)
}

/// The steps of a leaf's `path`, none of which is marked as a notification.
fn parse_path(path: &str, namespaces: &[(&str, &str)]) -> Result<Vec<SchemaName>> {
    let refuse = |why: &str| Error::new(ErrorKind::Config, why).about(printable(path));
    let malformed = || refuse("not a path such as /module:container/leaf");
    let mut steps = Vec::new();
    let mut module = "";
    for step in path.strip_prefix('/').ok_or_else(malformed)?.split('/') {
        // A step that names no module is in that of the step before.
        let name = match step.split_once(':') {
            Some((prefix, name)) => {
                module = prefix;
                name
            }
            None => step,
        };
        if !xml::is_name(module) || !xml::is_name(name) {
            return Err(malformed());
        }
        let Some(namespace) = namespace_of(module, namespaces) else {
            return Err(refuse(&format!("the namespace of {module} is not known")));
        };
        steps.push(SchemaName {
            module: module.to_owned(),
            namespace,
            name: name.to_owned(),
            is_notification: false,
        });
    }
    // A leaf signs its parent, so it cannot stand at the top.
    if steps.len() < 2 {
        return Err(malformed());
    }
    Ok(steps)
}

impl SignatureLeaves {
    /// Adds the leaf at `path`, which names the data nodes from the top down and has no keys.
    ///
    /// `namespaces` pairs each module in the path with its XML namespace. A module of the IETF or
    /// IANA needs none. Nothing checks the path against a schema.
    ///
    /// ```
    /// let mut leaves = yang_provenance::SignatureLeaves::default();
    /// leaves.add("/example:ports/port/signature", &[("example", "urn:example")])?;
    /// assert_eq!(leaves.paths(), ["/example:ports/example:port/example:signature"]);
    /// # Ok::<(), yang_provenance::Error>(())
    /// ```
    pub fn add(&mut self, path: &str, namespaces: &[(&str, &str)]) -> Result<()> {
        self.paths.push(parse_path(path, namespaces)?);
        Ok(())
    }

    /// [`add`](Self::add), for a leaf that is part of a notification.
    pub fn add_in_notification(&mut self, path: &str, namespaces: &[(&str, &str)]) -> Result<()> {
        let mut steps = parse_path(path, namespaces)?;
        for step in &mut steps {
            step.is_notification = true;
        }
        self.paths.push(steps);
        Ok(())
    }

    /// Each leaf's schema path, with the module in every step.
    pub fn paths(&self) -> Vec<String> {
        let step = |step: &SchemaName| format!("/{}:{}", step.module, step.name);
        self.paths.iter().map(|path| path.iter().map(step).collect()).collect()
    }

    /// The leaves for a document whose root is a child of `parent`, as in a RESTCONF reply.
    /// `parent` is a schema path such as `/ietf-interfaces:interfaces`. For an operation's output
    /// it is `/module:operation` in RESTCONF, and `/module:operation/output` in NETCONF.
    #[must_use]
    pub fn below(&self, parent: &str) -> Self {
        let steps: Vec<&str> = parent.split('/').filter(|step| !step.is_empty()).collect();
        let matches = |(step, name): (&&str, &SchemaName)| match step.split_once(':') {
            Some((module, local)) => name.module == module && name.name == local,
            None => name.name == *step,
        };
        let mut paths = Vec::new();
        for path in &self.paths {
            // What is left must have an owner as well as the leaf.
            if path.len() > steps.len() + 1 && steps.iter().zip(path).all(matches) {
                paths.push(path[steps.len()..].to_vec());
            }
        }
        Self { paths }
    }

    /// Each node that has a signature leaf in the schema, with the path to that leaf.
    pub(super) fn owners_in<'t>(&self, document: Document<'t>) -> Vec<(Node<'t>, &[SchemaName])> {
        let mut by_owner: HashMap<&str, Vec<&[SchemaName]>> = HashMap::new();
        for path in &self.paths {
            if let [.., owner, _] = &path[..] {
                by_owner.entry(&owner.name).or_default().push(path);
            }
        }
        let mut owners = Vec::new();
        for node in document.top().subtree() {
            if matches!(node.kind(), Kind::Map | Kind::Element)
                && let Some(name) = document.local_name(node)
                && let Some(paths) = by_owner.get(name)
                && let Some(path) = paths.iter().find(|path| owns_leaf_at(document, node, path))
            {
                owners.push((node, *path));
            }
        }
        owners
    }
}

/// Whether `node` is an instance of the parent of the leaf at `path`.
fn owns_leaf_at<'t>(document: Document<'t>, node: Node<'t>, path: &[SchemaName]) -> bool {
    let mut above = Some(node);
    for step in path.iter().rev().skip(1) {
        match above {
            Some(node) if step.is_name_of(document, node) => above = document.parent(node),
            _ => return false,
        }
    }
    carries_top_level_nodes(document, above, path)
}

/// Whether `parent` is a place for the document's own top-level nodes, such as the first in `path`.
///
/// The whole way down from the top counts. Otherwise a client could nest these names in a filter
/// that the server shows again, and have its own data signed.
fn carries_top_level_nodes<'t>(
    document: Document<'t>,
    parent: Option<Node<'t>>,
    path: &[SchemaName],
) -> bool {
    const LONGEST: usize = 6;
    let up = std::iter::successors(parent, |node| document.parent(*node));
    let named = up.filter(|node| !document.is_top_map(*node)).take(LONGEST + 1);
    let mut names: Vec<&str> = named.map(|node| document.local_name(node).unwrap_or("")).collect();
    names.reverse();
    match names.strip_prefix(&["message", "payload"]).unwrap_or(&names) {
        [] | ["data" | "rpc-reply"] | ["rpc-reply" | "output", "data"] => true,
        ["instance-data-set", "content-data"] => true,
        ["notification", rest @ ..]
        | ["envelope", "contents" | "notification-contents", rest @ ..] => match rest {
            // The nodes above a nested notification hold only their keys.
            [] => path.iter().any(|step| step.is_notification),
            _ => rest == ["push-update", "datastore-contents"],
        },
        names => names == ["push-update", "datastore-contents"],
    }
}
