//! What a member has read so far, which tells a message that Kafka delivers again from a new one.

use std::collections::{HashMap, HashSet, VecDeque};
use std::hash::{BuildHasher, RandomState};

use rdkafka::Message;

/// How many messages are remembered. Kafka repeats only those whose commit has not taken effect.
const REMEMBERED: usize = 100_000;

/// How a message stands to those that this member has read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delivery {
    New,
    /// New, and another member has read what came before it.
    AfterBreak,
    /// This member has counted it already.
    Repeat,
}

/// How far one partition has been read.
struct Position {
    /// The offset after the last one read.
    next: i64,
    /// The group's rebalances until then.
    rebalances: u64,
}

#[derive(Default)]
pub struct ReadHistory {
    positions: HashMap<i32, Position>,
    /// An offset alone does not name a message: a topic that is made anew, or a log that is cut back,
    /// has other messages at the old offsets.
    fingerprints: HashSet<u64>,
    oldest_first: VecDeque<u64>,
    hasher: RandomState,
}

impl ReadHistory {
    /// Takes note of a message that was read after so many `rebalances`.
    pub fn note(&mut self, message: &impl Message, rebalances: u64) -> Delivery {
        let partition = message.partition();
        let offset = message.offset();
        let time = message.timestamp().to_millis();
        let fingerprint = self.hasher.hash_one((partition, offset, time, message.payload()));
        let position =
            self.positions.entry(partition).or_insert(Position { next: offset, rebalances });
        // Offsets also skip without a rebalance, at transaction marks, and that hides no gap.
        let is_after_break = offset > position.next && rebalances != position.rebalances;
        position.rebalances = rebalances;
        if !self.fingerprints.insert(fingerprint) {
            position.next = position.next.max(offset + 1);
            return Delivery::Repeat;
        }
        position.next = offset + 1;
        self.oldest_first.push_back(fingerprint);
        if self.oldest_first.len() > REMEMBERED
            && let Some(oldest) = self.oldest_first.pop_front()
        {
            self.fingerprints.remove(&oldest);
        }
        if is_after_break { Delivery::AfterBreak } else { Delivery::New }
    }
}

#[cfg(test)]
mod tests {
    use rdkafka::Timestamp;
    use rdkafka::message::OwnedMessage;

    use super::Delivery::*;
    use super::*;

    #[test]
    fn only_the_very_same_message_at_an_old_offset_is_a_repeat() {
        let mut history = ReadHistory::default();
        let mut note = |offset, value: &str, rebalances| {
            let time = Timestamp::CreateTime(1);
            let message =
                OwnedMessage::new(Some(value.into()), None, "in".into(), time, 0, offset, None);
            history.note(&message, rebalances)
        };
        assert_eq!([note(0, "a", 1), note(1, "b", 1), note(3, "a", 1)], [New; 3]);
        assert_eq!([note(1, "b", 2), note(0, "forged", 2)], [Repeat, New]);
        assert_eq!(note(9, "c", 3), AfterBreak);
    }
}
