//! A `get` (RFC 6241) or `get-data` (RFC 8526) that may select operational state, and its filter.

use std::collections::HashSet;

use super::element::{Element, Place, escaped};
use super::xpath::{self, Branch};
use super::{Root, child, local, subtree, text_of};
use crate::canonical::xml::NETCONF_NAMESPACE;
use crate::canonical::{Kind, Node};
use crate::document::{Edit, apply};

const NMDA: &str = "urn:ietf:params:xml:ns:yang:ietf-netconf-nmda";
/// The XPath branches that are evaluated for one request. One with more passes untouched.
const MOST_BRANCHES: usize = 8;

pub(super) struct Retrieval<'t> {
    operation: Node<'t>,
    /// The element that holds the filter.
    holder: Option<Node<'t>>,
    /// The attribute or element whose value is the XPath expression.
    expression: Option<Node<'t>>,
    parts: Vec<Part<'t>>,
    /// The levels that are returned from each selected node down.
    max_depth: Option<usize>,
}

/// A filter selects the union of what its parts select.
enum Part<'t> {
    /// No filter was given.
    Everything,
    Subtree(Node<'t>),
    XPath(Branch),
}

impl<'t> Retrieval<'t> {
    pub fn read(operation: Node<'t>) -> Option<Self> {
        let (holder, expression) = match (operation.namespace(), operation.local_name()) {
            (NETCONF_NAMESPACE, "get") => {
                let holder = child(operation, "filter");
                let attribute = |name| holder?.attributes().find(|node| node.local_name() == name);
                match attribute("type").and_then(Node::text).as_deref() {
                    None | Some("subtree") => (holder, None),
                    Some("xpath") => (holder, Some(attribute("select")?)),
                    Some(_) => return None,
                }
            }
            (NMDA, "get-data") => {
                let is_operational = local(&text_of(operation, "datastore")?) == "operational";
                let wants_only_config =
                    text_of(operation, "config-filter").as_deref() == Some("true");
                if !is_operational || wants_only_config {
                    return None;
                }
                let expression = child(operation, "xpath-filter");
                (expression.or(child(operation, "subtree-filter")), expression)
            }
            _ => return None,
        };
        let parts: Vec<Part<'t>> = match (holder, expression) {
            (Some(holder), Some(expression)) => {
                xpath::branches(&expression.text()?, holder)?.into_iter().map(Part::XPath).collect()
            }
            (Some(holder), None) => holder.elements().map(Part::Subtree).collect(),
            (None, _) => vec![Part::Everything],
        };
        let is_evaluated = |part: &&Part<'_>| {
            matches!(part, Part::XPath(_)) && Root::ALL.into_iter().any(|root| part.reaches(root))
        };
        if parts.iter().filter(is_evaluated).count() > MOST_BRANCHES {
            return None;
        }
        let max_depth = text_of(operation, "max-depth").and_then(|depth| depth.parse().ok());
        Some(Self { operation, holder, expression, parts, max_depth })
    }

    /// That of the operation, and of the `data` in its reply.
    pub fn namespace(&self) -> &'t str {
        self.operation.namespace()
    }

    pub fn wants_all(&self) -> bool {
        self.holder.is_none() && self.max_depth.is_none()
    }

    pub fn reaches(&self, root: Root) -> bool {
        self.parts.iter().any(|part| part.reaches(root))
    }

    /// The same request for all of `root`.
    pub fn probe(&self, root: Root) -> Vec<u8> {
        let selector = format!("<{} xmlns=\"{}\"/>", root.name(), root.namespace());
        let filter = match self.namespace() {
            NMDA => format!("<subtree-filter xmlns=\"{NMDA}\">{selector}</subtree-filter>"),
            base => format!("<filter xmlns=\"{base}\" type=\"subtree\">{selector}</filter>"),
        };
        // One of the two is there, or the request would want all.
        let replaced = self.holder.into_iter().chain(child(self.operation, "max-depth"));
        let texts = [filter, String::new()];
        let edits = replaced.zip(texts).map(|(node, text)| Edit::replace(node.span(), text));
        apply(self.operation.tree.source, edits.collect(), Vec::new())
    }

    /// What the gateway must give of `whole`, the amended `root`: the nodes of its own that are
    /// selected, and all that is selected by the parts whose indexes it adds to `taken_out`.
    pub fn select(
        &self,
        root: Root,
        whole: &Element,
        taken_out: &mut HashSet<usize>,
    ) -> Option<Element> {
        // The namespaces that only the gateway's nodes have.
        let added = whole.walk().filter(|node| node.is_added);
        let mut lacking: HashSet<&str> = added.map(|node| node.namespace.as_str()).collect();
        for node in whole.walk().filter(|node| !node.is_added) {
            lacking.remove(node.namespace.as_str());
        }
        let mut given = HashSet::new();
        for (index, part) in self.parts.iter().enumerate().filter(|(_, part)| part.reaches(root)) {
            let Some(selected) = part.select(whole) else { continue };
            let is_taken_out = lacking.iter().any(|namespace| part.names(namespace));
            if is_taken_out {
                taken_out.insert(index);
            }
            let mut give = |node: &Element| {
                if is_taken_out || node.is_added {
                    given.insert(node.place);
                }
            };
            self.visit_returned(whole, &selected, 0, &mut give);
        }
        whole.part(&|node| given.contains(&node.place))
    }

    /// `levels` are those that an ancestor's selection still covers.
    fn visit_returned(
        &self,
        node: &Element,
        selected: &HashSet<Place>,
        mut levels: usize,
        visit: &mut impl FnMut(&Element),
    ) {
        if selected.contains(&node.place) {
            levels = self.max_depth.unwrap_or(usize::MAX);
        }
        if levels > 0 {
            visit(node);
        }
        for child in &node.children {
            self.visit_returned(child, selected, levels.saturating_sub(1), visit);
        }
    }

    /// The request less the parts with these indexes. `None` if no part is left.
    pub fn without(&self, taken_out: &HashSet<usize>) -> Option<Vec<u8>> {
        if taken_out.len() == self.parts.len() {
            return None;
        }
        let mut edits = Vec::new();
        let mut branches = Vec::new();
        for (index, part) in self.parts.iter().enumerate() {
            let is_taken_out = taken_out.contains(&index);
            match part {
                Part::Subtree(node) if is_taken_out => edits.push(Edit::replace(node.span(), [])),
                Part::XPath(branch) if !is_taken_out => branches.push(branch.text.as_str()),
                _ => {}
            }
        }
        if let Some(expression) = self.expression
            && !taken_out.is_empty()
        {
            let mut text = escaped(&branches.join("|"));
            if expression.kind() == Kind::Attribute {
                // The attribute may be in either kind of quote.
                text = text.replace('\'', "&apos;");
            }
            edits.push(Edit::replace(expression.value_span(), text));
        }
        Some(apply(self.operation.tree.source, edits, Vec::new()))
    }
}

impl Part<'_> {
    fn reaches(&self, root: Root) -> bool {
        match self {
            Self::Everything => true,
            Self::Subtree(node) => subtree::reaches(*node, root),
            Self::XPath(branch) => branch.reaches(root),
        }
    }

    fn names(&self, namespace: &str) -> bool {
        match self {
            Self::Everything => false,
            Self::Subtree(node) => node
                .subtree()
                .any(|inner| inner.kind() == Kind::Element && inner.namespace() == namespace),
            Self::XPath(branch) => branch.names(namespace),
        }
    }

    fn select(&self, whole: &Element) -> Option<HashSet<Place>> {
        match self {
            Self::Everything => Some(HashSet::from([whole.place])),
            Self::Subtree(node) => Some(subtree::select(*node, whole)),
            Self::XPath(branch) => branch.select(whole),
        }
    }
}
