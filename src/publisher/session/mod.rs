//! NETCONF sessions, and the events of RFC 6470 about them and their edits.

pub(super) mod events;

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::Timestamp;

pub(crate) use self::events::Ending;
use super::common::{Caller, Channel};
use super::receiver::Receiver;

pub(super) struct Session {
    pub caller: Caller,
    pub login_time: Timestamp,
    /// All the subscriptions of a session share it.
    pub receiver: Arc<Receiver>,
}

#[derive(Default)]
pub(super) struct Sessions {
    open: BTreeMap<u32, Session>,
    last_id: u32,
}

impl Sessions {
    /// Returns the new session's id, and gives it to `caller` too.
    pub fn open(&mut self, caller: &mut Caller, receiver: Arc<Receiver>, now: Timestamp) -> u32 {
        let mut id = self.last_id.wrapping_add(1);
        while id == 0 || self.open.contains_key(&id) {
            id = id.wrapping_add(1);
        }
        self.last_id = id;
        caller.channel = Channel::Netconf(id);
        self.open.insert(id, Session { caller: caller.clone(), login_time: now, receiver });
        id
    }

    pub fn get(&self, id: u32) -> Option<&Session> {
        self.open.get(&id)
    }

    pub fn remove(&mut self, id: u32) -> Option<Session> {
        self.open.remove(&id)
    }

    pub fn iter(&self) -> impl Iterator<Item = (u32, &Session)> {
        self.open.iter().map(|(id, session)| (*id, session))
    }
}
