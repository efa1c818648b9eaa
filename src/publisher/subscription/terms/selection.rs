//! A subscription's filter, and what is needed to show it to clients again.

use std::sync::{Mutex, OnceLock};

use super::target::TargetKind;
use crate::error::printable;
use crate::publisher::common::{RpcError, SUBSCRIBED_NOTIFICATIONS, TreeWriter, YANG_PUSH};
use crate::publisher::filter::{Filter, Wanted, safe_copy};
use crate::schema::{Data, DataNode, Schema};
use crate::sync::lock;
use crate::{Encoding, Result, Sids};

#[derive(Default)]
pub(crate) struct Selection {
    filter: Filter,
    /// Its name in `/filters`, if it is from there.
    name: Option<String>,
    /// A subtree filter as it is shown. A libyang tree is for one thread at a time.
    shown_subtree: Option<Mutex<Data>>,
    /// The bytes that showing it takes.
    size: usize,
    wanted: OnceLock<Wanted>,
}

impl PartialEq for Selection {
    fn eq(&self, other: &Self) -> bool {
        self.filter == other.filter && self.name == other.name
    }
}

impl Selection {
    /// The filter in `node`, or the one in `running` that it names.
    pub(super) fn read(node: DataNode<'_>, running: &Data) -> Result<Option<Self>, RpcError> {
        if let Some(name) = node.get("stream-filter-name") {
            return Self::named(name, TargetKind::Stream, running).map(Some);
        }
        if let Some(name) = node.get("selection-filter-ref") {
            return Self::named(name, TargetKind::Datastore, running).map(Some);
        }
        Self::inline(node, running)
    }

    /// The entry of `/filters` with this name.
    pub fn named(name: &str, kind: TargetKind, running: &Data) -> Result<Self, RpcError> {
        let (list, key) = match kind {
            TargetKind::Stream => ("stream-filter", "name"),
            TargetKind::Datastore => ("selection-filter", "filter-id"),
        };
        let filters = running.find(&format!("/{SUBSCRIBED_NOTIFICATIONS}:filters"));
        let entry =
            filters.and_then(|all| all.all(list).find(|entry| entry.get(key) == Some(name)));
        let Some(entry) = entry else {
            return Err(RpcError::bad_filter(format!(
                "no filter is named \"{}\"",
                printable(name)
            )));
        };
        let mut selection = Self::inline(entry, running)?.unwrap_or_default();
        selection.name = Some(name.to_owned());
        selection.size = name.len();
        Ok(selection)
    }

    fn inline(node: DataNode<'_>, running: &Data) -> Result<Option<Self>, RpcError> {
        let Some(filter) = Filter::read(node)? else { return Ok(None) };
        let mut selection = Self::default();
        if let Filter::XPath(expression) = &filter {
            // XML or JSON writes each of these with up to five bytes more.
            let is_escaped = |c: &char| "&<>\"\\".contains(*c) || c.is_control();
            selection.size = expression.len() + 5 * expression.chars().filter(is_escaped).count();
        } else if let Some(anydata) = node.children().find(|child| child.name().ends_with("filter"))
        {
            let shown = safe_copy(anydata, running)?;
            selection.size = shown.print(Encoding::Xml, &Sids::default())?.len();
            selection.shown_subtree = Some(Mutex::new(shown));
        }
        selection.filter = filter;
        Ok(Some(selection))
    }

    pub(super) fn copy(&self) -> Result<Self, RpcError> {
        let shown_subtree = match &self.shown_subtree {
            Some(shown) => Some(Mutex::new(lock(shown).copy()?)),
            None => None,
        };
        Ok(Self {
            filter: self.filter.clone(),
            name: self.name.clone(),
            shown_subtree,
            size: self.size,
            wanted: self.wanted.clone(),
        })
    }

    pub fn size(&self) -> usize {
        self.size
    }

    /// What the filter needs of a datastore.
    pub fn wanted(&self, schema: &Schema) -> &Wanted {
        self.wanted.get_or_init(|| self.filter.wanted(schema))
    }

    pub fn filter(&self) -> &Filter {
        &self.filter
    }

    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    pub(super) fn write(&self, kind: TargetKind, out: &mut TreeWriter) -> Result<()> {
        let (by_name, xpath, module, subtree) = match kind {
            TargetKind::Stream => (
                "stream-filter-name",
                "stream-xpath-filter",
                SUBSCRIBED_NOTIFICATIONS,
                "stream-subtree-filter",
            ),
            TargetKind::Datastore => (
                "ietf-yang-push:selection-filter-ref",
                "ietf-yang-push:datastore-xpath-filter",
                YANG_PUSH,
                "datastore-subtree-filter",
            ),
        };
        if let Some(name) = &self.name {
            out.set(by_name, name)
        } else if let Filter::XPath(expression) = &self.filter {
            out.set(xpath, expression)
        } else if let Some(content) = &self.shown_subtree {
            out.set_anydata(module, subtree, &lock(content))
        } else {
            Ok(())
        }
    }
}
