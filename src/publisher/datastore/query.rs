//! What a request for data selects.

use std::collections::HashSet;

use super::name::Datastore;
use crate::publisher::common::RpcError;
use crate::publisher::filter::Filter;
use crate::schema::{Data, DataNode, Excerpt};

pub(crate) struct Query {
    pub datastore: Datastore,
    pub filter: Filter,
    /// Only configuration, or only state.
    pub config: Option<bool>,
    /// The levels to return, counting each selected node as the first.
    pub depth: Option<u32>,
}

impl Query {
    /// Everything at and below an instance-identifier, or with an empty one the whole datastore.
    pub fn at(datastore: Datastore, path: &str) -> Self {
        let filter = if path.is_empty() { Filter::All } else { Filter::XPath(path.to_owned()) };
        Self { datastore, filter, config: None, depth: None }
    }

    /// A copy of what the query selects from `data`.
    pub fn apply(&self, data: &Data) -> Result<Data, RpcError> {
        if self.config.is_none() && self.depth.is_none() {
            return self.filter.apply(data).map_err(RpcError::invalid);
        }
        let mut reply = Excerpt::of(data);
        let mut done = HashSet::new();
        for node in self.filter.select(data).map_err(RpcError::invalid)? {
            if done.insert(node) {
                self.add(node, self.depth.unwrap_or(u32::MAX), &mut reply);
            }
        }
        Ok(reply.copy()?)
    }

    fn add<'a>(&self, node: DataNode<'a>, levels: u32, reply: &mut Excerpt<'a>) {
        if levels == 0 || !node.is_printed() {
            return;
        }
        if self.config.is_none_or(|wanted| wanted == node.is_config()) {
            reply.add_alone(node);
        }
        // Anydata is copied whole, and keys come with their entry.
        if !node.is_any() {
            for child in node.children().filter(|child| !child.is_key()) {
                self.add(child, levels - 1, reply);
            }
        }
    }
}
