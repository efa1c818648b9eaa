//! The packets in a pcap or pcapng file.

use std::io::Read;
use std::time::Duration;

use pcap_file::DataLink;
use pcap_file::pcap::PcapReader;
use pcap_file::pcapng::{Block, PcapNgReader};

use crate::{Error, ErrorKind, Result};

type Source = Box<dyn Read + Send>;

pub(super) enum File {
    Pcap(PcapReader<Source>),
    PcapNg(PcapNgReader<Source>),
}

pub(super) struct Packet {
    pub link: DataLink,
    /// Since 1970, if the file has it.
    pub time: Option<Duration>,
    pub frame: Vec<u8>,
}

fn damaged(why: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Malformed, format!("the capture is damaged or cut short: {why}"))
}

#[derive(Clone, Copy)]
pub(in crate::audit) enum Format {
    Pcap,
    PcapNg,
}

impl Format {
    /// `None` if a file that starts so is no capture.
    pub fn of(start: &[u8]) -> Option<Self> {
        match start {
            [0x0a, 0x0d, 0x0d, 0x0a, ..] => Some(Self::PcapNg),
            [0xd4, 0xc3, 0xb2, 0xa1, ..]
            | [0x4d, 0x3c, 0xb2, 0xa1, ..]
            | [0xa1, 0xb2, 0xc3 | 0x3c, 0xd4 | 0x4d, ..] => Some(Self::Pcap),
            _ => None,
        }
    }
}

impl File {
    pub fn new(source: Source, format: Format) -> Result<Self> {
        Ok(match format {
            Format::Pcap => Self::Pcap(PcapReader::new(source).map_err(damaged)?),
            Format::PcapNg => Self::PcapNg(PcapNgReader::new(source).map_err(damaged)?),
        })
    }

    pub fn packet(&mut self) -> Result<Option<Packet>> {
        match self {
            Self::Pcap(reader) => {
                let link = reader.header().datalink;
                let packet = reader.next_packet().transpose().map_err(damaged)?;
                Ok(packet.map(|packet| Packet {
                    link,
                    time: Some(packet.timestamp()),
                    frame: packet.data().to_vec(),
                }))
            }
            Self::PcapNg(reader) => loop {
                let Some((block, _)) = reader.next_block().transpose().map_err(damaged)? else {
                    return Ok(None);
                };
                let (interface, time, frame) = match block {
                    Block::EnhancedPacket(packet) => {
                        (packet.interface_id, Some(packet.timestamp), packet.data)
                    }
                    Block::Packet(packet) => {
                        (packet.interface_id.into(), Some(packet.timestamp), packet.data)
                    }
                    Block::SimplePacket(packet) => (0, None, packet.data),
                    _ => continue,
                };
                let frame = frame.into_owned();
                let interface = reader.interfaces().get(interface as usize);
                let link = interface.ok_or_else(|| damaged("an unknown interface"))?.linktype;
                return Ok(Some(Packet { link, time, frame }));
            },
        }
    }
}
