//! Puts segments together again, in any order and in bounded memory. It is given the time.

use std::collections::{BTreeMap, HashMap, VecDeque, btree_map, hash_map};
use std::net::SocketAddr;
use std::time::Duration;

use super::segment::Segment;
use crate::{Error, ErrorKind, Result};

/// How long a message waits for its missing segments.
const PATIENCE: Duration = Duration::from_secs(10);
/// The memory for all unfinished messages, and what each segment costs beside its payload.
const MOST_BYTES: usize = 64 << 20;
const OVERHEAD: usize = 512;

/// The sender, its publisher id, and the message id.
type Key = (SocketAddr, u32, u32);

#[derive(Default)]
pub(crate) struct Reassembly {
    unfinished: HashMap<Key, Unfinished>,
    /// The unfinished messages by the arrival of their first segment.
    ages: BTreeMap<(Duration, u64), Key>,
    arrivals: u64,
    bytes: usize,
    /// The messages that were given up on.
    incomplete: u64,
    /// Those of them that nobody has been told of yet.
    losses: VecDeque<(Key, String)>,
}

struct Unfinished {
    /// Its key in `ages`.
    age: (Duration, u64),
    segments: BTreeMap<u16, Vec<u8>>,
    /// The number of its last segment, once that has come.
    last: Option<u16>,
    /// A segment was cut short or had an unknown option, and that has been told. The others are only waited for.
    is_spoiled: bool,
}

impl Unfinished {
    /// Whether `segment` cannot be of the same message as those that are here.
    fn conflicts_with(&self, segment: &Segment<'_>) -> bool {
        let highest = self.segments.last_key_value().map(|(number, _)| *number);
        // What was cut short differs from its own copy.
        let can_compare = !segment.is_cut && !self.is_spoiled;
        let known = self.segments.get(&segment.number);
        let differs = can_compare && known.is_some_and(|payload| payload != segment.payload);
        let is_past_the_last = self.last.is_some_and(|last| segment.number > last);
        let ends_too_soon = segment.is_last && highest > Some(segment.number);
        differs || is_past_the_last || ends_too_soon
    }

    fn what_it_lacks(&self) -> String {
        let first_absent = (0..).find(|number| !self.segments.contains_key(number)).unwrap_or(0);
        format!("lacks its segment {first_absent}")
    }
}

fn about((from, publisher, message): Key, what: &str) -> Error {
    let why = format!("the message {message} of publisher {publisher} at {from} {what}");
    Error::new(ErrorKind::Protocol, why)
}

impl Reassembly {
    /// The message that `datagram` completes, if any. `now` counts from any fixed moment.
    pub fn add(
        &mut self,
        from: SocketAddr,
        datagram: &[u8],
        now: Duration,
    ) -> Result<Option<Vec<u8>>> {
        let segment = Segment::read(datagram).map_err(|why| {
            Error::new(
                ErrorKind::Protocol,
                format!("a datagram from {from} is not UDP-notif: {why}"),
            )
        })?;
        self.expire(now);
        let key = (from, segment.publisher, segment.message);
        let flaw = if segment.is_cut {
            Some(format!("is cut short after {} bytes of a datagram", datagram.len()))
        } else {
            segment.unknown_option.map(|kind| format!("has the unknown option {kind}"))
        };
        if segment.is_whole() {
            return match flaw {
                Some(flaw) => Err(about(key, &flaw)),
                None => Ok(Some(segment.payload.to_vec())),
            };
        }
        // A publisher that restarts uses its message ids again.
        if self.unfinished.get(&key).is_some_and(|old| old.conflicts_with(&segment)) {
            self.lose(key);
        }
        let message = match self.unfinished.entry(key) {
            hash_map::Entry::Occupied(entry) => entry.into_mut(),
            hash_map::Entry::Vacant(entry) => {
                self.arrivals += 1;
                let age = (now, self.arrivals);
                self.ages.insert(age, key);
                entry.insert(Unfinished {
                    age,
                    segments: BTreeMap::new(),
                    last: None,
                    is_spoiled: false,
                })
            }
        };
        if segment.is_last && message.last.is_none() {
            message.last = Some(segment.number);
        }
        let was_spoiled = message.is_spoiled;
        if flaw.is_some() {
            message.is_spoiled = true;
        }
        if let btree_map::Entry::Vacant(entry) = message.segments.entry(segment.number) {
            self.bytes += segment.payload.len() + OVERHEAD;
            entry.insert(segment.payload.to_vec());
        }
        let has_all = message.last.is_some_and(|last| message.segments.len() > usize::from(last));
        let whole = if has_all { Some(self.remove(&key).concat()) } else { None };
        if was_spoiled {
            Ok(None)
        } else if let Some(flaw) = flaw {
            Err(about(key, &flaw))
        } else {
            Ok(whole)
        }
    }

    /// How many messages were given up on.
    pub fn incomplete(&self) -> u64 {
        self.incomplete
    }

    /// Gives up on the messages that are too old, and on the oldest while there are too many.
    pub fn expire(&mut self, now: Duration) {
        while let Some((&(since, _), &key)) = self.ages.first_key_value()
            && (self.bytes > MOST_BYTES || now.saturating_sub(since) > PATIENCE)
        {
            self.lose(key);
        }
    }

    /// Gives up on all unfinished messages, because nothing more will come.
    pub fn give_up(&mut self) {
        while let Some((_, &key)) = self.ages.first_key_value() {
            self.lose(key);
        }
    }

    /// When [`expire`](Self::expire) next has something to do.
    pub fn deadline(&self) -> Option<Duration> {
        let ((since, _), _) = self.ages.first_key_value()?;
        Some(*since + PATIENCE + Duration::from_millis(1))
    }

