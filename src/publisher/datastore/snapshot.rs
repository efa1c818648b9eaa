//! The datastores at one moment, for all the subscriptions that are due then.

use std::collections::HashMap;
use std::rc::Rc;

use super::access::{Access, Reader};
use super::name::Datastore;
use super::sources::Sources;
use crate::Result;
use crate::publisher::filter::Filter;
use crate::schema::Data;

/// Whether a selection has the nodes, such as counters, whose changes are not reported.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Volatile {
    Included,
    LeftOut,
}

/// Subscriptions with the same view of the datastores, or the same filter too, share the work.
pub(crate) struct Snapshot<'a> {
    sources: &'a Sources,
    access: &'a Access,
    running: &'a Data,
    operational: Result<Data>,
    views: HashMap<View, Result<Rc<Data>>>,
    selections: HashMap<(View, Filter), Result<Rc<Data>>>,
}

/// What decides the tree that a filter is applied to.
#[derive(Clone, PartialEq, Eq, Hash)]
struct View {
    datastore: Datastore,
    /// Only where access rules can tell readers apart.
    reader: Option<String>,
    volatile: Volatile,
}

impl<'a> Snapshot<'a> {
    pub fn new(
        sources: &'a Sources,
        access: &'a Access,
        running: &'a Data,
        operational: Result<Data>,
    ) -> Self {
        Self {
            sources,
            access,
            running,
            operational,
            views: HashMap::new(),
            selections: HashMap::new(),
        }
    }

    /// What `filter` selects of what `reader` may see.
    pub fn select(
        &mut self,
        datastore: Datastore,
        filter: &Filter,
        reader: Reader<'_>,
        volatile: Volatile,
    ) -> Result<Rc<Data>> {
        let name = self.access.tells_readers_apart().then(|| format!("{reader:?}"));
        let view = View { datastore, reader: name, volatile };
        let visible = match self.views.get(&view) {
            Some(known) => known.clone(),
            None => {
                let made = self.make_view(&view, reader).map(Rc::new);
                self.views.insert(view.clone(), made.clone());
                made
            }
        }?;
        let select = || Ok(Rc::new(filter.apply(&visible)?));
        self.selections.entry((view, filter.clone())).or_insert_with(select).clone()
    }

    fn make_view(&self, view: &View, reader: Reader<'_>) -> Result<Data> {
        let mut data = match view.datastore {
            Datastore::Running => self.running.copy()?,
            Datastore::Operational => self.operational.as_ref().map_err(Clone::clone)?.copy()?,
        };
        self.access.restrict(reader, &mut data)?;
        if view.volatile == Volatile::LeftOut {
            for path in self.sources.volatile() {
                data.remove(|data| data.select(path).unwrap_or_default());
            }
        }
        Ok(data)
    }
}
