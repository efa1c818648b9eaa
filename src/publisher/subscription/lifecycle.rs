//! One subscription on its way to one receiver: its state, and the notifications that report it.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use jiff::Timestamp;

use super::terms::{Terms, write_module_versions};
use crate::publisher::common::{
    Caller, Channel, Printed, Reason, SUBSCRIBED_NOTIFICATIONS, TreeWriter, after,
};
use crate::publisher::datastore::Reader;
pub(super) use crate::publisher::receiver::Pacing;
use crate::publisher::receiver::{MessageKind, Outgoing, Receiver};
use crate::publisher::shared::Shared;
use crate::{Carrier, Result};

/// How a subscription was made, and for whom.
pub(crate) enum Origin {
    /// By `establish-subscription`. A RESTCONF client reads the notifications at `uri`.
    Dynamic { caller: Caller, uri: Option<String> },
    /// By RFC 5277's `create-subscription`. It has no id on the wire, and no state change notifications.
    Rfc5277 { caller: Caller },
    /// One receiver of an entry in `/subscriptions`. Each runs as a subscription of its own.
    Configured { receiver_name: String, instance: String },
}

impl Origin {
    /// Whom the access rules are applied for.
    pub fn reader(&self) -> Reader<'_> {
        match self {
            Self::Dynamic { caller, .. } | Self::Rfc5277 { caller } => Reader::User(&caller.user),
            Self::Configured { instance, .. } => Reader::Receiver(instance),
        }
    }

    fn caller(&self) -> Option<&Caller> {
        match self {
            Self::Dynamic { caller, .. } | Self::Rfc5277 { caller } => Some(caller),
            Self::Configured { .. } => None,
        }
    }
}

/// Where a subscription's messages go, and in which form.
pub(crate) struct Destination {
    pub receiver: Arc<Receiver>,
    /// `None` for the plain header with no signature. It stays as it was at the start.
    pub carrier: Option<Carrier>,
    /// The most bytes in one notification.
    pub largest: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum State {
    /// A RESTCONF client has not yet opened the event stream.
    Connecting {
        since: Timestamp,
    },
    Active,
    Suspended {
        since: Timestamp,
        until: Remedy,
    },
    /// The table forgets it at the next tick.
    Ended,
}

/// What ends a suspension.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Remedy {
    /// The next record that can be made and queued.
    RecordFits,
    ReceiverCatchesUp,
}

/// The subscription state change notifications (RFC 8639 section 2.7).
#[derive(Clone, Copy)]
pub(crate) enum StateChange {
    Started,
    Modified,
    Suspended(Reason),
    Resumed,
    Terminated(Reason),
    Completed,
    ReplayCompleted,
}

impl StateChange {
    fn name(self) -> &'static str {
        match self {
            Self::Started => "subscription-started",
            Self::Modified => "subscription-modified",
            Self::Suspended(_) => "subscription-suspended",
            Self::Resumed => "subscription-resumed",
            Self::Terminated(_) => "subscription-terminated",
            Self::Completed => "subscription-completed",
            Self::ReplayCompleted => "replay-completed",
        }
    }

    /// RFC 5277 section 3.3.3 has only these two, which no YANG module defines.
    fn rfc_5277_xml(self) -> Option<String> {
        let name = match self {
            Self::ReplayCompleted => "replayComplete",
            Self::Completed => "notificationComplete",
            _ => return None,
        };
        Some(format!("<{name} xmlns=\"urn:ietf:params:xml:ns:netmod:notification\"/>"))
    }
}

pub(crate) struct Subscription {
    shared: Arc<Shared>,
    id: u32,
    origin: Arc<Origin>,
    terms: Arc<Terms>,
    destination: Destination,
    state: State,
    /// Records are counted as sent by the receiver, once they have left.
    sent: Arc<AtomicU64>,
    excluded: u64,
    /// How many of its receiver's records had expired when it last looked.
    expired: u64,
}

/// What others may ask of a subscription.
impl Subscription {
    pub fn id(&self) -> u32 {
        self.id
    }

    pub fn terms(&self) -> &Arc<Terms> {
        &self.terms
    }

    pub fn state(&self) -> State {
        self.state
    }

    pub fn receiver(&self) -> &Arc<Receiver> {
        &self.destination.receiver
    }

    /// The receiver's name in `/subscriptions`.
    pub fn receiver_name(&self) -> &str {
        match &*self.origin {
            Origin::Dynamic { caller, .. } | Origin::Rfc5277 { caller } => &caller.user,
            Origin::Configured { receiver_name, .. } => receiver_name,
        }
    }

    pub fn origin(&self) -> &Arc<Origin> {
        &self.origin
    }

