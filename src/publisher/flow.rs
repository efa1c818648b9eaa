//! One subscription on its way to one receiver: its state, and the notices that report it.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use jiff::Timestamp;

use super::changes::Changes;
use super::notice::{Encoded, Notice, SN, YP};
use super::receiver::Outgoing;
use super::terms::Terms;
use super::{Caller, Channel, Reader, Receiver, Setting, versions};
use crate::Result;
use crate::schema::Data;

pub(super) enum Owner {
    Dynamic(Caller),
    /// RFC 5277 `create-subscription`, which has no id on the wire and no state notifications.
    Legacy(Caller),
    /// With the name of its receiver instance.
    Configured(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum State {
    /// A RESTCONF client has not yet opened the event stream.
    Waiting {
        since: Timestamp,
    },
    Active,
    /// `for_size` waits for an update that fits; otherwise the receiver has to catch up.
    Suspended {
        since: Timestamp,
        for_size: bool,
    },
    Ended,
}

pub(super) struct Flow {
    pub id: u32,
    /// The receiver's name in `/subscriptions`.
    pub name: String,
    pub owner: Owner,
    pub terms: Terms,
    pub receiver: Arc<Receiver>,
    /// `None` for the plain header with no signature.
    pub carrier: Option<crate::Carrier>,
    pub state: State,
    /// Where a RESTCONF client reads the notifications.
    pub uri: Option<String>,
    pub largest: usize,
    pub sent: Arc<AtomicU64>,
    pub excluded: u64,
    /// Periodic: when the next update is due, once that has been worked out.
    pub due: Option<Timestamp>,
    pub changes: Changes,
    /// The last attempt to read the data failed.
    pub is_failing: bool,
    /// Streams: the number of the next event, and of the first that is not a replay.
    pub cursor: u64,
    pub replay_end: Option<u64>,
    /// Streams: it reads from the log at the receiver's pace, so a full queue is no fault.
    pub is_catching_up: bool,
}

impl Flow {
    pub fn new(
        setting: &Setting,
        id: u32,
        owner: Owner,
        terms: Terms,
        receiver: Arc<Receiver>,
    ) -> Self {
        let name = match &owner {
            Owner::Dynamic(caller) | Owner::Legacy(caller) => caller.user.clone(),
            Owner::Configured(instance) => instance.clone(),
        };
        Self {
            id,
            name,
            owner,
            terms,
            receiver,
            carrier: None,
            state: State::Active,
            uri: None,
            largest: setting.limits.notification_bytes,
            sent: Arc::default(),
            excluded: 0,
            due: None,
            changes: Changes::default(),
            is_failing: false,
            cursor: 0,
            replay_end: None,
            is_catching_up: false,
        }
    }

    pub fn reader(&self) -> Reader<'_> {
        match &self.owner {
            Owner::Dynamic(caller) | Owner::Legacy(caller) => Reader::User(&caller.user),
            Owner::Configured(instance) => Reader::Receiver(instance),
        }
    }

    pub fn is_configured(&self) -> bool {
        matches!(self.owner, Owner::Configured(_))
    }

    pub fn session(&self) -> Option<u32> {
        match &self.owner {
            Owner::Dynamic(caller) | Owner::Legacy(caller) => caller.session(),
            Owner::Configured(_) => None,
        }
    }

    /// Over NETCONF a subscription belongs to its session; over RESTCONF, to its user.
    pub fn belongs_to(&self, caller: &Caller) -> bool {
        matches!(&self.owner, Owner::Dynamic(own) if own.user == caller.user && own.session() == caller.session())
    }

    /// Whether there is any point in making an update or event record now.
    pub fn can_send(&self) -> bool {
        matches!(self.state, State::Active | State::Suspended { for_size: true, .. })
    }

    /// Whether an event passes the access rules and the filter. One that does not is counted.
    pub fn wants(&mut self, setting: &Setting, stream: &str, event: &mut Data) -> bool {
        // A filter that fails here passed its check at the start, and selects nothing.
        let passes = setting.allows(self.reader(), stream, event)
            && self.terms.selection.filter.passes(event).unwrap_or(false);
        self.excluded += u64::from(!passes);
        passes
    }

    /// Queues an update or event record, or else suspends the subscription.
    pub fn deliver(&mut self, setting: &Setting, encoded: Encoded, now: Timestamp) -> bool {
        if encoded.size > self.largest {
            let module_and_reason = match self.terms.datastore() {
                Some(_) => (YP, "update-too-big"),
                None => (SN, "unsupportable-volume"),
            };
            self.suspend(setting, module_and_reason, true, now);
            return false;
        } else if !self.receiver.has_room() {
            self.suspend_for_receiver(setting, now);
            return false;
        }
        self.resume(setting, now);
        self.queue(encoded, Some(Arc::clone(&self.sent)));
        true
    }

    fn queue(&self, encoded: Encoded, counter: Option<Arc<AtomicU64>>) {
        let (subscription, carrier, largest) = (self.id, self.carrier, self.largest);
        self.receiver.push(Outgoing { subscription, encoded, carrier, largest, counter });
    }

    pub fn suspend_for_receiver(&mut self, setting: &Setting, now: Timestamp) {
        let is_signer = self.receiver.signer_is_failing();
        let reason = if is_signer { "insufficient-resources" } else { "unsupportable-volume" };
        self.suspend(setting, (SN, reason), false, now);
    }

    fn suspend(&mut self, setting: &Setting, reason: (&str, &str), for_size: bool, now: Timestamp) {
        if self.state != State::Active {
            return;
        }
        tracing::warn!(id = self.id, reason = reason.1, "a subscription was suspended");
        setting.signals.suspended.fetch_add(1, Ordering::Relaxed);
        self.state = State::Suspended { since: now, for_size };
        setting.signals.wake.notify_one();
        if matches!(self.owner, Owner::Legacy(_)) {
            // Such a client cannot be told of a gap, so it is told by the end of its session.
            self.receiver.close();
            self.state = State::Ended;
        }
        self.report(setting, "subscription-suspended", Some(reason), now);
    }

    pub fn resume(&mut self, setting: &Setting, now: Timestamp) {
        if matches!(self.state, State::Suspended { .. }) {
            tracing::info!(id = self.id, "a subscription was resumed");
            self.state = State::Active;
            self.report(setting, "subscription-resumed", None, now);
        }
    }

    pub fn terminate(&mut self, setting: &Setting, reason: &str, now: Timestamp) {
        self.report(setting, "subscription-terminated", Some((SN, reason)), now);
        self.end();
    }

    /// The stop time has come.
    pub fn complete(&mut self, setting: &Setting, now: Timestamp) {
        self.report(setting, "subscription-completed", None, now);
        self.end();
    }

    pub fn end(&mut self) {
        self.state = State::Ended;
        if matches!(&self.owner, Owner::Dynamic(caller) if matches!(caller.channel, Channel::Restconf { .. }))
        {
            self.receiver.close();
        }
    }

    /// Sends a state notification that has at most a reason. No filter applies to these.
    pub fn report(
        &self,
        setting: &Setting,
        name: &str,
        reason: Option<(&str, &str)>,
        now: Timestamp,
    ) {
        if matches!(self.owner, Owner::Legacy(_)) {
            return self.report_legacy(name, now);
        }
        let notice = Notice::new(setting, SN, name, self.id).and_then(|notice| match reason {
            Some((module, reason)) => notice.with("reason", format!("{module}:{reason}")),
            None => Ok(notice),
        });
        self.send_notice(setting, notice, now);
    }

    /// Sends `subscription-started` or `subscription-modified`, with all the terms.
    pub fn announce(&self, setting: &Setting, name: &str, now: Timestamp) {
        let notice = Notice::new(setting, SN, name, self.id).and_then(|mut notice| {
            self.terms.write(&mut notice)?;
            versions::announce(setting, &self.terms, &mut notice)?;
            match &self.uri {
                Some(uri) => notice.with("ietf-restconf-subscribed-notifications:uri", uri),
                None if self.is_configured() => {
                    notice.with("transport", "ietf-udp-notif-transport:udp-notif")
                }
                None => Ok(notice),
            }
        });
        self.send_notice(setting, notice, now);
    }

    fn send_notice(&self, setting: &Setting, notice: Result<Notice>, now: Timestamp) {
        match notice.and_then(|notice| setting.encode_state(&notice.data, self.terms.encoding, now))
        {
            Ok(encoded) => self.queue(encoded, None),
            Err(error) => self.receiver.lose(error),
        }
    }

    /// RFC 5277 section 3.3.3. No YANG module defines these two.
    fn report_legacy(&self, name: &str, now: Timestamp) {
        let name = match name {
            "replay-completed" => "replayComplete",
            "subscription-completed" => "notificationComplete",
            _ => return,
        };
        let text = format!("<{name} xmlns=\"urn:ietf:params:xml:ns:netmod:notification\"/>");
        match Encoded::new(text.as_bytes(), now) {
            Ok(encoded) => self.queue(encoded, None),
            Err(error) => self.receiver.lose(error),
        }
    }
}
