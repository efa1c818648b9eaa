//! The host's operational data, and how little of it can be read.
//!
//! | a source that is | is read | its changes are found by |
//! | --- | --- | --- |
//! | not selective, or before one that is not | whole, once for all who are due together | comparing all that a subscription selects |
//! | selective | for what each user wants | the same |
//! | selective and watching, or "live" | likewise | reading only the nodes that it reports |

mod interfaces;
mod pushed;
mod source;

use std::sync::{Arc, Weak};

pub use self::interfaces::Interfaces;
pub use self::pushed::ChangeSender;
pub(crate) use self::pushed::{Changed, MOST_PUSHED};
use self::pushed::{Inbox, Link};
pub use self::source::DataSource;
use crate::error::printable;
use crate::publisher::common::Alarm;
use crate::publisher::filter::Wanted;
use crate::schema::{Data, Schema};
use crate::yang::data::DataTree;
use crate::{Error, ErrorKind, Result};

/// All of a host's sources.
pub(crate) struct Sources {
    schema: Arc<Schema>,
    whole: Vec<Source>,
    selective: Vec<Source>,
    volatile: Vec<String>,
    inbox: Arc<Inbox>,
}

struct Source {
    host: Box<dyn DataSource>,
    link: Weak<Link>,
}

impl Source {
    fn is_watching(&self) -> bool {
        self.link.strong_count() > 0
    }
}

/// The selective sources at one moment, since a source can stop watching at any time.
pub(super) struct Selective<'a> {
    pub polled: Vec<&'a dyn DataSource>,
    pub live: Vec<&'a dyn DataSource>,
}

impl Sources {
    /// `also_volatile` has the volatile nodes of the publisher's own data. `alarm` is rung for each change.
    pub fn new(
        schema: &Arc<Schema>,
        hosts: Vec<Box<dyn DataSource>>,
        also_volatile: &[&str],
        alarm: Arc<Alarm>,
    ) -> Result<Self> {
        let mut volatile: Vec<String> = hosts.iter().flat_map(|host| host.volatile()).collect();
        volatile.extend(also_volatile.iter().map(|path| path.to_string()));
        if let Some(path) = volatile.iter().find(|path| schema.node(path).is_none()) {
            let message = format!("the volatile node {} is not in the schema", printable(path));
            return Err(Error::new(ErrorKind::Config, message));
        }
        let inbox = Arc::new(Inbox::new(Arc::clone(schema), alarm));
        let first_selective =
            hosts.iter().rposition(|host| !host.is_selective()).map_or(0, |at| at + 1);
        let mut whole = Vec::new();
        for (index, host) in hosts.into_iter().enumerate() {
            let (sender, link) = ChangeSender::new(&inbox, index >= first_selective);
            host.watch(sender);
            whole.push(Source { host, link });
        }
        let selective = whole.split_off(first_selective);
        Ok(Self { schema: Arc::clone(schema), whole, selective, volatile, inbox })
    }

    /// The paths of nodes that change too often to be reported on change.
    pub fn volatile(&self) -> &[String] {
        &self.volatile
    }

    /// Whether any source leaves it to the publisher to find its changes.
    pub fn need_polling(&self) -> bool {
        !self.whole.iter().chain(&self.selective).all(Source::is_watching)
    }

    /// Says that any data may have changed.
    pub fn report_change(&self) {
        self.inbox.put(Changed::Anything);
    }

    /// What was reported since the last call.
    pub fn take_changes(&self) -> Option<Changed> {
        self.inbox.take()
    }

    pub(super) fn empty_tree(&self) -> Data {
        Data::new(&self.schema)
    }

    /// The data of the sources that are read whole. This takes as long as they do.
    pub(super) fn read_whole(&self) -> Result<Data> {
        let mut data = self.empty_tree();
        for source in &self.whole {
            lend_to_host(&mut data, |tree| source.host.read(tree))?;
        }
        Ok(data)
    }

    pub(super) fn selective(&self) -> Selective<'_> {
        let mut selective = Selective { polled: Vec::new(), live: Vec::new() };
        for source in &self.selective {
            let group =
                if source.is_watching() { &mut selective.live } else { &mut selective.polled };
            group.push(&*source.host);
        }
        selective
    }
}

/// Adds to `data` what selective sources have of `wanted`.
pub(super) fn read_wanted(
    sources: &[&dyn DataSource],
    wanted: &Wanted,
    data: &mut Data,
) -> Result<()> {
    for source in sources {
        lend_to_host(data, |tree| source.read_wanted(wanted, tree))?;
    }
    Ok(())
}

/// Lets the host's code change `data`.
pub(super) fn lend_to_host(
    data: &mut Data,
    change: impl FnOnce(&mut DataTree<'_>) -> Result<()>,
) -> Result<()> {
    match data.lend(change) {
        Some(outcome) => outcome,
        None => Err(Error::new(
            ErrorKind::Schema,
            "the host replaced a tree with one from another context",
        )),
    }
}
