//! Subtree filters (RFC 6241 section 6) and XPath filters, on data and on events.

use super::RpcError;
use crate::schema::{Data, DataNode, Fault, NodeKind};

const NETCONF: &str = "urn:ietf:params:xml:ns:netconf:base:1.0";

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Filter {
    #[default]
    All,
    /// With module names for prefixes.
    XPath(String),
    Subtree(Vec<Pattern>),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Pattern {
    /// `None` matches any module.
    module: Option<String>,
    name: String,
    /// What a content match node must equal.
    value: Option<String>,
    children: Vec<Pattern>,
}

impl Filter {
    /// Each level of predicates multiplies the work by the size of the data, so they are limited.
    pub fn xpath(expression: &str) -> Result<Self, RpcError> {
        const LONGEST: usize = 4096;
        const DEEPEST: usize = 2;
        let (mut depth, mut quote) = (0_usize, None);
        for c in expression.chars() {
            match (c, quote) {
                ('\'' | '"', None) => quote = Some(c),
                (_, Some(open)) => quote = quote.filter(|_| c != open),
                ('[', _) if depth == DEEPEST => {
                    return Err(RpcError::bad_filter(format!(
                        "predicates nest at most {DEEPEST} deep"
                    )));
                }
                ('[', _) => depth += 1,
                (']', _) => depth = depth.saturating_sub(1),
                _ => {}
            }
        }
        if expression.len() > LONGEST {
            return Err(RpcError::bad_filter(format!("an expression has at most {LONGEST} bytes")));
        }
        Ok(Self::XPath(expression.trim().to_owned()))
    }

    /// The subtree filter that an `anydata` node holds.
    pub fn subtree(holder: DataNode<'_>) -> Self {
        Self::Subtree(holder.children().map(|node| Pattern::new(node, None)).collect())
    }

    /// The filter in whichever child of `parent` holds one.
    pub fn among(parent: DataNode<'_>) -> Result<Option<Self>, RpcError> {
        let read = |child: DataNode<'_>| match child.name() {
            name if name.ends_with("xpath-filter") => child.value().map(Self::xpath),
            name if name.ends_with("subtree-filter") => Some(Ok(Self::subtree(child))),
            // RFC 6241 section 7.7.
            "filter" if child.annotation("type") == Some("xpath") => {
                Some(child.annotation("select").map_or_else(
                    || Err(RpcError::invalid("an XPath filter needs the attribute select")),
                    Self::xpath,
                ))
            }
            "filter" => Some(Ok(Self::subtree(child))),
            _ => None,
        };
        parent.children().find_map(read).transpose()
    }

    /// False only if the top-level node `name` can have no effect on the result.
    pub fn may_read(&self, name: &str) -> bool {
        match self {
            Self::All => true,
            Self::Subtree(patterns) => patterns.iter().any(|pattern| pattern.name == name),
            Self::XPath(xpath) => {
                let mut steps = xpath.split('/');
                let only_names = steps.next() == Some("")
                    && steps.all(|step| step.starts_with(|c: char| c.is_ascii_alphabetic()))
                    && !["*", "::", "..", "("].iter().any(|token| xpath.contains(token));
                !only_names || xpath.contains(name)
            }
        }
    }

    /// The nodes that the filter selects, without those that are inside the one before.
    pub fn choose<'a>(&self, data: &'a Data) -> Result<Vec<DataNode<'a>>, Fault> {
        let mut chosen = Vec::new();
        match self {
            Self::All => chosen.extend(data.roots()),
            Self::XPath(xpath) => chosen = data.select(xpath)?,
            Self::Subtree(patterns) => choose(patterns, data.roots().collect(), &mut chosen),
        }
        chosen.dedup_by(|node, before| {
            std::iter::successors(node.parent(), |up| up.parent()).any(|up| up == *before)
        });
        Ok(chosen)
    }

    /// What the filter selects, with the parents and keys that lead to it.
    pub fn apply(&self, data: &Data) -> Result<Data, Fault> {
        let mut selected = data.empty();
        self.choose(data)?.into_iter().try_for_each(|node| selected.add(node))?;
        Ok(selected)
    }

    /// Whether an event passes. It passes whole or not at all (RFC 8639 section 2.2).
    pub fn passes(&self, event: &Data) -> Result<bool, Fault> {
        match self {
            Self::All => Ok(true),
            Self::XPath(xpath) => event.holds(xpath),
            Self::Subtree(_) => Ok(!self.choose(event)?.is_empty()),
        }
    }
}

impl Pattern {
    fn new(node: DataNode<'_>, inherited: Option<&str>) -> Self {
        let module = match (node.kind(), node.written_namespace()) {
            // Clients often leave the namespace out, and the element then has that of the request.
            (NodeKind::Opaque, Some(NETCONF | "")) => None,
            (NodeKind::Opaque, None) => inherited,
            (_, written) => node.module().or(written),
        };
        let value = node.value().map(str::trim).filter(|value| !value.is_empty());
        Self {
            module: module.map(str::to_owned),
            name: node.name().to_owned(),
            value: value.map(str::to_owned),
            children: node.children().map(|child| Self::new(child, module)).collect(),
        }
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
            && self.module.as_deref().is_none_or(|module| node.module() == Some(module))
            && self.value.as_ref().is_none_or(equals)
    }
}

/// Applies one set of sibling patterns to one set of sibling nodes (RFC 6241 section 6.2.5).
fn choose<'a>(patterns: &[Pattern], siblings: Vec<DataNode<'a>>, chosen: &mut Vec<DataNode<'a>>) {
    let mut conditions = patterns.iter().filter(|pattern| pattern.value.is_some());
    if patterns.is_empty() || !conditions.all(|c| siblings.iter().any(|node| c.matches(*node))) {
        return;
    } else if patterns.iter().all(|pattern| pattern.value.is_some()) {
        return chosen.extend(siblings);
    }
    for node in siblings {
        for pattern in patterns.iter().filter(|pattern| pattern.matches(node)) {
            if pattern.children.is_empty() {
                chosen.push(node);
                break;
            }
            choose(&pattern.children, node.children().collect(), chosen);
        }
    }
}