    pub fn reader(&self) -> Reader<'_> {
        self.origin.reader()
    }

    /// A configured subscription has none.
    pub fn user(&self) -> Option<&str> {
        self.origin.caller().map(|caller| caller.user.as_str())
    }

    pub fn has_envelope(&self) -> bool {
        self.destination.carrier == Some(Carrier::Envelope)
    }

    pub fn is_dynamic(&self) -> bool {
        matches!(*self.origin, Origin::Dynamic { .. })
    }

    pub fn is_rfc_5277(&self) -> bool {
        matches!(*self.origin, Origin::Rfc5277 { .. })
    }

    pub fn is_configured(&self) -> bool {
        matches!(*self.origin, Origin::Configured { .. })
    }

    /// The NETCONF session that it was made in.
    pub fn session(&self) -> Option<u32> {
        self.origin.caller()?.session()
    }

    pub fn uri(&self) -> Option<&str> {
        match &*self.origin {
            Origin::Dynamic { uri, .. } => uri.as_deref(),
            _ => None,
        }
    }

    /// Over NETCONF a dynamic subscription belongs to its session; over RESTCONF, to its user.
    pub fn belongs_to(&self, asker: &Caller) -> bool {
        let Origin::Dynamic { caller, .. } = &*self.origin else { return false };
        caller.user == asker.user && caller.session() == asker.session()
    }

    pub fn sent_records(&self) -> u64 {
        self.sent.load(Ordering::Relaxed)
    }

    pub fn excluded_records(&self) -> u64 {
        self.excluded
    }

    /// Whether there is any point in making an event or update record now.
    pub fn can_send(&self) -> bool {
        matches!(self.state, State::Active | State::Suspended { until: Remedy::RecordFits, .. })
    }

    /// When a subscription that is not active is given up on. A configured one never is.
    pub fn timeout(&self) -> Option<Timestamp> {
        let limits = &self.shared.limits;
        match self.state {
            State::Connecting { since } => Some(after(since, limits.login_timeout)),
            State::Suspended { since, .. } if !self.is_configured() => {
                Some(after(since, limits.suspension_timeout))
            }
            _ => None,
        }
    }
}

/// What changes a subscription. Only the table that owns it hands out `&mut`.
impl Subscription {
    /// It sends nothing until it is [activated](Self::activate).
    pub(super) fn new(
        shared: Arc<Shared>,
        id: u32,
        origin: Origin,
        terms: Terms,
        destination: Destination,
        now: Timestamp,
    ) -> Self {
        Self {
            shared,
            id,
            origin: Arc::new(origin),
            terms: Arc::new(terms),
            expired: destination.receiver.expired(),
            destination,
            state: State::Connecting { since: now },
            sent: Arc::default(),
            excluded: 0,
        }
    }

    pub(super) fn shared(&self) -> &Arc<Shared> {
        &self.shared
    }

    pub(super) fn activate(&mut self) {
        self.state = State::Active;
    }

    /// Returns the old terms.
    pub(super) fn replace_terms(&mut self, terms: Terms) -> Arc<Terms> {
        std::mem::replace(&mut self.terms, Arc::new(terms))
    }

    /// Counts a record that the access rules or the filter kept back.
    pub(super) fn count_excluded(&mut self) {
        self.excluded += 1;
    }

    /// Queues an event or update record. If it cannot, it suspends the subscription and returns false.
    pub(super) fn send_record(&mut self, record: Printed, pacing: Pacing, now: Timestamp) -> bool {
        if record.size > self.destination.largest {
            let reason = match self.terms.datastore() {
                Some(_) => Reason::UpdateTooBig,
                None => Reason::UnsupportableVolume,
            };
            self.suspend(reason, Remedy::RecordFits, now);
            return false;
        }
        if !self.receiver().has_room() {
            self.suspend_for_receiver(now);
            return false;
        }
        self.resume(now);
        self.queue(record, MessageKind::Record { sent: Arc::clone(&self.sent), pacing });
        true
    }

    /// Suspends, resumes and times out, as the receiver and the clock call for.
    pub(super) fn supervise(&mut self, now: Timestamp) {
        let has_timed_out = self.timeout().is_some_and(|timeout| now >= timeout);
        let is_signed = self.destination.carrier.is_some();
        let expired_before = self.expired;
        self.expired = self.receiver().expired();
        match self.state {
            State::Connecting { .. } if has_timed_out => self.end(),
            State::Active if self.expired != expired_before => {
                self.suspend(Reason::InsufficientResources, Remedy::ReceiverCatchesUp, now);
            }
            State::Active if is_signed && self.receiver().signer_is_failing() => {
                self.suspend_for_receiver(now);
            }
            State::Suspended { until: Remedy::ReceiverCatchesUp, .. }
                if self.receiver().has_drained() =>
            {
                self.resume(now);
            }
            State::Suspended { .. } if has_timed_out => {
                self.terminate(Reason::SuspensionTimeout, now);
            }
            _ => {}
        }
    }