    /// The next message that was given up on, with the cause. Take them all after each other call.
    pub fn next_loss(&mut self) -> Option<Error> {
        self.next_loss_with_sender().map(|(_, loss)| loss)
    }

    pub fn next_loss_with_sender(&mut self) -> Option<(SocketAddr, Error)> {
        self.losses.pop_front().map(|(key, what)| (key.0, about(key, &what)))
    }

    fn lose(&mut self, key: Key) {
        if let Some(message) = self.unfinished.get(&key)
            && !message.is_spoiled
        {
            self.losses.push_back((key, message.what_it_lacks()));
            self.incomplete += 1;
        }
        self.remove(&key);
    }

    fn remove(&mut self, key: &Key) -> Vec<Vec<u8>> {
        let Some(message) = self.unfinished.remove(key) else { return Vec::new() };
        self.ages.remove(&message.age);
        self.bytes -=
            message.segments.values().map(|payload| payload.len() + OVERHEAD).sum::<usize>();
        message.segments.into_values().collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Encoding;

    fn datagrams(id: u32, payload: &[u8], size: u16) -> Vec<Vec<u8>> {
        Segment::split((7, id), payload, size).unwrap().map(|s| s.write(Encoding::Json)).collect()
    }

    fn from(port: u16) -> SocketAddr {
        ([192, 0, 2, 1], port).into()
    }

    #[test]
    fn segments_come_together_in_any_order_and_apart_from_other_senders() {
        let mut random = fastrand::Rng::with_seed(4);
        for length in 1..300 {
            let payloads = [0, 1].map(|_| (0..length).map(|_| random.u8(..)).collect::<Vec<_>>());
            let of = |port: u16| {
                datagrams(1, &payloads[port as usize], 64).into_iter().map(move |d| (port, d))
            };
            let mut all: Vec<_> = of(0).chain(of(1)).collect();
            assert!(all.iter().all(|(_, datagram)| datagram.len() <= 64));
            random.shuffle(&mut all);
            if all.len() > 2 {
                all.insert(1, all[0].clone());
            }
            let mut reassembly = Reassembly::default();
            let mut found = [None, None];
            for (port, datagram) in all {
                assert!(found[port as usize].is_none());
                found[port as usize] =
                    reassembly.add(from(port), &datagram, Duration::ZERO).unwrap();
            }
            assert_eq!((found, reassembly.bytes), (payloads.map(Some), 0));
        }
    }

    #[test]
    fn a_message_that_lacks_a_segment_is_counted_and_forgotten() {
        let mut reassembly = Reassembly::default();
        let all = datagrams(1, &[0; 60], 64);
        assert_eq!(reassembly.add(from(1), &all[0], Duration::ZERO), Ok(None));
        assert_eq!(reassembly.add(from(1), &all[1], PATIENCE * 2), Ok(None));
        assert_eq!(reassembly.incomplete, 1);
        reassembly.give_up();
        for absent in ["lacks its segment 1", "lacks its segment 0"] {
            assert!(reassembly.next_loss().unwrap().to_string().ends_with(absent));
        }
    }

    #[test]
    fn a_message_id_that_is_used_again_joins_no_halves_of_two_messages() {
        let mut reassembly = Reassembly::default();
        let old = datagrams(1, &[0; 60], 64);
        let new = datagrams(1, &[1; 60], 64);
        let added = [&old[0], &new[0], &new[1]]
            .map(|datagram| reassembly.add(from(1), datagram, Duration::ZERO));
        assert_eq!(added, [Ok(None), Ok(None), Ok(Some(vec![1; 60]))]);
        assert_eq!(reassembly.incomplete, 1);
    }

    #[test]
    fn a_message_with_an_unknown_option_in_any_segment_is_one_loss() {
        for (length, marked) in [(10, 0..1), (120, 0..1), (120, 2..3), (120, 0..3)] {
            let mut all = datagrams(1, &vec![0; length], 64);
            for datagram in &mut all[marked] {
                let header = usize::from(datagram[1]);
                datagram.splice(header..header, [9, 2]);
                datagram[1] += 2;
                datagram[3] += 2;
            }
            let mut reassembly = Reassembly::default();
            let add =
                |datagram: &Vec<u8>| reassembly.add(from(1), datagram, Duration::ZERO).transpose();
            let outcomes: Vec<_> = all.iter().filter_map(add).collect();
            assert_eq!(outcomes, [Err(about((from(1), 7, 1), "has the unknown option 9"))]);
            reassembly.give_up();
            assert_eq!(reassembly.next_loss(), None);
        }
    }

    #[test]
    fn unfinished_messages_take_bounded_memory() {
        let mut reassembly = Reassembly::default();
        let payload = vec![0; 70_000];
        for id in 0..1500 {
            reassembly.add(from(1), &datagrams(id, &payload, 65_000)[0], Duration::ZERO).unwrap();
        }
        assert!(reassembly.bytes <= MOST_BYTES + 70_000 && reassembly.incomplete > 400);
    }

    #[test]
    fn a_damaged_datagram_is_an_error_that_names_its_sender() {
        let good = datagrams(1, &[0; 60], 64).remove(0);
        for (at, byte) in [(0, 0x01), (1, 11), (1, 13), (1, 200), (2, 1), (13, 0), (13, 3), (13, 9)]
        {
            let mut bad = good.clone();
            bad[at] = byte;
            let error = Reassembly::default().add(from(9), &bad, Duration::ZERO).unwrap_err();
            assert!(error.to_string().contains("192.0.2.1:9"), "{error}");
        }
    }
}
