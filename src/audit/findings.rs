//! What an audit can find, and its counts.

use std::fmt;

/// What is unusual about one valid message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Finding {
    /// Numbers before it are missing, for now.
    Gap,
    /// Its number has been seen already, or is too old to tell.
    Replay,
    /// It came after a later one.
    Reordered,
    /// The numbers went past 2³² − 1.
    Wrap,
    /// It is the first of a new run: its publisher, or that one's counter, has started again.
    Restart,
    /// It is in order, but its event time is old.
    Stale,
    /// Its number is new and its time goes back. Either it is an old message in place of a new one,
    /// or the publisher's clock was set back.
    Backdated,
}

/// The counts for one publisher, or for all. Later messages can lower those of findings, as when a
/// missing one comes after all.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tally {
    /// Messages with a valid signature. All counts but `not_valid` and `unreadable` are of these.
    pub valid: u64,
    /// Messages that are forged, unsigned, by an untrusted key, or malformed.
    pub not_valid: u64,
    /// Those whose header is unsigned, so that their time, hostname and number could be false.
    pub unbound: u64,
    /// Those that have no sequence number, or whose series there was no room to follow.
    pub unfollowed: u64,
    /// Numbers that were passed over and have not come since.
    pub missing: u64,
    /// See [`Finding::Replay`].
    pub replays: u64,
    /// See [`Finding::Reordered`].
    pub reordered: u64,
    /// Those whose event time is old, in order or not.
    pub stale: u64,
    /// See [`Finding::Wrap`].
    pub wraps: u64,
    /// See [`Finding::Restart`].
    pub restarts: u64,
    /// See [`Finding::Backdated`]. A stretch of such messages counts once.
    pub backdated: u64,
    /// What arrived and never became a message, such as one that lacks a segment.
    pub unreadable: u64,
}

impl Tally {
    /// Whether nothing is forged, lost, replayed, backdated or unreadable.
    pub fn is_clean(&self) -> bool {
        [self.not_valid, self.missing, self.replays, self.backdated, self.unreadable] == [0; 5]
    }
}

/// Sequence numbers in a row that have not come. `Display` writes it for people.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Gap {
    /// The publisher's name, as [`Ledger::publishers`](crate::Ledger::publishers) has it.
    pub publisher: String,
    /// The publisher id under that name. Messages without one count as 0.
    pub publisher_id: u32,
    /// The subscription, if it has numbers of its own.
    pub subscription: Option<u32>,
    /// The first number that is missing.
    pub first: u32,
    /// The last. It is below `first` if the numbers wrapped between the two.
    pub last: u32,
}

impl fmt::Display for Gap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.first, self.last) {
            (first, last) if first == last => write!(f, "number {first}")?,
            (first, last) => write!(f, "numbers {first} to {last}")?,
        }
        write!(f, " from {}", self.publisher)?;
        if self.publisher_id != 0 {
            write!(f, ", publisher id {}", self.publisher_id)?;
        }
        match self.subscription {
            Some(id) => write!(f, ", subscription {id}"),
            None => Ok(()),
        }
    }
}
