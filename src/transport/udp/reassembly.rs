//! Puts segments together again, in any order and in bounded memory. It is given the time.

use std::collections::{BTreeMap, HashMap};
use std::net::SocketAddr;
use std::time::Duration;

use super::wire::Segment;
use crate::Result;
use crate::transport::protocol_error;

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
    pub incomplete: u64,
}

struct Unfinished {
    age: (Duration, u64),
    segments: BTreeMap<u16, Vec<u8>>,
    last: Option<u16>,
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
            protocol_error(format!("a datagram from {from} is not UDP-notif: {why}"))
        })?;
        self.expire(now);
        if segment.is_whole() {
            return Ok(Some(segment.payload.to_vec()));
        }
        let key = (from, segment.publisher, segment.message);
        let message = self.unfinished.entry(key).or_insert_with(|| {
            self.arrivals += 1;
            self.ages.insert((now, self.arrivals), key);
            Unfinished { age: (now, self.arrivals), segments: BTreeMap::new(), last: None }
        });
        message.last = message.last.or(segment.is_last.then_some(segment.number));
        message.segments.entry(segment.number).or_insert_with(|| {
            self.bytes += segment.payload.len() + OVERHEAD;
            segment.payload.to_vec()
        });
        let highest = message.segments.last_key_value().map(|(number, _)| *number);
        let has_all = |last| highest == Some(last) && message.segments.len() > usize::from(last);
        Ok(message.last.is_some_and(has_all).then(|| self.remove(&key).concat()))
    }

    /// Gives up on the messages that are too old, and on the oldest while there are too many.
    pub fn expire(&mut self, now: Duration) {
        while let Some((&(since, _), &key)) = self.ages.first_key_value()
            && (self.bytes > MOST_BYTES || now.saturating_sub(since) > PATIENCE)
        {
            let (from, publisher, message) = key;
            tracing::warn!(%from, publisher, id = message, "a message lacks segments");
            self.remove(&key);
            self.incomplete += 1;
        }
    }

    fn remove(&mut self, key: &Key) -> Vec<Vec<u8>> {
        let Some(message) = self.unfinished.remove(key) else { return Vec::new() };
        self.ages.remove(&message.age);
        self.bytes -= message.segments.values().map(|own| own.len() + OVERHEAD).sum::<usize>();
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
            let (mut reassembly, mut found) = (Reassembly::default(), [None, None]);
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
        let (mut reassembly, all) = (Reassembly::default(), datagrams(1, &[0; 60], 64));
        assert_eq!(reassembly.add(from(1), &all[0], Duration::ZERO), Ok(None));
        assert_eq!(reassembly.add(from(1), &all[1], PATIENCE * 2), Ok(None));
        assert_eq!(reassembly.incomplete, 1);
    }

    #[test]
    fn unfinished_messages_take_bounded_memory() {
        let (mut reassembly, payload) = (Reassembly::default(), vec![0; 70_000]);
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
