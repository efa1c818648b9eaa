//! Periodic and on-change updates (RFC 8641), from one reading of the datastores.

use std::collections::HashMap;
use std::rc::Rc;

use jiff::{SignedDuration, Timestamp};

use super::filter::Filter;
use super::flow::{Flow, State};
use super::notice::{Notice, YP, after};
use super::terms::{Target, Terms, centiseconds};
use super::{Datastore, Reader, Setting};
use crate::Result;
use crate::schema::Data;

/// The datastores at one moment. Subscriptions with the same view of them share the work.
pub(super) struct Snapshot<'a> {
    setting: &'a Setting,
    running: &'a Data,
    operational: Result<Data>,
    views: HashMap<View, Result<Rc<Data>>>,
    selections: HashMap<(View, Filter), Result<Rc<Data>>>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct View {
    datastore: Datastore,
    /// Only where access rules can tell readers apart.
    reader: Option<String>,
    without_volatile: bool,
}

impl<'a> Snapshot<'a> {
    pub fn new(setting: &'a Setting, running: &'a Data, operational: Result<Data>) -> Self {
        Self { setting, running, operational, views: HashMap::new(), selections: HashMap::new() }
    }

    /// What `terms` select of what `reader` may see.
    pub fn select(
        &mut self,
        terms: &Terms,
        reader: Reader<'_>,
        without_volatile: bool,
    ) -> Result<Rc<Data>> {
        let (setting, datastore) =
            (self.setting, terms.datastore().unwrap_or(Datastore::Operational));
        let name = setting.access.as_ref().map(|_| format!("{reader:?}"));
        let (view, filter) =
            (View { datastore, reader: name, without_volatile }, &terms.selection.filter);
        let make_view = || {
            let mut data = match datastore {
                Datastore::Running => self.running.copy()?,
                Datastore::Operational => {
                    self.operational.as_ref().map_err(Clone::clone)?.copy()?
                }
            };
            setting.restrict(reader, &mut data)?;
            for path in setting.volatile.iter().filter(|_| without_volatile) {
                data.remove(|data| data.select(path).unwrap_or_default());
            }
            Ok(Rc::new(data))
        };
        let visible = self.views.entry(view.clone()).or_insert_with(make_view).clone()?;
        let select = || Ok(Rc::new(filter.apply(&visible)?));
        self.selections.entry((view, filter.clone())).or_insert_with(select).clone()
    }
}

/// The first time from `now` on that lies a whole number of periods from `anchor`.
fn next_boundary(anchor: Timestamp, period: u32, now: Timestamp) -> Timestamp {
    let period = centiseconds(period.max(1)).as_nanos() as i128;
    let wait = (anchor.as_nanosecond() - now.as_nanosecond()).rem_euclid(period);
    after(now, std::time::Duration::from_nanos(wait as u64))
}

impl Flow {
    /// When this subscription next needs the datastores. `poll` is the next look for changes.
    pub fn wants_data_at(&mut self, poll: Timestamp, now: Timestamp) -> Option<Timestamp> {
        if matches!(self.state, State::Waiting { .. } | State::Ended) {
            return None;
        }
        // A time further off than its whole span means that the clock was set back.
        let is_sane = |time: &Timestamp, span: u32| *time <= after(now, centiseconds(span));
        match self.terms.target {
            Target::Stream { .. } => None,
            Target::Periodic { period, anchor, .. } => {
                let first = || anchor.map_or(now, |anchor| next_boundary(anchor, period, now));
                self.due = Some(self.due.filter(|due| is_sane(due, period)).unwrap_or_else(first));
                self.due
            }
            Target::OnChange { dampening, .. } => {
                let can_send = self.state == State::Active && !self.is_failing;
                let changes = &mut self.changes;
                changes.quiet_until = changes.quiet_until.filter(|end| is_sane(end, dampening));
                let pending = changes.quiet_until.filter(|_| !changes.wants_sync).unwrap_or(now);
                Some(if can_send && changes.is_pending() { pending.min(poll) } else { poll })
            }
        }
    }

