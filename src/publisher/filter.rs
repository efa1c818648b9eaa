//! Filters of either kind, on data and on events.

use super::RpcError;
use super::subtree::{Pattern, choose};
use crate::error::printable;
use crate::schema::{Data, DataNode, Fault};

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Filter {
    #[default]
    All,
    /// With module names for prefixes.
    XPath(String),
    Subtree(Vec<Pattern>),
}

impl Filter {
    fn xpath(expression: &str) -> Result<Self, RpcError> {
        super::xpath::check(expression).map_err(|why| RpcError::bad_filter(printable(&why)))?;
        // libyang selects nothing with the other names of the root.
        let own = Some(expression.trim()).filter(|own| !matches!(*own, "." | "/."));
        Ok(Self::XPath(own.unwrap_or("/").to_owned()))
    }

    fn subtree(holder: DataNode<'_>) -> Result<Self, RpcError> {
        Pattern::all_in(holder).map(Self::Subtree)
    }

    /// The filter in whichever child of `parent` holds one.
    pub fn among(parent: DataNode<'_>) -> Result<Option<Self>, RpcError> {
        let read = |child: DataNode<'_>| match child.name() {
            name if name.ends_with("xpath-filter") => child.value().map(Self::xpath),
            name if name.ends_with("subtree-filter") => Some(Self::subtree(child)),
            // RFC 6241 section 7.7.
            "filter" if child.annotation("type") == Some("xpath") => {
                Some(child.annotation("select").map_or_else(
                    || Err(RpcError::invalid("an XPath filter needs the attribute select")),
                    Self::xpath,
                ))
            }
            "filter" => Some(Self::subtree(child)),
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
        let above = |node: &DataNode<'a>| node.ancestry().skip(1);
        // Later versions of libyang let XPath into anydata, whose nodes must never leave it.
        chosen.retain(|node| {
            let top = node.root();
            data.roots().any(|root| root == top) && !above(node).any(DataNode::is_any)
        });
        chosen.dedup_by(|node, before| above(node).any(|up| up == *before));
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
