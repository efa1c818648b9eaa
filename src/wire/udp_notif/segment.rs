//! The datagrams of draft-ietf-netconf-udp-notif.

use crate::Encoding;

/// A datagram of this many bytes fits the smallest IPv6 link.
#[cfg_attr(not(feature = "server"), allow(dead_code))]
pub(crate) const SAFE_SIZE: u16 = 1232;

const VERSION: u8 = 1;
/// The length of a header without options.
const HEADER: usize = 12;
/// The type of the segmentation option, and its length.
const SEGMENTATION: u8 = 1;
const SEGMENTATION_LENGTH: usize = 4;
/// A segment's number has 15 bits.
const MOST_SEGMENTS: usize = 1 << 15;
const MEDIA_TYPES: [(u8, Encoding); 3] =
    [(1, Encoding::Json), (2, Encoding::Xml), (3, Encoding::Cbor)];

/// One datagram. A message without the segmentation option is its own first and last segment.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Segment<'a> {
    /// The header's Message Publisher ID.
    pub publisher: u32,
    /// The header's Message ID.
    pub message: u32,
    pub number: u16,
    pub is_last: bool,
    pub payload: &'a [u8],
    /// The datagram is shorter than its header says, so `payload` is not all of it.
    pub is_cut: bool,
    /// The type of an option that is not supported, for which the whole message is discarded (section 4).
    pub unknown_option: Option<u8>,
}

impl<'a> Segment<'a> {
    /// Cuts a message into datagrams of at most `size` bytes. `None` if it needs too many.
    pub fn split(
        (publisher, message): (u32, u32),
        payload: &'a [u8],
        size: u16,
    ) -> Option<impl ExactSizeIterator<Item = Self>> {
        let room = usize::from(size).checked_sub(HEADER)?;
        if room <= SEGMENTATION_LENGTH {
            return None;
        }
        let fits_whole = payload.len() <= room;
        let pieces = payload.chunks(if fits_whole { room } else { room - SEGMENTATION_LENGTH });
        if !(1..=MOST_SEGMENTS).contains(&pieces.len()) {
            return None;
        }
        let last = (pieces.len() - 1) as u16;
        Some((0..=last).zip(pieces).map(move |(number, payload)| Self {
            publisher,
            message,
            number,
            is_last: number == last,
            payload,
            is_cut: false,
            unknown_option: None,
        }))
    }

    pub fn is_whole(&self) -> bool {
        self.number == 0 && self.is_last
    }

    pub fn write(&self, encoding: Encoding) -> Vec<u8> {
        let media_type = MEDIA_TYPES.iter().find(|(_, listed)| *listed == encoding);
        let media = media_type.map_or(0, |(number, _)| *number);
        let header = if self.is_whole() { HEADER } else { HEADER + SEGMENTATION_LENGTH };
        let mut out = Vec::with_capacity(header + self.payload.len());
        out.extend([VERSION << 5 | media, header as u8]);
        out.extend(((header + self.payload.len()) as u16).to_be_bytes());
        out.extend(self.publisher.to_be_bytes());
        out.extend(self.message.to_be_bytes());
        if !self.is_whole() {
            out.extend([SEGMENTATION, SEGMENTATION_LENGTH as u8]);
            out.extend((self.number << 1 | u16::from(self.is_last)).to_be_bytes());
        }
        out.extend_from_slice(self.payload);
        out
    }

    /// The media type is not read: a payload shows its own encoding. Padding after the stated length
    /// is left out.
    pub fn read(datagram: &'a [u8]) -> Result<Self, String> {
        let ([first, header, l0, l1, p0, p1, p2, p3, m0, m1, m2, m3], _) =
            datagram.split_first_chunk::<HEADER>().ok_or("it is shorter than a header")?;
        if first >> 5 != VERSION {
            return Err(format!("its version is {}, and only {VERSION} is known", first >> 5));
        }
        let header = usize::from(*header);
        let length = usize::from(u16::from_be_bytes([*l0, *l1]));
        let end = length.min(datagram.len());
        let parts = datagram.get(HEADER..header).zip(datagram.get(header..end));
        let (mut options, payload) = parts.ok_or("its lengths do not fit it")?;
        // The segment's number, and in the lowest bit whether it is the last.
        let mut place = 1;
        let mut unknown_option = None;
        while !options.is_empty() {
            let length = options.get(1).map(|length| usize::from(*length)).filter(|n| *n >= 2);
            let option = length.and_then(|length| options.split_off(..length));
            match option.ok_or("an option's length does not fit it")? {
                [SEGMENTATION, _, high, low] => place = u16::from_be_bytes([*high, *low]),
                [SEGMENTATION, ..] => {
                    return Err("its segmentation option is not 4 bytes".to_owned());
                }
                other => unknown_option = other.first().copied(),
            }
        }
        Ok(Self {
            publisher: u32::from_be_bytes([*p0, *p1, *p2, *p3]),
            message: u32::from_be_bytes([*m0, *m1, *m2, *m3]),
            number: place >> 1,
            is_last: place & 1 == 1,
            payload,
            is_cut: end < length,
            unknown_option,
        })
    }
}
