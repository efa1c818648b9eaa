//! The UDP datagrams in captured frames, with their IP fragments put together.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};

use etherparse::defrag::IpDefragPool;
use etherparse::{IpNumber, Ipv6ExtensionSlice, LaxNetSlice, LaxSlicedPacket, SlicedPacket};
use pcap_file::DataLink;

use crate::{Error, ErrorKind, Result};

/// How many packets a datagram waits for its fragments. Each unfinished one may hold 64 KiB.
const FRAGMENT_WINDOW: u64 = 512;

pub(super) struct Datagram {
    pub from: SocketAddr,
    pub to: IpAddr,
    /// As much of it as was captured, from its start.
    pub payload: Vec<u8>,
    pub sent_length: usize,
}

pub(super) enum Found {
    Datagram(Datagram),
    /// Parts of a datagram, without its header.
    Headless {
        from: IpAddr,
        to: IpAddr,
    },
}

/// The addresses and the identification that fragments share.
type Key = (IpAddr, IpAddr, u32);

struct Unfinished {
    /// The number of the packet that began it.
    began: u64,
    first_fragment: Option<Vec<u8>>,
}

pub(super) struct Datagrams {
    pool: IpDefragPool<u64>,
    unfinished: BTreeMap<Key, Unfinished>,
}

impl Datagrams {
    pub fn new() -> Self {
        Self { pool: IpDefragPool::new(), unfinished: BTreeMap::new() }
    }

    /// What the packet with this number completes, and what has waited too long by now.
    pub fn add(&mut self, link: DataLink, frame: &[u8], number: u64) -> Result<Vec<Found>> {
        let mut found = Vec::new();
        if number.is_multiple_of(FRAGMENT_WINDOW) {
            found = self.give_up_before(number - FRAGMENT_WINDOW);
        }
        found.extend(self.datagram(link_header(link)?, frame, number));
        Ok(found)
    }

    /// Hands over, as far as they go, the datagrams that began before the packet with this number.
    pub fn give_up_before(&mut self, number: u64) -> Vec<Found> {
        self.pool.retain(|began| *began >= number);
        let old = self.unfinished.extract_if(.., |_, unfinished| unfinished.began < number);
        old.map(|((from, to, _), unfinished)| {
            read_udp(from, to, &unfinished.first_fragment.unwrap_or_default())
        })
        .collect()
    }

    /// `header` is the length of the link's header, or `None` for Ethernet.
    fn datagram(&mut self, header: Option<usize>, frame: &[u8], number: u64) -> Option<Found> {
        // The lax reader takes a packet that the capture has cut.
        let packet = match header {
            None => LaxSlicedPacket::from_ethernet(frame).ok()?,
            Some(length) => LaxSlicedPacket::from_ip(frame.get(length..)?).ok()?,
        };
        let (from, to, payload, (id, offset)) = match packet.net.as_ref()? {
            LaxNetSlice::Ipv4(ip) => {
                let header = ip.header();
                let fragment = (header.identification().into(), header.fragments_offset().value());
                (
                    header.source_addr().into(),
                    header.destination_addr().into(),
                    ip.payload(),
                    fragment,
                )
            }
            LaxNetSlice::Ipv6(ip) => {
                let fragment =
                    ip.extensions().clone().into_iter().find_map(|extension| match extension {
                        Ipv6ExtensionSlice::Fragment(fragment) => {
                            Some((fragment.identification(), fragment.fragment_offset().value()))
                        }
                        _ => None,
                    });
                let fragment = fragment.unwrap_or_default();
                let header = ip.header();
                (
                    header.source_addr().into(),
                    header.destination_addr().into(),
                    ip.payload(),
                    fragment,
                )
            }
            LaxNetSlice::Arp(_) => return None,
        };
        if payload.ip_number != IpNumber::UDP {
            return None;
        }
        if !payload.fragmented {
            return Some(read_udp(from, to, payload.payload));
        }
        let new = Unfinished { began: number, first_fragment: None };
        let unfinished = self.unfinished.entry((from, to, id)).or_insert(new);
        if offset == 0 {
            unfinished.first_fragment = Some(payload.payload.to_vec());
        }
        let strict = match header {
            None => SlicedPacket::from_ethernet(frame).ok()?,
            Some(length) => SlicedPacket::from_ip(frame.get(length..)?).ok()?,
        };
        let whole = self.pool.process_sliced_packet(&strict, unfinished.began, ()).ok()??;
        self.unfinished.remove(&(from, to, id));
        Some(read_udp(from, to, &whole.payload))
    }
}

fn read_udp(from: IpAddr, to: IpAddr, udp: &[u8]) -> Found {
    let Some((&[port_high, port_low, _, _, high, low, _, _], rest)) = udp.split_first_chunk()
    else {
        return Found::Headless { from, to };
    };
    // A length that is less than the header's own says nothing.
    let sent_length =
        usize::from(u16::from_be_bytes([high, low])).checked_sub(8).unwrap_or(rest.len());
    Found::Datagram(Datagram {
        from: SocketAddr::new(from, u16::from_be_bytes([port_high, port_low])),
        to,
        payload: rest[..rest.len().min(sent_length)].to_vec(),
        sent_length,
    })
}

/// The length of what stands before the IP header, or `None` for Ethernet, where that varies.
fn link_header(link: DataLink) -> Result<Option<usize>> {
    const LINUX_SLL2: u32 = 276;
    Ok(Some(match link {
        DataLink::ETHERNET => return Ok(None),
        DataLink::RAW | DataLink::IPV4 | DataLink::IPV6 => 0,
        DataLink::NULL | DataLink::LOOP => 4,
        DataLink::LINUX_SLL => 16,
        other if u32::from(other) == LINUX_SLL2 => 20,
        other => {
            let message = format!("the link type {other:?} is not supported");
            return Err(Error::new(ErrorKind::Malformed, message));
        }
    }))
}
