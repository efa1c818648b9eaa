//! Fills every signature leaf that a schema defines, from the inside out.

use std::collections::HashMap;

use super::binding::Binder;
use super::envelope::ENVELOPE;
use super::names::sid_path;
use super::placeholder::Leaf;
use super::scan::{INSTANCE_DATA_SET, Sealed, Site, scan};
use super::sign::Marker;
use super::splice::{Slot, apply};
use super::{Document, DocumentSigner, IETF_PREFIX, Input, Method, Placement};
use crate::canonical::{Encoding, Kind, Node, Tree, xml};
use crate::cose::Profile;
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

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct SchemaName {
    pub module: String,
    pub namespace: String,
    pub name: String,
    pub is_notification: bool,
}

impl SchemaName {
    fn is_name_of<'t>(&self, document: Document<'t>, node: Node<'t>) -> bool {
        document.local_name(node) == Some(&self.name)
            && match document.is_xml() {
                true => node.namespace() == self.namespace,
                false => document.module(node) == Some(&self.module),
            }
    }
}

/// The XML namespace of `module`, if it is listed or follows from the name.
fn namespace_of(module: &str, namespaces: &[(&str, &str)]) -> Option<String> {
    if let Some((_, namespace)) = namespaces.iter().find(|(name, _)| *name == module) {
        return Some((*namespace).to_owned());
    }
    let is_registered = module.starts_with("ietf-") || module.starts_with("iana-");
    is_registered.then(|| [IETF_PREFIX, module].concat())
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
        self.add_path(path, namespaces, false)
    }

    /// [`add`](Self::add), for a leaf that is part of a notification.
    pub fn add_in_notification(&mut self, path: &str, namespaces: &[(&str, &str)]) -> Result<()> {
        self.add_path(path, namespaces, true)
    }

    fn add_path(
        &mut self,
        path: &str,
        namespaces: &[(&str, &str)],
        is_notification: bool,
    ) -> Result<()> {
        let refuse = |why: &str| Error::new(ErrorKind::Config, why).about(printable(path));
        let malformed = || refuse("not a path such as /module:container/leaf");
        let mut steps = Vec::new();
        let mut module = "";
        for step in path.strip_prefix('/').ok_or_else(malformed)?.split('/') {
            let name;
            (module, name) = step.split_once(':').unwrap_or((module, step));
            if !xml::is_name(module) || !xml::is_name(name) {
                return Err(malformed());
            }
            let Some(namespace) = namespace_of(module, namespaces) else {
                return Err(refuse(&format!("the namespace of {module} is not known")));
            };
            let (module, name) = (module.to_owned(), name.to_owned());
            steps.push(SchemaName { module, namespace, name, is_notification });
        }
        // A leaf signs its parent, so it cannot stand at the top.
        if steps.len() < 2 {
            return Err(malformed());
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
        let matches = |(step, own): (&&str, &SchemaName)| match step.split_once(':') {
            Some((module, name)) => own.module == module && own.name == name,
            None => own.name == *step,
        };
        let inside =
            |path: &&Vec<_>| path.len() > steps.len() + 1 && steps.iter().zip(*path).all(matches);
        Self {
            paths: self
                .paths
                .iter()
                .filter(inside)
                .map(|path| path[steps.len()..].to_vec())
                .collect(),
        }
    }

    /// Each element that has a signature leaf in the schema, with the path to that leaf.
    fn instances<'t>(&self, document: Document<'t>) -> Vec<(Node<'t>, &[SchemaName])> {
        let mut by_parent: HashMap<&str, Vec<&[SchemaName]>> = HashMap::new();
        for path in &self.paths {
            if let [.., parent, _] = &path[..] {
                by_parent.entry(&parent.name).or_default().push(path);
            }
        }
        let is_at = |node: Node<'t>, path: &[SchemaName]| {
            let above = path.iter().rev().skip(1).try_fold(Some(node), |node, step| {
                node.filter(|node| step.is_name_of(document, *node))
                    .map(|node| document.parent(node))
            });
            let is_in_notification = path.iter().any(|step| step.is_notification);
            above.is_some_and(|above| carries(document, above, is_in_notification))
        };
        let elements = document
            .tree
            .root()
            .subtree()
            .filter(|n| matches!(n.kind(), Kind::Map | Kind::Element));
        let with_leaf = elements.filter_map(|node| {
            let candidates = by_parent.get(document.local_name(node)?)?;
            candidates.iter().find(|path| is_at(node, path)).map(|path| (node, *path))
        });
        with_leaf.collect()
    }
}

