//! What a host implements to give its operational data.

use super::pushed::ChangeSender;
use crate::Result;
use crate::publisher::filter::Wanted;
use crate::yang::context::Context;
use crate::yang::data::DataTree;

/// Operational data and the modules for it. [`Interfaces`](crate::Interfaces) is one.
///
/// With only the required methods, all the data is read for each request and update, and is polled for
/// on-change subscriptions. A large source should also be [selective](Self::is_selective), and
/// [report its changes](Self::watch). `Interfaces` does both.
pub trait DataSource: Send + Sync {
    /// Loads the modules of this source's data, and of the notifications that the host publishes.
    fn load_modules(&self, context: &mut Context) -> Result<()>;

    /// Adds the present data to `tree`. It is never called on an async runtime's threads, or while the
    /// publisher is locked. Several calls may run at once.
    ///
    /// After an error a request fails, and an update is marked `incomplete-update`.
    fn read(&self, tree: &mut DataTree<'_>) -> Result<()>;

    /// The paths of nodes, such as counters, that on-change subscriptions leave out.
    fn volatile(&self) -> Vec<String> {
        Vec::new()
    }

    /// Whether to call [`read_wanted`](Self::read_wanted) in place of `read`. A selective source must
    /// not depend on what other sources have put into the tree.
    ///
    /// A source that is not selective may depend on that, so all sources before it are read whole as
    /// well. Add selective sources to the publisher last.
    fn is_selective(&self) -> bool {
        false
    }

    /// As `read`, but it may leave out what is not `wanted`.
    fn read_wanted(&self, wanted: &Wanted, tree: &mut DataTree<'_>) -> Result<()> {
        _ = wanted;
        self.read(tree)
    }

    /// Is called once, when the publisher is built. A source that keeps `changes` must report through it
    /// every change of a node that is not volatile. If it drops `changes`, now or later, it is polled.
    fn watch(&self, changes: ChangeSender) {
        drop(changes);
    }
}
