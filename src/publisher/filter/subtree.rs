//! Reads subtree filters and matches them against data (RFC 6241 section 6).

use crate::publisher::common::RpcError;
use crate::schema::{Data, DataNode, NodeKind};

const NETCONF_NAMESPACE: &str = "urn:ietf:params:xml:ns:netconf:base:1.0";
/// Stands for any module in a filter that is stored or shown.
pub(super) const ANY_MODULE: &str = "ietf-netconf";
const MOST_NODES: usize = 512;
const LONGEST_VALUE: usize = 1024;

/// One element of a subtree filter. In the RFC's words, one with a value is a content match node,
/// one with children is a containment node, and one with neither is a selection node.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Pattern {
    /// `None` matches any module.
    module: Option<String>,
    name: String,
    value: Option<String>,
    /// No data here has attributes, so an attribute match selects nothing.
    has_attributes: bool,
    /// Sorted, so that filters that mean the same are equal.
    children: Vec<Pattern>,
}

impl Pattern {
    /// The filter that an `anydata` node holds.
    pub(super) fn all_in(anydata: DataNode<'_>) -> Result<Vec<Self>, RpcError> {
        let patterns = Self::children_of(anydata, None);
        let nodes: usize = patterns.iter().map(Self::count_nodes).sum();
        if nodes > MOST_NODES || patterns.iter().any(Self::has_long_value) {
            let limits =
                format!("at most {MOST_NODES} nodes, with values of at most {LONGEST_VALUE} bytes");
            return Err(RpcError::bad_filter(format!("a subtree filter has {limits}")));
        }
        Ok(patterns)
    }

    fn children_of(parent: DataNode<'_>, parents_module: Option<&str>) -> Vec<Self> {
        let mut patterns: Vec<Self> =
            parent.children().map(|child| Self::new(child, parents_module)).collect();
        patterns.sort();
        patterns
    }

    fn new(node: DataNode<'_>, parents_module: Option<&str>) -> Self {
        let module = match (node.kind(), node.written_namespace()) {
            // Clients often leave the namespace out, and the element then has that of the request.
            (NodeKind::Opaque, Some(NETCONF_NAMESPACE | ANY_MODULE | "")) => None,
            (NodeKind::Opaque, None) => parents_module,
            (_, written) => node.module().or(written),
        };
        let value = match node.value().map(str::trim) {
            None | Some("") => None,
            Some(value) => Some(value.to_owned()),
        };
        Self {
            module: module.map(str::to_owned),
            name: node.name().to_owned(),
            value,
            has_attributes: node.has_annotations(),
            children: Self::children_of(node, module),
        }
    }

    pub(super) fn module(&self) -> Option<&str> {
        self.module.as_deref()
    }

    pub(super) fn name(&self) -> &str {
        &self.name
    }

    pub(super) fn value(&self) -> Option<&str> {
        self.value.as_deref()
    }

    pub(super) fn has_attributes(&self) -> bool {
        self.has_attributes
    }

    pub(super) fn children(&self) -> &[Self] {
        &self.children
    }

    pub(super) fn names_module(&self, module: &str) -> bool {
        self.module() == Some(module)
            || self.children.iter().any(|child| child.names_module(module))
    }

    fn count_nodes(&self) -> usize {
        1 + self.children.iter().map(Self::count_nodes).sum::<usize>()
    }

    fn has_long_value(&self) -> bool {
        self.value().is_some_and(|value| value.len() > LONGEST_VALUE)
            || self.children.iter().any(Self::has_long_value)
    }

    fn is_content_match(&self) -> bool {
        self.value.is_some()
    }

    /// Whether `node` has this name, module and value. The children are not looked at.
    fn matches(&self, node: DataNode<'_>) -> bool {
        node.name() == self.name
            && !self.has_attributes
            && self.module().is_none_or(|module| node.module() == Some(module))
            && self.value().is_none_or(|wanted| has_value(node, wanted))
    }
}

fn has_value(node: DataNode<'_>, wanted: &str) -> bool {
    let Some(value) = node.value() else { return false };
    // libyang leaves the prefix of an identity unresolved in a list entry that lacks its keys.
    if node.is_identity() {
        return without_prefix(value) == without_prefix(wanted);
    }
    value == wanted
}

fn without_prefix(identity: &str) -> &str {
    identity.rsplit(':').next().unwrap_or(identity)
}

/// The nodes of `data` that a filter selects.
pub(super) fn select<'a>(patterns: &[Pattern], data: &'a Data) -> Vec<DataNode<'a>> {
    let mut selected = Vec::new();
    select_among(patterns, data.roots().collect(), &mut selected);
    selected
}

/// Applies one set of sibling patterns to one set of sibling nodes (RFC 6241 section 6.2.5).
fn select_among<'a>(
    patterns: &[Pattern],
    siblings: Vec<DataNode<'a>>,
    selected: &mut Vec<DataNode<'a>>,
) {
    if patterns.is_empty() {
        return;
    }
    for condition in patterns.iter().filter(|pattern| pattern.is_content_match()) {
        if !siblings.iter().any(|node| condition.matches(*node)) {
            return;
        }
    }
    if patterns.iter().all(Pattern::is_content_match) {
        selected.extend(siblings);
        return;
    }
    for node in siblings {
        let matching = || patterns.iter().filter(|pattern| pattern.matches(node));
        if matching().any(|pattern| pattern.children.is_empty()) {
            selected.push(node);
        }
        // What is selected within a selected node matters too, since a depth counts from each.
        let before = selected.len();
        for pattern in matching().filter(|pattern| !pattern.children.is_empty()) {
            select_among(&pattern.children, node.children().collect(), selected);
        }
        // Anydata goes whole. What it holds may be a client's, and has no parent in libyang 2, so a
        // copy would land at the top and be signed as the device's own data.
        if node.is_any() && selected.len() > before {
            selected.truncate(before);
            selected.push(node);
        }
    }
}
