//! The UDP-notif messages in a pcap or pcapng file.

use std::io::Read;
use std::net::SocketAddr;
use std::time::{Duration, SystemTime};

use etherparse::defrag::IpDefragPool;
use etherparse::{IpNumber, NetSlice, SlicedPacket, UdpSlice};
use pcap_file::DataLink;
use pcap_file::pcap::PcapReader;
use pcap_file::pcapng::{Block, PcapNgReader};

use super::Message;
use crate::transport::Reassembly;
use crate::{Error, ErrorKind, Result};

type Source = Box<dyn Read + Send>;

enum File {
    Pcap(PcapReader<Source>),
    PcapNg(PcapNgReader<Source>),
}

pub(super) struct Capture {
    file: File,
    /// Each unfinished datagram has the number of the packet that began it.
    fragments: IpDefragPool<u64>,
    reassembly: Reassembly,
    packets: u64,
}

fn damaged(why: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Malformed, format!("the capture is damaged or cut short: {why}"))
}

/// Whether a file that starts so is a capture, and if so whether it is in the newer format.
pub(super) fn is_pcapng(start: &[u8]) -> Option<bool> {
    match start {
        [0x0a, 0x0d, 0x0d, 0x0a, ..] => Some(true),
        [0xd4, 0xc3, 0xb2, 0xa1, ..]
        | [0x4d, 0x3c, 0xb2, 0xa1, ..]
        | [0xa1, 0xb2, 0xc3 | 0x3c, 0xd4 | 0x4d, ..] => Some(false),
        _ => None,
    }
}

impl Capture {
    pub fn new(source: Source, is_pcapng: bool) -> Result<Self> {
        let file = match is_pcapng {
            true => File::PcapNg(PcapNgReader::new(source).map_err(damaged)?),
            false => File::Pcap(PcapReader::new(source).map_err(damaged)?),
        };
        Ok(Self {
            file,
            fragments: IpDefragPool::new(),
            reassembly: Reassembly::default(),
            packets: 0,
        })
    }

    fn packet(&mut self) -> Result<Option<(DataLink, Duration, Vec<u8>)>> {
        match &mut self.file {
            File::Pcap(reader) => {
                let link = reader.header().datalink;
                let packet = reader.next_packet().transpose().map_err(damaged)?;
                Ok(packet.map(|packet| (link, packet.timestamp(), packet.data().to_vec())))
            }
            File::PcapNg(reader) => loop {
                let Some((block, _)) = reader.next_block().transpose().map_err(damaged)? else {
                    return Ok(None);
                };
                if let Block::EnhancedPacket(packet) = block {
                    let (interface, time, data) =
                        (packet.interface_id as usize, packet.timestamp, packet.data.into_owned());
                    let link = reader
                        .interfaces()
                        .get(interface)
                        .ok_or_else(|| damaged("an unknown interface"))?
                        .linktype;
                    return Ok(Some((link, time, data)));
                }
            },
        }
    }

    /// Other traffic is passed over. A message that lacks a packet shows as a gap in the numbers.
    pub fn next(&mut self) -> Result<Option<Message>> {
        /// Each unfinished datagram may hold 64 KiB.
        const FRAGMENT_WINDOW: u64 = 512;
        while let Some((link, time, frame)) = self.packet()? {
            self.packets += 1;
            if self.packets.is_multiple_of(FRAGMENT_WINDOW) {
                self.fragments.retain(|began| began + FRAGMENT_WINDOW > self.packets);
            }
            let datagram = slice(link, &frame)?.and_then(|packet| self.datagram(&packet));
            if let Some(bytes) =
                datagram.and_then(|(from, own)| self.reassembly.add(from, &own, time).ok()?)
            {
                let arrival = SystemTime::UNIX_EPOCH.checked_add(time);
                return Ok(Some(Message { bytes, unit: "packet", number: self.packets, arrival }));
            }
        }
        Ok(None)
    }

    fn datagram(&mut self, packet: &SlicedPacket<'_>) -> Option<(SocketAddr, Vec<u8>)> {
        let (address, payload) = match packet.net.as_ref()? {
            NetSlice::Ipv4(ip) => (ip.header().source_addr().into(), ip.payload()),
            NetSlice::Ipv6(ip) => (ip.header().source_addr().into(), ip.payload()),
            NetSlice::Arp(_) => return None,
        };
        let payload = Some(payload).filter(|payload| payload.ip_number == IpNumber::UDP)?;
        let whole = match payload.fragmented {
            true => {
                Some(self.fragments.process_sliced_packet(packet, self.packets, ()).ok()??.payload)
            }
            false => None,
        };
        let udp = UdpSlice::from_slice(whole.as_deref().unwrap_or(payload.payload)).ok()?;
        // UDP-notif has no port of its own. Its header has the datagram's length, and little else does.
        let length = u16::from_be_bytes(*udp.payload().get(2..)?.first_chunk()?);
        (usize::from(length) == udp.payload().len())
            .then(|| (SocketAddr::new(address, udp.source_port()), udp.payload().to_vec()))
    }
}

fn slice(link: DataLink, frame: &[u8]) -> Result<Option<SlicedPacket<'_>>> {
    let header = match link {
        DataLink::ETHERNET => return Ok(SlicedPacket::from_ethernet(frame).ok()),
        DataLink::RAW | DataLink::IPV4 | DataLink::IPV6 => 0,
        DataLink::NULL | DataLink::LOOP => 4,
        DataLink::LINUX_SLL => 16,
        other if u32::from(other) == 276 => 20,
        other => {
            return Err(Error::new(
                ErrorKind::Malformed,
                format!("the link type {other:?} is not supported"),
            ));
        }
    };
    Ok(frame.get(header..).and_then(|ip| SlicedPacket::from_ip(ip).ok()))
}
