//! Answers requests for data.

use jiff::Timestamp;

use super::filter::Filter;
use super::{Caller, Datastore, Publisher, Reader, RpcError};
use crate::schema::{Data, DataNode};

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

    fn copy(&self, node: DataNode<'_>, levels: u32, out: &mut Data) -> Result<(), RpcError> {
        if levels == 0 || !node.is_printed() {
            return Ok(());
        } else if self.config.is_none_or(|wanted| wanted == node.is_config()) {
            out.add_alone(node)?;
            out.keep_printed(node);
        }
        let mut children = node.children().filter(|child| !child.is_key() && !node.is_any());
        children.try_for_each(|child| self.copy(child, levels - 1, out))
    }
}

impl Publisher {
    /// What `caller` may see of a datastore. This may block on a source.
    pub(crate) fn retrieve(
        &self,
        caller: &Caller,
        query: &Query,
        now: Timestamp,
    ) -> Result<Data, RpcError> {
        let setting = &self.0.setting;
        let mut data = match query.datastore {
            Datastore::Running => self.engine().config.running.copy()?,
            Datastore::Operational => {
                let sourced = setting.read_sources()?;
                self.engine().operational(
                    setting,
                    sourced,
                    &|name| query.filter.may_read(name),
                    now,
                )?
            }
        };
        setting.restrict(Reader::User(&caller.user), &mut data)?;
        if query.config.is_none() && query.depth.is_none() {
            return query.filter.apply(&data).map_err(RpcError::invalid);
        }
        let mut out = data.empty();
        for node in query.filter.choose(&data).map_err(RpcError::invalid)? {
            query.copy(node, query.depth.unwrap_or(u32::MAX), &mut out)?;
        }
        Ok(out)
    }

    /// Fills the signature leaves that the schema has in a reply. `parent` is the schema path above
    /// the reply's root, if that is not a top-level node.
    pub(crate) fn sign_reply(&self, reply: Vec<u8>, parent: &str) -> Result<Vec<u8>, RpcError> {
        let leaves = self.0.setting.leaves.below(parent);
        if leaves.paths().is_empty() {
            return Ok(reply);
        }
        Ok(self.plugin().fill(&reply, &leaves)?)
    }
}
