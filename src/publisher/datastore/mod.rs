//! The datastores (RFC 8342): where data comes from, who may see it, and how it is edited.
//!
//! This part uses filters, and knows nothing of subscriptions.
//!
//! | file | job |
//! | --- | --- |
//! | `running.rs` | owns the running datastore and its lock |
//! | `edit.rs` | applies an edit to a copy of it |
//! | `stored.rs` | the file that keeps it |
//! | `sources/` | the host's operational data and its changes, and a source that comes built in |
//! | `round.rs` | shares one reading of the sources between users |
//! | `access.rs` | the host's access rules |
//! | `query.rs` | what a `get` selects |
//! | `snapshot.rs` | what one user's subscriptions select |
//! | `diff.rs` | how two readings differ |

mod access;
mod diff;
mod edit;
mod name;
mod query;
mod round;
mod running;
mod snapshot;
mod sources;
mod stored;

pub(super) use access::Access;
pub use access::{AccessControl, Reader};
pub(crate) use diff::resource;
pub(super) use diff::{Change, Differences, changes};
pub(crate) use edit::Operation;
pub(super) use edit::{Edit, OperationOf};
pub(crate) use name::Datastore;
pub(crate) use query::Query;
pub(super) use round::Round;
pub(super) use running::{FixedConfig, Lock, Running};
pub(super) use snapshot::{OwnData, Question, Selected, Snapshot, Volatile};
pub use sources::{ChangeSender, DataSource, Interfaces};
pub(super) use sources::{Changed, MOST_PUSHED, Sources};
