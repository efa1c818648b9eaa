//! What every part of the publisher speaks in: who asks, what they are answered, and how trees are
//! read and written. Nothing here has state.

mod caller;
mod leaves;
mod limits;
mod names;
mod printer;
mod reason;
mod reply;
mod rpc_error;
mod time;
mod writer;

pub(crate) use caller::{Caller, Channel};
pub(super) use leaves::{number_in, time_in};
pub use limits::PublisherLimits;
pub(super) use names::{SUBSCRIBED_NOTIFICATIONS, YANG_PUSH, YANG_PUSH_REVISION, short_hex};
pub(super) use printer::{Printed, Printer};
pub(super) use reason::Reason;
pub(crate) use reply::Reply;
pub(crate) use rpc_error::{RpcError, Tag};
pub(super) use time::{after, centiseconds, date_and_time};
pub(super) use writer::TreeWriter;