    /// Makes the update that is due, if there is anything to say.
    pub fn update(&mut self, setting: &Setting, snapshot: &mut Snapshot<'_>, now: Timestamp) {
        let outcome = match self.terms.target {
            Target::Periodic { period, .. } => {
                let just_after = now.checked_add(SignedDuration::from_nanos(1)).unwrap_or(now);
                self.due = Some(next_boundary(self.due.unwrap_or(now), period, just_after));
                if !self.can_send() {
                    return;
                }
                let selected = snapshot.select(&self.terms, self.reader(), false);
                selected
                    .and_then(|data| {
                        self.push_update(setting, Some(&data), "current-accounting", now)
                    })
                    .map(drop)
            }
            _ => self.on_change(setting, snapshot, now),
        };
        let was_failing = std::mem::replace(&mut self.is_failing, outcome.is_err());
        let Err(error) = outcome else { return };
        // A periodic receiver expects a message each time. For changes, once says it all.
        if self.can_send() && (!was_failing || self.due.is_some()) {
            tracing::warn!(id = self.id, %error, "an update is incomplete");
            if let Err(error) = self.push_update(setting, None, "current-accounting", now) {
                self.receiver.lose(error);
            }
        }
        self.changes.wants_sync = self.due.is_none();
    }

    fn on_change(
        &mut self,
        setting: &Setting,
        snapshot: &mut Snapshot<'_>,
        now: Timestamp,
    ) -> Result<()> {
        let Target::OnChange { dampening, excluded, .. } = &self.terms.target else {
            return Ok(());
        };
        let (current, quiet) =
            (snapshot.select(&self.terms, self.reader(), true)?, centiseconds(*dampening));
        self.changes.look(&current, now)?;
        if !self.can_send() || !self.changes.is_pending() {
            return Ok(());
        }
        if self.changes.wants_sync {
            if !self.push_update(setting, Some(&current), "initial-state", now)? {
                return Ok(());
            }
            (self.changes.wants_sync, self.changes.next_patch) = (false, 0);
        } else if self.changes.quiet_until.is_some_and(|end| now < end) {
            return Ok(());
        } else {
            let seen = self.changes.observed.unwrap_or(now);
            let mut notice =
                self.observation(setting, "push-change-update", "state-changed", seen)?;
            if !self.changes.write(&mut notice, excluded)? {
                self.excluded += 1;
                self.changes.forget();
                return Ok(());
            } else if !self.deliver(
                setting,
                setting.encode(&notice.data, self.terms.encoding, now)?,
                now,
            ) {
                return Ok(());
            }
            self.changes.next_patch = self.changes.next_patch.wrapping_add(1);
        }
        self.changes.forget();
        self.changes.quiet_until = Some(after(now, quiet));
        Ok(())
    }

    /// Without `data` the update says that it is incomplete. False if it could not be queued.
    fn push_update(
        &mut self,
        setting: &Setting,
        data: Option<&Data>,
        point: &str,
        now: Timestamp,
    ) -> Result<bool> {
        let mut notice = self.observation(setting, "push-update", point, now)?;
        match data {
            Some(data) => notice.data.set_any(&notice.path, YP, "datastore-contents", data)?,
            None => notice.set("incomplete-update", "")?,
        }
        Ok(self.deliver(setting, setting.encode(&notice.data, self.terms.encoding, now)?, now))
    }

    fn observation(
        &self,
        setting: &Setting,
        name: &str,
        point: &str,
        seen: Timestamp,
    ) -> Result<Notice> {
        let mut notice = Notice::new(setting, YP, name, self.id)?;
        notice.set_time("ietf-yp-observation:timestamp", seen)?;
        notice.with("ietf-yp-observation:point-in-time", point)
    }
}
