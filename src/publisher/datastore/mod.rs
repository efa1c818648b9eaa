//! The datastores (RFC 8342): where data comes from, who may see it, and how it is edited.
//!
//! This part uses filters, and knows nothing of subscriptions.
//!
//! | file | job |
//! | --- | --- |
//! | `running.rs` | owns the running datastore and its lock |
//! | `edit.rs` | applies an edit to a copy of it |
//! | `stored.rs` | the file that keeps it |
//! | `sources.rs` | the host's operational data; `interfaces.rs` is a source that comes built in |
//! | `access.rs` | the host's access rules |
//! | `query.rs` | what a `get` selects |
//! | `snapshot.rs` | what subscriptions select, all from one reading |
//! | `diff.rs` | how two readings differ |

mod access;
mod diff;
mod edit;
mod interfaces;
mod name;
mod query;
mod running;
mod snapshot;
mod sources;
mod stored;

pub(super) use access::Access;
pub use access::{AccessControl, Reader};
pub(super) use diff::changes;
pub(crate) use diff::resource;
pub(crate) use edit::Operation;
pub(super) use edit::{Edit, OperationOf};
pub use interfaces::Interfaces;
pub(crate) use name::Datastore;
pub(crate) use query::Query;
pub(super) use running::{FixedConfig, Running};
pub(super) use snapshot::{Snapshot, Volatile};
pub use sources::DataSource;
pub(super) use sources::Sources;
