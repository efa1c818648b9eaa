//! Finds where each message ends in a file of many. A damaged one ends where the next can be told.

use memchr::memmem;

use crate::canonical::cbor::{ARRAY, BYTES, Head, MAP, TAG, TEXT};
use crate::canonical::xml::END_OF_MESSAGE;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Form {
    /// Each message ends with these bytes, of which the first so many belong to it.
    Until(&'static [u8], usize),
    /// NETCONF's chunked framing.
    Chunks,
    /// RFC 8742, with the bytes that the first item starts with.
    Cbor(Vec<u8>),
}

pub(super) const LINES: Form = Form::Until(b"\n", 0);

impl Form {
    /// `start` has the first line that is not blank, and the first byte of the next, if there is that much.
    pub fn of(start: &[u8]) -> Self {
        let text = start.trim_ascii_start();
        let mut lines = text.split(|byte| *byte == b'\n');
        let first = lines.next().unwrap_or_default().trim_ascii();
        let is_whole = || {
            let limits = crate::Limits::default();
            crate::document::Input::read(first, &limits)
                .is_ok_and(|input| input.parse(&limits).is_ok())
        };
        let has_marker = memmem::find(text, END_OF_MESSAGE.as_bytes()).is_some();
        match text {
            [0xa0..=0xbf | 0xd9, ..] => Self::Cbor(start[..start.len().min(4)].to_vec()),
            [b'#', b'1'..=b'9', ..] => Self::Chunks,
            [b'<', ..] if has_marker || !is_whole() => Self::Until(END_OF_MESSAGE.as_bytes(), 0),
            // Indented JSON ends with a brace at the start of a line.
            [b'{', ..]
                if first.ends_with(b"{")
                    && lines
                        .next()
                        .is_some_and(|next| next.starts_with(b" ") || next.starts_with(b"\t")) =>
            {
                Self::Until(b"\n}", 2)
            }
            _ => LINES,
        }
    }

    /// The length of the first message in `bytes`, and that with its ending. `None` needs more bytes.
    pub fn cut(&self, bytes: &[u8], is_all: bool) -> Option<(usize, usize)> {
        let found = match self {
            Self::Until(ending, kept) => {
                memmem::find(bytes, ending).map(|at| (at + kept, at + ending.len()))
            }
            Self::Chunks => chunks(bytes, |_| ()).map(|end| (end, end)),
            Self::Cbor(start) => match item_length(bytes) {
                Ok(length) if matches!(bytes.first(), Some(0xa0..=0xbf | 0xd9)) => {
                    Some((length, length))
                }
                Err(Short) if !is_all => None,
                _ => memmem::find(bytes.get(1..)?, start).map(|at| (at + 1, at + 1)),
            },
        };
        found.or((is_all && !bytes.is_empty()).then_some((bytes.len(), bytes.len())))
    }
}

/// Gives `take` each chunk of the first message, or what is there after a fault, and returns its end.
pub(super) fn chunks(bytes: &[u8], mut take: impl FnMut(&[u8])) -> Option<usize> {
    const END: &[u8] = b"\n##\n";
    let mut at = bytes.len() - bytes.trim_ascii_start().len();
    loop {
        let line = &bytes[at..][..memchr::memchr(b'\n', &bytes[at..])?];
        let size = std::str::from_utf8(line)
            .ok()
            .and_then(|line| line.strip_prefix('#')?.parse::<u32>().ok());
        match size {
            _ if line == b"##" => return Some(at + END.len() - 1),
            Some(size) => {
                let start = at + line.len() + 1;
                take(bytes.get(start..start + size as usize)?);
                at = Some(start + size as usize + 1).filter(|next| *next <= bytes.len())?;
            }
            None => {
                let length = memmem::find(&bytes[at..], END)?;
                take(&bytes[at..][..=length]);
                return Some(at + length + END.len());
            }
        }
    }
}

enum Fault {
    Short,
    Broken,
}
use Fault::{Broken, Short};

fn item_length(bytes: &[u8]) -> Result<usize, Fault> {
    const DEEPEST: usize = 512;
    // The items that each open container still holds. An indefinite one has no count.
    let (mut open, mut at) = (vec![Some(1_u64)], 0_usize);
    while let Some(left) = open.last_mut() {
        let rest = bytes.get(at..).ok_or(Short)?;
        if *left == Some(0) || (left.is_none() && rest.first() == Some(&0xff)) {
            at += usize::from(open.pop() == Some(None));
            continue;
        }
        *left = left.map(|left| left - 1);
        let head = Head::read(rest).ok_or(if rest.len() < 9 { Short } else { Broken })?;
        at += head.size;
        match head.major {
            _ if open.len() > DEEPEST
                || (head.argument >> 32 != 0 && (BYTES..=MAP).contains(&head.major)) =>
            {
                return Err(Broken);
            }
            _ if head.is_indefinite() => open.push(None),
            BYTES | TEXT => at = at.saturating_add(head.argument as usize),
            ARRAY => open.push(Some(head.argument)),
            MAP => open.push(Some(2 * head.argument)),
            TAG => open.push(Some(1)),
            _ => {}
        }
    }
    Ok(at)
}
