//! An event stream and its replay log.
//!
//! Replayed and live events both come from the log, by number, so none can fall between the two.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex};

use jiff::Timestamp;

use crate::publisher::common::{Printed, Printer};
use crate::publisher::datastore::{Access, Reader};
use crate::publisher::shared::Shared;
use crate::schema::{Data, Fault};
use crate::sync::lock;
use crate::{Encoding, Error, ErrorKind, Result};

/// The default stream (RFC 8639 section 2.1).
pub(crate) const NETCONF_STREAM: &str = "NETCONF";

pub(crate) struct Stream {
    description: String,
    /// Whether a producer makes its events for each subscriber. Its log then stays empty.
    is_produced: bool,
    created: Timestamp,
    /// The time of the last event that has left the log.
    aged: Option<Timestamp>,
    log: VecDeque<Arc<EventRecord>>,
    /// The number of the oldest record in the log.
    first: u64,
    bytes: usize,
}

/// The log and the subscriptions that have yet to filter it share it.
pub(crate) struct EventRecord {
    time: Timestamp,
    /// A libyang tree is for one thread at a time.
    event: Mutex<Data>,
    /// As JSON.
    size: usize,
    printed: Mutex<HashMap<Encoding, Printed>>,
}

impl Stream {
    pub fn new(description: String, created: Timestamp) -> Self {
        Self {
            description,
            is_produced: false,
            created,
            aged: None,
            log: VecDeque::new(),
            first: 0,
            bytes: 0,
        }
    }

    /// A stream whose producer can replay from `history_start` on.
    pub fn produced(description: String, history_start: Timestamp) -> Self {
        Self { is_produced: true, ..Self::new(description, history_start) }
    }

    pub fn description(&self) -> &str {
        &self.description
    }

    pub fn is_produced(&self) -> bool {
        self.is_produced
    }

    pub fn creation_time(&self) -> Timestamp {
        self.created
    }

    pub fn aged_time(&self) -> Option<Timestamp> {
        self.aged
    }

    /// The earliest time that a replay can cover.
    pub fn earliest_replay(&self) -> Timestamp {
        self.aged.unwrap_or(self.created)
    }

    /// The number of the oldest event in the log.
    pub(super) fn first(&self) -> u64 {
        self.first
    }

    /// The number that the next event will have.
    pub(super) fn end(&self) -> u64 {
        self.first + self.log.len() as u64
    }

    /// The number of the first event at or after `time`.
    pub(super) fn first_since(&self, time: Timestamp) -> u64 {
        let earlier = self.log.iter().take_while(|record| record.time < time).count();
        self.first + earlier as u64
    }

    pub(super) fn record(&self, number: u64) -> Option<&Arc<EventRecord>> {
        self.log.get(usize::try_from(number.checked_sub(self.first)?).ok()?)
    }

    /// Adds an event. The newest one always stays, for live subscriptions to read.
    pub(super) fn append(&mut self, shared: &Shared, event: Data, time: Timestamp) -> Result<()> {
        let limits = &shared.limits;
        let json = shared.printer.print(&event, Encoding::Json, time)?;
        let size = json.size;
        if size > limits.notification_bytes {
            let limit = limits.notification_bytes;
            let message = format!("the event is larger than the limit of {limit} bytes");
            return Err(Error::new(ErrorKind::Limit, message));
        }
        self.bytes += size;
        while self.log.len() >= limits.replay_events || self.bytes > limits.replay_bytes {
            let Some(oldest) = self.log.pop_front() else { break };
            self.first += 1;
            self.bytes -= oldest.size;
            self.aged = Some(oldest.time);
        }
        let printed = Mutex::new(HashMap::from([(Encoding::Json, json)]));
        self.log.push_back(Arc::new(EventRecord { time, event: Mutex::new(event), size, printed }));
        Ok(())
    }
}

impl EventRecord {
    pub fn time(&self) -> Timestamp {
        self.time
    }

    pub fn size(&self) -> usize {
        self.size
    }

    pub fn is_allowed(&self, access: &Access, reader: Reader<'_>, stream: &str) -> bool {
        !access.tells_readers_apart() || access.allows(reader, stream, &mut lock(&self.event))
    }

    pub fn copy_event(&self) -> Result<Data, Fault> {
        lock(&self.event).copy()
    }

    /// Each encoding is printed once, however many subscriptions get the event.
    pub fn printed(&self, printer: &Printer, encoding: Encoding) -> Result<Printed> {
        let mut all = lock(&self.printed);
        if let Some(printed) = all.get(&encoding) {
            return Ok(printed.clone());
        }
        let printed = printer.print(&lock(&self.event), encoding, self.time)?;
        all.insert(encoding, printed.clone());
        Ok(printed)
    }
}
