//! The changes that sources report, on their way to the next tick.

use std::sync::{Arc, Mutex, Weak};

use crate::publisher::common::Alarm;
use crate::publisher::filter::Wanted;
use crate::schema::Schema;
use crate::sync::lock;

/// With more changed nodes than this waiting, everything is taken to have changed.
pub(crate) const MOST_PUSHED: usize = 4096;

/// What has changed since the last tick.
pub(crate) enum Changed {
    /// These nodes, all of selective sources.
    Nodes(Wanted),
    Anything,
}

pub(super) struct Inbox {
    schema: Arc<Schema>,
    alarm: Arc<Alarm>,
    changed: Mutex<Option<Changed>>,
}

impl Inbox {
    pub fn new(schema: Arc<Schema>, alarm: Arc<Alarm>) -> Self {
        Self { schema, alarm, changed: Mutex::new(None) }
    }

    pub fn put(&self, new: Changed) {
        let mut waiting = lock(&self.changed);
        *waiting = Some(match (waiting.take(), new) {
            (None, new) => new,
            (Some(Changed::Nodes(mut nodes)), Changed::Nodes(more))
                if nodes.len() < MOST_PUSHED =>
            {
                nodes.add(&more);
                Changed::Nodes(nodes)
            }
            _ => Changed::Anything,
        });
        self.alarm.ring();
    }

    pub fn take(&self) -> Option<Changed> {
        lock(&self.changed).take()
    }
}

/// How a [`DataSource`](crate::DataSource) reports its changes. While the source keeps this or a clone,
/// it is not polled.
#[derive(Clone)]
pub struct ChangeSender(Arc<Link>);

/// It lives as long as the source keeps a sender.
pub(super) struct Link {
    inbox: Weak<Inbox>,
    /// Whether the changed nodes can be read by themselves.
    is_selective: bool,
}

impl ChangeSender {
    pub(super) fn new(inbox: &Arc<Inbox>, is_selective: bool) -> (Self, Weak<Link>) {
        let link = Arc::new(Link { inbox: Arc::downgrade(inbox), is_selective });
        let watching = Arc::downgrade(&link);
        (Self(link), watching)
    }

    /// Says that the node at `path`, or something below it, was created, changed or deleted. Call it
    /// once the source gives the new data. It does not wait for the publisher.
    ///
    /// `path` is an instance-identifier as RFC 7951 writes it, such as
    /// `/ietf-interfaces:interfaces/interface[name='eth0']`. For an entry that came or went, name the
    /// entry and not a leaf in it; for one that moved, name its parent. `/` is all the data, and so is
    /// a path that the schema does not have.
    pub fn changed(&self, path: &str) {
        let Some(inbox) = self.0.inbox.upgrade() else { return };
        let nodes = Wanted::of_xpath(path, &inbox.schema);
        if self.0.is_selective && !nodes.is_nothing() {
            inbox.put(Changed::Nodes(nodes));
        } else {
            inbox.put(Changed::Anything);
        }
    }

    /// Whether the publisher is gone, so that a thread that watches for it can end.
    pub fn is_closed(&self) -> bool {
        self.0.inbox.strong_count() == 0
    }
}

impl Drop for Link {
    /// The source is polled from now on. It may have missed a change as it stopped watching.
    fn drop(&mut self) {
        if let Some(inbox) = self.inbox.upgrade() {
            inbox.put(Changed::Anything);
        }
    }
}

impl std::fmt::Debug for ChangeSender {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("ChangeSender").field("is_closed", &self.is_closed()).finish_non_exhaustive()
    }
}
