//! The datastores as one job or request sees them. None of this runs under the publisher's lock.

use std::collections::HashMap;
use std::rc::Rc;

use super::access::{Access, Reader};
use super::name::Datastore;
use super::round::{Round, root_paths};
use super::sources::{Sources, read_wanted};
use crate::Result;
use crate::publisher::filter::{Filter, Wanted};
use crate::schema::Data;

/// Whether a selection has the nodes, such as counters, whose changes are not reported.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Volatile {
    Included,
    LeftOut,
}

/// What the publisher itself has in the datastores, as it was when the job was made.
pub(crate) trait OwnData {
    fn running(&self) -> Result<Data>;

    /// Adds its operational data to the sources'.
    fn add_to(&self, data: Data) -> Result<Data>;
}

/// What a subscription asks of a datastore.
#[derive(Clone, Copy)]
pub(crate) struct Question<'a> {
    pub datastore: Datastore,
    pub filter: &'a Filter,
    /// What `filter` needs.
    pub wanted: &'a Wanted,
    pub reader: Reader<'a>,
    pub volatile: Volatile,
}

pub(crate) struct Selected {
    pub data: Rc<Data>,
    /// Whether a source that is not live had anything that the filter needs.
    pub depends_on_polled_data: bool,
}

/// It reads when it is first asked. Subscriptions with the same view, or the same filter too, share
/// the work.
pub(crate) struct Snapshot<'a> {
    sources: &'a Sources,
    access: &'a Access,
    own: &'a dyn OwnData,
    round: Round,
    /// What the next reading is to cover, beyond what is asked then.
    expected: Wanted,
    readings: Vec<Reading>,
    views: HashMap<View, Result<Rc<Data>>>,
    selections: HashMap<(View, Filter), Result<Rc<Data>>>,
}

/// One reading of a datastore.
struct Reading {
    datastore: Datastore,
    covers: Wanted,
    data: Result<Rc<Data>>,
    /// The top-level nodes that sources gave which are not live.
    polled_roots: Vec<String>,
}

/// What decides the tree that a filter is applied to.
#[derive(Clone, PartialEq, Eq, Hash)]
struct View {
    reading: usize,
    /// Only where access rules can tell readers apart.
    reader: Option<String>,
    volatile: Volatile,
}

impl<'a> Snapshot<'a> {
    pub fn new(
        sources: &'a Sources,
        access: &'a Access,
        own: &'a dyn OwnData,
        round: Round,
    ) -> Self {
        Self {
            sources,
            access,
            own,
            round,
            expected: Wanted::nothing(),
            readings: Vec::new(),
            views: HashMap::new(),
            selections: HashMap::new(),
        }
    }

    /// Says what will be asked of the operational datastore, so that one reading serves all.
    pub fn expect(&mut self, wanted: &Wanted) {
        self.expected.add(wanted);
    }

    /// Reads what the question needs.
    pub fn check_readable(&mut self, question: Question<'_>) -> Result<()> {
        let reading = self.reading_for(question.datastore, question.wanted);
        self.readings[reading].data.clone().map(drop)
    }

    /// What the filter selects of what the reader may see.
    pub fn select(&mut self, question: Question<'_>) -> Result<Selected> {
        let reading = self.reading_for(question.datastore, question.wanted);
        let reader = self.access.tells_readers_apart().then(|| format!("{:?}", question.reader));
        let view = View { reading, reader, volatile: question.volatile };
        if !self.views.contains_key(&view) {
            let made = self.make_view(reading, question);
            self.views.insert(view.clone(), made);
        }
        let visible = self.views[&view].clone()?;
        let select = || Ok(Rc::new(question.filter.apply(&visible)?));
        let data = self
            .selections
            .entry((view, question.filter.clone()))
            .or_insert_with(select)
            .clone()?;
        let polled_roots = &self.readings[reading].polled_roots;
        let depends_on_polled_data = polled_roots.iter().any(|root| question.wanted.includes(root));
        Ok(Selected { data, depends_on_polled_data })
    }

