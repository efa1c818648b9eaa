//! Subtree filters (RFC 6241 section 6): what they select, and the form in which they are kept.

use super::RpcError;
use super::notice::{SN, YP};
use crate::canonical::xml::is_name;
use crate::error::printable;
use crate::schema::{Data, DataNode, NodeKind, Opaque, Repeat};

const NETCONF: &str = "urn:ietf:params:xml:ns:netconf:base:1.0";
/// Stands for any module in a filter that is kept.
const ANY_MODULE: &str = "ietf-netconf";
const MOST_NODES: usize = 512;
const LONGEST_VALUE: usize = 1024;

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Pattern {
    /// `None` matches any module.
    module: Option<String>,
    pub(super) name: String,
    /// What a content match node must equal.
    value: Option<String>,
    /// No data here has attributes, so an attribute match selects nothing.
    has_attributes: bool,
    children: Vec<Pattern>,
}

impl Pattern {
    pub(super) fn has_module(&self) -> bool {
        self.module.is_some()
    }

    pub(super) fn names_module(&self, module: &str) -> bool {
        self.module.as_deref() == Some(module)
            || self.children.iter().any(|child| child.names_module(module))
    }

    /// The filter that an `anydata` node holds.
    pub(super) fn all_in(holder: DataNode<'_>) -> Result<Vec<Self>, RpcError> {
        let all = Self::children_of(holder, None);
        if all.iter().map(Self::weight).sum::<usize>() > MOST_NODES {
            let limits =
                format!("at most {MOST_NODES} nodes, with values of at most {LONGEST_VALUE} bytes");
            return Err(RpcError::bad_filter(format!("a subtree filter has {limits}")));
        }
        Ok(all)
    }

    fn children_of(parent: DataNode<'_>, inherited: Option<&str>) -> Vec<Self> {
        let mut all: Vec<_> = parent.children().map(|child| Self::new(child, inherited)).collect();
        all.sort();
        all
    }

    fn new(node: DataNode<'_>, inherited: Option<&str>) -> Self {
        let module = match (node.kind(), node.written_namespace()) {
            // Clients often leave the namespace out, and the element then has that of the request.
            (NodeKind::Opaque, Some(NETCONF | ANY_MODULE | "")) => None,
            (NodeKind::Opaque, None) => inherited,
            (_, written) => node.module().or(written),
        };
        let value = node.value().map(str::trim).filter(|value| !value.is_empty());
        Self {
            module: module.map(str::to_owned),
            name: node.name().to_owned(),
            value: value.map(str::to_owned),
            has_attributes: node.has_annotations(),
            children: Self::children_of(node, module),
        }
    }

    fn weight(&self) -> usize {
        let is_long = self.value.as_ref().is_some_and(|value| value.len() > LONGEST_VALUE);
        1 + if is_long { MOST_NODES } else { self.children.iter().map(Self::weight).sum() }
    }

    fn matches(&self, node: DataNode<'_>) -> bool {
        // libyang leaves the prefix of an identity unresolved in a list entry that lacks its keys.
        fn local(value: &str) -> &str {
            value.rsplit(':').next().unwrap_or(value)
        }
        let equals = |wanted: &String| match node.value() {
            Some(own) if node.is_identity() => local(own) == local(wanted),
            own => own == Some(wanted),
        };
        node.name() == self.name
            && !self.has_attributes
            && self.module.as_deref().is_none_or(|module| node.module() == Some(module))
            && self.value.as_ref().is_none_or(equals)
    }
}

/// Applies one set of sibling patterns to one set of sibling nodes (RFC 6241 section 6.2.5).
pub(super) fn choose<'a>(
    patterns: &[Pattern],
    siblings: Vec<DataNode<'a>>,
    chosen: &mut Vec<DataNode<'a>>,
) {
    let mut conditions = patterns.iter().filter(|pattern| pattern.value.is_some());
    if patterns.is_empty() || !conditions.all(|c| siblings.iter().any(|node| c.matches(*node))) {
        return;
    } else if patterns.iter().all(|pattern| pattern.value.is_some()) {
        return chosen.extend(siblings);
    }
    for node in siblings {
        let matching = || patterns.iter().filter(|pattern| pattern.matches(node));
        if matching().any(|pattern| pattern.children.is_empty()) {
            chosen.push(node);
            continue;
        }
        let before = chosen.len();
        matching().for_each(|pattern| choose(&pattern.children, node.children().collect(), chosen));
        // Anydata goes whole. What it holds may be a client's, and has no parent in libyang 2, so a
        // copy would land at the top and be signed as the device's own data.
        if node.is_any() && chosen.len() > before {
            chosen.truncate(before);
            chosen.push(node);
        }
    }
}

/// The filter in `holder`, in a form that is safe to show to others, and so to sign.
///
/// libyang prints the names and namespaces of nodes that it does not know without escaping them, and
/// aborts on some arrangements of them. So a client's own nodes are never kept.
pub(super) fn kept(holder: DataNode<'_>, like: &Data) -> Result<Data, RpcError> {
    let patterns = Pattern::all_in(holder)?;
    let rebuilt = like.of_opaque(&rebuild(&patterns, "", like)?)?;
    // One that libyang knows throughout prints with its true types.
    fn is_known(node: DataNode<'_>) -> bool {
        let is_repeated = || node.onward().skip(1).any(|other| other.name() == node.name());
        // libyang's JSON printer would take an entry for one of the list that the filter is in.
        let may_enclose = matches!(node.module(), Some(SN | YP));
        node.kind() != NodeKind::Opaque
            && !node.is_any()
            && !may_enclose
            && node.is_printed()
            && !is_repeated()
            && node.children().all(is_known)
    }
    Ok(if holder.children().all(is_known) { like.content_of(holder)? } else { rebuilt })
}

fn rebuild<'a>(
    patterns: &'a [Pattern],
    above: &str,
    like: &Data,
) -> Result<Vec<Opaque<'a>>, RpcError> {
    let mut all = Vec::new();
    for group in patterns.chunk_by(|a, b| (&a.module, &a.name) == (&b.module, &b.name)) {
        let (module, name) =
            (group[0].module.as_deref().unwrap_or(ANY_MODULE), group[0].name.as_str());
        if like.schema().implemented(module).is_none() || !is_name(name) {
            let node = printable(&format!("{module}:{name}"));
            return Err(RpcError::bad_filter(format!(
                "no module here could have the node \"{node}\""
            )));
        } else if group.iter().any(|pattern| pattern.has_attributes) {
            return Err(RpcError::bad_filter("attribute matches are not supported"));
        }
        let path = format!("{above}/{module}:{name}");
        let is_list =
            group.len() > 1 || like.schema().node(&path).is_some_and(|node| !node.keys.is_empty());
        let repeat = match group
            .iter()
            .all(|pattern| pattern.value.is_some() && pattern.children.is_empty())
        {
            true if is_list => Repeat::LeafList,
            false if is_list => Repeat::List,
            _ => Repeat::Never,
        };
        for pattern in group {
            let (value, children) =
                (pattern.value.as_deref(), rebuild(&pattern.children, &path, like)?);
            all.push(Opaque { module, name, value: value.unwrap_or_default(), repeat, children });
        }
    }
    Ok(all)
}
