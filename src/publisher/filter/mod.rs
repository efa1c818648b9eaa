//! Filters: which nodes of a tree a client wants, or whether it wants an event.
//!
//! A [`Filter`] is a value with no state. It knows nothing of datastores or subscriptions.
//!
//! | file | job |
//! | --- | --- |
//! | `subtree.rs` | matches subtree filters (RFC 6241 section 6) |
//! | `shown.rs` | the form of a subtree filter that is safe to show to other clients |
//! | `xpath/guard.rs` | which XPath expressions, and so which functions, are allowed |
//! | `xpath/reach.rs` | which modules an expression can reach |
//! | `wanted/` | what a filter needs to have read |

mod shown;
mod subtree;
mod wanted;
mod xpath;

pub(super) use self::shown::safe_copy;
use self::subtree::Pattern;
pub(crate) use self::wanted::Branch;
pub use self::wanted::Wanted;
use super::common::RpcError;
use crate::error::printable;
use crate::schema::{Data, DataNode, Excerpt, Fault, Schema};

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Filter {
    #[default]
    All,
    /// With module names for prefixes.
    XPath(String),
    Subtree(Vec<Pattern>),
}

impl Filter {
    /// The filter in whichever child of `parent` holds one.
    pub fn read(parent: DataNode<'_>) -> Result<Option<Self>, RpcError> {
        for child in parent.children() {
            let name = child.name();
            if name.ends_with("xpath-filter")
                && let Some(expression) = child.value()
            {
                return Self::xpath(expression).map(Some);
            }
            if name.ends_with("subtree-filter") {
                return Self::subtree(child).map(Some);
            }
            if name == "filter" {
                return Self::of_get(child).map(Some);
            }
        }
        Ok(None)
    }

    /// The parameter `filter` of RFC 6241 section 7.7.
    fn of_get(filter: DataNode<'_>) -> Result<Self, RpcError> {
        if filter.annotation("type") != Some("xpath") {
            return Self::subtree(filter);
        }
        match filter.annotation("select") {
            Some(expression) => Self::xpath(expression),
            None => Err(RpcError::invalid("an XPath filter needs the attribute select")),
        }
    }

    fn xpath(expression: &str) -> Result<Self, RpcError> {
        xpath::check(expression).map_err(|why| RpcError::bad_filter(printable(&why)))?;
        let expression = match expression.trim() {
            // libyang selects nothing with these names of the root.
            "." | "/." => "/",
            other => other,
        };
        Ok(Self::XPath(expression.to_owned()))
    }

    fn subtree(anydata: DataNode<'_>) -> Result<Self, RpcError> {
        Pattern::all_in(anydata).map(Self::Subtree)
    }

    /// The nodes that the filter selects. One may come twice, or be inside another.
    pub fn select<'a>(&self, data: &'a Data) -> Result<Vec<DataNode<'a>>, Fault> {
        let mut selected = match self {
            Self::All => data.roots().collect(),
            Self::XPath(expression) => data.select(expression)?,
            Self::Subtree(patterns) => subtree::select(patterns, data),
        };
        // Later versions of libyang let XPath into anydata, whose nodes must never leave it.
        let is_in_tree = data.owns();
        selected.retain(|node| is_in_tree(node) && !node.ancestry().skip(1).any(DataNode::is_any));
        Ok(selected)
    }

    /// A copy of what the filter selects, with the parents and keys that lead to it.
    pub fn apply(&self, data: &Data) -> Result<Data, Fault> {
        let mut excerpt = Excerpt::of(data);
        for node in self.select(data)? {
            excerpt.add(node);
        }
        excerpt.copy()
    }

    /// Whether an event passes. It passes whole or not at all (RFC 8639 section 2.2).
    pub fn passes(&self, event: &Data) -> Result<bool, Fault> {
        match self {
            Self::All => Ok(true),
            Self::XPath(expression) => event.holds(expression),
            Self::Subtree(_) => Ok(!self.select(event)?.is_empty()),
        }
    }

    /// The data that the result depends on.
    pub fn wanted(&self, schema: &Schema) -> Wanted {
        match self {
            Self::All => Wanted::everything(),
            Self::XPath(expression) => Wanted::of_xpath(expression, schema),
            Self::Subtree(patterns) => Wanted::of_subtree(patterns, schema),
        }
    }

    /// Whether the filter names a node of `module`, at any depth.
    pub fn names_module(&self, module: &str) -> bool {
        match self {
            Self::All => false,
            Self::XPath(expression) => xpath::names_module(expression, module),
            Self::Subtree(patterns) => patterns.iter().any(|pattern| pattern.names_module(module)),
        }
    }

    /// Whether it may select a top-level node of a module that it does not name.
    pub fn is_open_at_the_top(&self) -> bool {
        match self {
            Self::All => true,
            Self::XPath(expression) => xpath::is_open_at_the_top(expression),
            Self::Subtree(patterns) => patterns.iter().any(|pattern| pattern.module().is_none()),
        }
    }
}
