//! Each user's share of the publisher's threads.

use super::lifecycle::Subscription;

/// The tasks of one lane run one after another, and lanes run side by side. So whatever a user's filters
/// cost, they take one thread for updates and one for events, and delay only that user.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Lane {
    /// `None` for configured subscriptions, which are the administrators' together.
    user: Option<String>,
    /// Apart from updates, so that a slow source delays no event.
    is_for_events: bool,
}

impl Lane {
    pub(super) fn of(subscription: &Subscription) -> Self {
        Self {
            user: subscription.user().map(str::to_owned),
            is_for_events: subscription.terms().stream().is_some(),
        }
    }
}
