//! What every part of the publisher speaks in: who asks, what they are answered, and how trees are
//! read and written.

mod alarm;
mod caller;
mod leaves;
mod limits;
mod names;
pub(super) mod own_nodes;
mod printer;
mod reason;
mod reply;
mod rpc_error;
mod writer;

pub(super) use alarm::Alarm;
pub(crate) use caller::{Caller, Channel};
pub(super) use leaves::{after, centiseconds, date_and_time, exact_time_in, number_in, time_in};
pub use limits::PublisherLimits;
pub(super) use names::{SUBSCRIBED_NOTIFICATIONS, YANG_PUSH, YANG_PUSH_REVISION, short_hex};
pub(super) use printer::{Printed, Printer};
pub(super) use reason::Reason;
pub(crate) use reply::Reply;
pub(crate) use rpc_error::{RpcError, Tag};
pub(super) use writer::TreeWriter;