    pub(super) fn suspend_for_receiver(&mut self, now: Timestamp) {
        let reason = if self.receiver().waits_for_key() {
            Reason::InsufficientResources
        } else {
            Reason::UnsupportableVolume
        };
        self.suspend(reason, Remedy::ReceiverCatchesUp, now);
    }

    /// Events came faster than its user's filters could be applied.
    pub(super) fn suspend_for_slow_filter(&mut self, now: Timestamp) {
        self.suspend(Reason::InsufficientResources, Remedy::ReceiverCatchesUp, now);
    }

    /// Its user's updates take longer to make than its period.
    pub(super) fn suspend_for_skipped_periods(&mut self, now: Timestamp) {
        self.suspend(Reason::InsufficientResources, Remedy::RecordFits, now);
    }

    fn suspend(&mut self, reason: Reason, until: Remedy, now: Timestamp) {
        if self.state != State::Active {
            return;
        }
        tracing::warn!(id = self.id, reason = reason.name(), "a subscription was suspended");
        self.shared.signals.count_suspension();
        self.shared.signals.wake();
        if self.is_rfc_5277() {
            // Such a client cannot be told of a gap, so it is told by the end of its session.
            self.receiver().close();
            self.state = State::Ended;
            return;
        }
        self.state = State::Suspended { since: now, until };
        self.report(StateChange::Suspended(reason), now);
    }

    fn resume(&mut self, now: Timestamp) {
        if let State::Suspended { .. } = self.state {
            tracing::info!(id = self.id, "a subscription was resumed");
            self.state = State::Active;
            self.report(StateChange::Resumed, now);
        }
    }

    pub(super) fn terminate(&mut self, reason: Reason, now: Timestamp) {
        self.report(StateChange::Terminated(reason), now);
        self.end();
    }

    /// The stop time has come.
    pub(super) fn complete(&mut self, now: Timestamp) {
        self.report(StateChange::Completed, now);
        self.end();
    }

    /// Ends without a word to the receiver.
    pub(super) fn end(&mut self) {
        self.state = State::Ended;
        // A RESTCONF event stream carries only this subscription.
        if let Origin::Dynamic { caller, .. } = &*self.origin
            && let Channel::Restconf { .. } = caller.channel
        {
            self.receiver().close();
        }
    }

    /// Sends a state change notification. No filter applies to these, and they need no room.
    pub(super) fn report(&self, change: StateChange, now: Timestamp) {
        let printed = if self.is_rfc_5277() {
            let Some(xml) = change.rfc_5277_xml() else { return };
            Printed::new(xml.as_bytes(), now)
        } else {
            self.print_state_change(change, now)
        };
        let kind = match change {
            StateChange::Terminated(_) | StateChange::Completed => MessageKind::LastWord,
            _ => MessageKind::StateChange,
        };
        match printed {
            Ok(printed) => self.queue(printed, kind),
            Err(error) => self.receiver().lose(error),
        }
    }

    fn print_state_change(&self, change: StateChange, now: Timestamp) -> Result<Printed> {
        let mut out = TreeWriter::new(&self.shared.schema, SUBSCRIBED_NOTIFICATIONS, change.name());
        out.set("id", self.id)?;
        match change {
            StateChange::Started | StateChange::Modified => {
                self.terms.write(&mut out)?;
                let kind = self.terms.target.kind();
                write_module_versions(&self.shared, self.terms.filter(), kind, &mut out)?;
                if let Some(uri) = self.uri() {
                    out.set("ietf-restconf-subscribed-notifications:uri", uri)?;
                }
                if self.is_configured() {
                    out.set("transport", "ietf-udp-notif-transport:udp-notif")?;
                }
            }
            StateChange::Suspended(reason) | StateChange::Terminated(reason) => {
                out.set("reason", reason.identity())?;
            }
            StateChange::Resumed | StateChange::Completed | StateChange::ReplayCompleted => {}
        }
        self.shared.printer.print_state_change(&out.finish(), self.terms.encoding, now)
    }

    fn queue(&self, printed: Printed, kind: MessageKind) {
        self.receiver().push(Outgoing {
            subscription: self.id,
            printed,
            kind,
            carrier: self.destination.carrier,
            largest: self.destination.largest,
            dscp: self.terms.dscp.unwrap_or(0),
        });
    }
}
