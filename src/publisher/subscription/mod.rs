//! Subscriptions (RFC 8639 and RFC 8641): what each asks for, and what it is sent.
//!
//! This part uses filters, the datastores and receivers. Each file uses only those above it:
//!
//! | file | job |
//! | --- | --- |
//! | `terms/` | what a subscription asks for: reading it, and showing it again |
//! | `lifecycle.rs` | one [`Subscription`]: its state, and the notifications that report it |
//! | `stream.rs` | an event stream and its replay log |
//! | `progress/` | what is sent next: an event, a periodic update or a patch |
//! | `lane.rs` | each user's share of the threads that tasks run on |
//! | `table.rs` | [`Subscriptions`], which owns all of the above |
//! | `offer.rs` | takes the events that a producer makes for one subscription |
//! | `unreported.rs` | finds filters that select only nodes whose changes are not reported |
//! | `checks.rs` | refuses terms that the publisher could not keep |
//! | `dynamic.rs` | the RPCs, such as `establish-subscription` |
//! | `configured/` | makes the table follow the running datastore |
//!
//! `terms/mod.rs` says how to add a parameter.

pub(super) mod checks;
pub(super) mod configured;
pub(super) mod dynamic;
mod lane;
mod lifecycle;
pub(super) mod offer;
mod progress;
mod stream;
mod table;
mod terms;
mod unreported;

pub(crate) use configured::UdpTarget;
pub(super) use lane::Lane;
pub(super) use lifecycle::State;
pub(crate) use offer::{Item, Outcome};
pub(super) use progress::{Progress, Task};
pub(super) use stream::{NETCONF_STREAM, Stream};
pub(super) use table::{Key, Subscriptions};
pub(super) use terms::Terms;
