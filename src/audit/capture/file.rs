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

/// Whether a file that starts so is a capture, and if so whether it is in the newer format.
pub(in crate::audit) fn is_pcapng(start: &[u8]) -> Option<bool> {
    match start {
        [0x0a, 0x0d, 0x0d, 0x0a, ..] => Some(true),
        [0xd4, 0xc3, 0xb2, 0xa1, ..]
        | [0x4d, 0x3c, 0xb2, 0xa1, ..]
        | [0xa1, 0xb2, 0xc3 | 0x3c, 0xd4 | 0x4d, ..] => Some(false),
        _ => None,
    }
}

impl File {
    pub fn new(source: Source, is_pcapng: bool) -> Result<Self> {
        Ok(match is_pcapng {
            true => Self::PcapNg(PcapNgReader::new(source).map_err(damaged)?),
            false => Self::Pcap(PcapReader::new(source).map_err(damaged)?),
        })
    }

    pub fn packet(&mut self) -> Result<Option<Packet>> {
        match self {
            Self::Pcap(reader) => {
                let link = reader.header().datalink;
                let packet = reader.next_packet().transpose().map_err(damaged)?;
                Ok(packet.map(|own| Packet {
                    link,
                    time: Some(own.timestamp()),
                    frame: own.data().to_vec(),
                }))
            }
            Self::PcapNg(reader) => loop {
                let Some((block, _)) = reader.next_block().transpose().map_err(damaged)? else {
                    return Ok(None);
                };
                let (interface, time, frame) = match block {
                    Block::EnhancedPacket(own) => (own.interface_id, Some(own.timestamp), own.data),
                    Block::Packet(own) => (own.interface_id.into(), Some(own.timestamp), own.data),
                    Block::SimplePacket(own) => (0, None, own.data),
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