    /// The same from the live sources alone, which are read anew for what is wanted. `None` if that is not
    /// enough, because a selective source that is polled has some of it. That source may well have been
    /// live when it reported a node.
    pub fn select_live(&self, question: Question<'_>) -> Result<Option<Data>> {
        let mut data = self.sources.empty_tree();
        let selective = self.sources.selective();
        read_wanted(&selective.polled, question.wanted, &mut data)?;
        if root_paths(&data).iter().any(|root| question.wanted.includes(root)) {
            return Ok(None);
        }
        read_wanted(&selective.live, question.wanted, &mut data)?;
        self.hide(&mut data, question)?;
        Ok(Some(question.filter.apply(&data)?))
    }

    /// Whether a source that is not live has anything that is wanted.
    pub fn has_polled_data(&self, wanted: &Wanted) -> Result<bool> {
        let mut roots = self.round.roots(self.sources)?;
        let mut data = self.sources.empty_tree();
        read_wanted(&self.sources.selective().polled, wanted, &mut data)?;
        roots.extend(root_paths(&data));
        Ok(roots.iter().any(|root| wanted.includes(root)))
    }

    /// For a single request: what `reader` may see of a datastore, with at least what is wanted.
    pub fn into_visible(
        self,
        datastore: Datastore,
        wanted: &Wanted,
        reader: Reader<'_>,
    ) -> Result<Data> {
        let (mut data, _) = self.read(datastore, &self.access.needs(wanted.clone()))?;
        self.access.restrict(reader, &mut data)?;
        Ok(data)
    }

    /// The index of a reading that has what is wanted.
    fn reading_for(&mut self, datastore: Datastore, wanted: &Wanted) -> usize {
        let serves =
            |reading: &Reading| reading.datastore == datastore && reading.covers.covers(wanted);
        if let Some(index) = self.readings.iter().position(serves) {
            return index;
        }
        let covers = match datastore {
            Datastore::Running => Wanted::everything(),
            Datastore::Operational => {
                self.expected.add(wanted);
                self.access.needs(std::mem::replace(&mut self.expected, Wanted::nothing()))
            }
        };
        let (data, polled_roots) = match self.read(datastore, &covers) {
            Ok((data, polled_roots)) => (Ok(Rc::new(data)), polled_roots),
            Err(error) => (Err(error), Vec::new()),
        };
        self.readings.push(Reading { datastore, covers, data, polled_roots });
        self.readings.len() - 1
    }

    /// The data, and the top-level nodes in it from sources that are not live.
    fn read(&self, datastore: Datastore, wanted: &Wanted) -> Result<(Data, Vec<String>)> {
        if datastore == Datastore::Running {
            return Ok((self.own.running()?, Vec::new()));
        }
        let selective = self.sources.selective();
        let mut data = self.round.data(self.sources)?;
        read_wanted(&selective.polled, wanted, &mut data)?;
        let polled_roots = root_paths(&data);
        read_wanted(&selective.live, wanted, &mut data)?;
        Ok((self.own.add_to(data)?, polled_roots))
    }

    fn make_view(&self, reading: usize, question: Question<'_>) -> Result<Rc<Data>> {
        let all = self.readings[reading].data.clone()?;
        if !self.access.tells_readers_apart() && question.volatile == Volatile::Included {
            return Ok(all);
        }
        let mut data = all.copy()?;
        self.hide(&mut data, question)?;
        Ok(Rc::new(data))
    }

    /// Removes what the filter must not see.
    fn hide(&self, data: &mut Data, question: Question<'_>) -> Result<()> {
        self.access.restrict(question.reader, data)?;
        if question.volatile == Volatile::LeftOut {
            for path in self.sources.volatile() {
                data.remove(|data| data.select(path).unwrap_or_default());
            }
        }
        Ok(())
    }
}