/// Whether the children of `holder` are the document's own top-level nodes.
///
/// The whole way down from the root counts. Otherwise a client could nest these names in a filter
/// that the server shows again, and have its own data signed.
fn carries<'t>(document: Document<'t>, holder: Option<Node<'t>>, notification: bool) -> bool {
    const LONGEST: usize = 6;
    let up = std::iter::successors(holder, |node| document.parent(*node));
    let named = up.filter(|node| document.is_xml() || node.id != 0).take(LONGEST + 1);
    let mut names: Vec<&str> = named.map(|node| document.local_name(node).unwrap_or("")).collect();
    names.reverse();
    match names.strip_prefix(&["message", "payload"]).unwrap_or(&names) {
        [] | ["data" | "rpc-reply"] | ["rpc-reply" | "output", "data"] => true,
        ["instance-data-set", "content-data"] => true,
        ["notification", rest @ ..]
        | ["envelope", "contents" | "notification-contents", rest @ ..] => match rest {
            // The nodes above a nested notification hold only their keys.
            [] => notification,
            _ => rest == ["push-update", "datastore-contents"],
        },
        names => names == ["push-update", "datastore-contents"],
    }
}

impl DocumentSigner {
    /// Signs every element that has one of `leaves`, from the inside out, and then the root if it
    /// is an envelope or an `instance-data-set`.
    ///
    /// An element that is signed already stays as it is, with all that it holds. A document with
    /// nothing to sign comes back unchanged.
    pub fn fill(&self, document: &[u8], leaves: &SignatureLeaves) -> Result<Vec<u8>> {
        let (input, marker) = (Input::read(document, &self.limits)?, Marker::new()?);
        let tree = input.parse(&self.limits)?;
        let document = self.document(&tree);
        let existing = scan(document, tree.root())?;
        let sealed = Sealed::by(&existing);
        let mut open = leaves.instances(document);
        open.retain(|(element, _)| !sealed.includes(*element));

        let root = document.root_in(tree.root());
        let sign_root = (document.is(root, ENVELOPE) || document.is(root, INSTANCE_DATA_SET))
            && !existing.iter().any(|found| found.site.element == root);
        if self.profile == Profile::Reference && open.len() + usize::from(sign_root) > 1 {
            let message = "a signature in the reference profile covers the whole document, so there can be only one";
            return Err(Error::new(ErrorKind::Placement, message));
        }
        if let Some((first, _)) = open.first() {
            self.check_room(&existing, &Site::of_element(Method::Leaf, None, *first))?;
        }
        let mut edits = Vec::new();
        for (element, path) in open {
            let Some(SchemaName { module, namespace, name, .. }) = path.last() else { continue };
            let steps = path.iter().map(|step| (step.module.as_str(), step.name.as_str()));
            let sid = document.sid(element).and_then(|_| self.sids.number(&sid_path(steps)));
            let leaf = Leaf { module: Some(module), name, namespace: Some(namespace), sid };
            // An inner element can end where its parent does, and then its leaf has to come first.
            edits.push(document.leaf_slot(element, None, leaf)?.fill(&marker.message));
        }
        let mut signed =
            apply(tree.source, edits.into_iter().rev().flatten().collect(), Vec::new());
        while let Some(next) = self.fill_deepest(&signed, tree.encoding, &marker)? {
            signed = next;
        }
        if sign_root { self.sign(&signed, &Placement::default()) } else { Ok(signed) }
    }

    /// Signs the markers that lie deepest, none of which can cover another.
    fn fill_deepest(
        &self,
        source: &[u8],
        encoding: Encoding,
        marker: &Marker,
    ) -> Result<Option<Vec<u8>>> {
        let tree = Tree::parse(source, encoding, self.limits)?;
        let document = self.document(&tree);
        let mut marked = scan(document, tree.root())?;
        marked.retain(|found| marker.is(found));
        let depth = |site: &Site<'_>| site.element.ancestry().count();
        let Some(deepest) = marked.iter().map(|found| depth(&found.site)).max() else {
            return Ok(None);
        };
        let (mut edits, mut binder) = (Vec::new(), Binder::new(document));
        for found in marked.iter().filter(|found| depth(&found.site) == deepest) {
            let message = self.fulfil(self.request(
                document,
                &found.site,
                &mut binder,
                &Placement::default(),
            )?)?;
            edits.extend(Slot::value_of(found.holder).fill(&message));
        }
        Ok(Some(apply(source, edits, Vec::new())))
    }
}
