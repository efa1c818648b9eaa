//! The UDP-notif messages in a pcap or pcapng file.

mod datagrams;
mod file;

use std::collections::{HashSet, VecDeque};
use std::io::Read;
use std::net::IpAddr;
use std::time::{Duration, SystemTime};

use self::datagrams::{Datagram, Datagrams, Found};
use self::file::File;
pub(super) use self::file::Format;
use super::message::Message;
use crate::wire::udp_notif::Reassembly;
use crate::{Error, ErrorKind, Result};

/// The pairs of addresses that are remembered to carry UDP-notif.
const MOST_PAIRS: usize = 100_000;

pub(super) struct Capture {
    file: File,
    datagrams: Datagrams,
    reassembly: Reassembly,
    pairs: HashSet<(IpAddr, IpAddr)>,
    /// The number and the time of the last packet.
    packets: u64,
    time: Duration,
    ready: VecDeque<Message>,
    /// How the file ended, once it has.
    end: Option<Result<()>>,
}

impl Capture {
    pub fn new(source: Box<dyn Read + Send>, format: Format) -> Result<Self> {
        Ok(Self {
            file: File::new(source, format)?,
            datagrams: Datagrams::new(),
            reassembly: Reassembly::default(),
            pairs: HashSet::new(),
            packets: 0,
            time: Duration::ZERO,
            ready: VecDeque::new(),
            end: None,
        })
    }

    /// Other traffic is passed over. UDP-notif that cannot be read comes as a message with a fault.
    pub fn next(&mut self) -> Result<Option<Message>> {
        loop {
            if let Some(message) = self.ready.pop_front() {
                return Ok(Some(message));
            }
            if let Some(end) = &self.end {
                return end.clone().map(|()| None);
            }
            let found = match self.read_packet() {
                Ok(Some(found)) => found,
                end => {
                    self.end = Some(end.map(drop));
                    self.datagrams.give_up_before(u64::MAX)
                }
            };
            for found in found {
                self.take(found);
            }
            if self.end.is_some() {
                self.reassembly.give_up();
            }
            while let Some(error) = self.reassembly.next_loss() {
                self.hand_over(Err(error));
            }
        }
    }

    fn read_packet(&mut self) -> Result<Option<Vec<Found>>> {
        let Some(packet) = self.file.packet()? else { return Ok(None) };
        self.packets += 1;
        self.time = packet.time.unwrap_or(self.time);
        self.datagrams.add(packet.link, &packet.frame, self.packets).map(Some)
    }

    fn take(&mut self, found: Found) {
        match found {
            Found::Datagram(datagram) if self.is_udp_notif(&datagram) => {
                if self.pairs.len() < MOST_PAIRS {
                    self.pairs.insert((datagram.from.ip(), datagram.to));
                }
                let added = self.reassembly.add(datagram.from, &datagram.payload, self.time);
                if let Some(outcome) = added.transpose() {
                    self.hand_over(outcome);
                }
            }
            Found::Headless { from, to } if self.pairs.contains(&(from, to)) => {
                let why = format!(
                    "a datagram from {from} lacks its first IP fragment, or is cut in its UDP header"
                );
                self.hand_over(Err(Error::new(ErrorKind::Protocol, why)));
            }
            Found::Datagram(_) | Found::Headless { .. } => {}
        }
    }

    /// UDP-notif has no port of its own, so it is told by its looks, even where one of them is damaged.
    fn is_udp_notif(&self, datagram: &Datagram) -> bool {
        let Datagram { payload, sent_length, .. } = datagram;
        let is_known = self.pairs.contains(&(datagram.from.ip(), datagram.to));
        let is_cut = payload.len() < *sent_length;
        let [first, header, high, low, ..] = payload[..] else {
            return is_cut || (is_known && payload.first() == Some(&0x21));
        };
        let header = usize::from(header);
        let length = usize::from(u16::from_be_bytes([high, low]));
        let has_version = first >> 5 == 1;
        let header_fits = (12..=length).contains(&header);
        let has_length = length == *sent_length && header_fits;
        let has_usual_header = has_version && matches!((first & 0x1f, header), (1..=3, 12 | 16));
        let is_segment = payload.get(12..14) == Some(&[1, 4]);
        let has_document = [12, 16, header].into_iter().any(|at| {
            matches!(
                payload.get(at..).unwrap_or_default(),
                [b'{', b'"' | b'\n' | b'\r' | b' ', ..]
                    | [b'<', b'?' | b'a'..=b'z', b'a'..=b'z', ..]
                    | [0xa1 | 0xbf, 0x19 | 0x78, ..]
            )
        });
        let has_body = has_document || is_segment;
        let by_length = has_length && (has_version || has_body);
        let by_sender = is_known && has_version && has_body;
        let by_body = has_body && header_fits && (has_version || is_known);
        let by_header = has_usual_header && (is_known || has_body || is_cut);
        by_length || by_sender || by_body || by_header
    }

    fn hand_over(&mut self, outcome: Result<Vec<u8>>) {
        let mut message = Message::at(Vec::new(), "packet", self.packets);
        message.arrival = SystemTime::UNIX_EPOCH.checked_add(self.time);
        match outcome {
            Ok(bytes) => message.bytes = bytes,
            Err(error) => message.fault = Some(error),
        }
        self.ready.push_back(message);
    }
}
