//! Where an XML document ends. Whether all of it is right is for the verifier to say.

use super::opening::Opening;
use super::{Content, Form, NeedMore, Scan, Unread, is_blank};
use crate::canonical::is_space;
use crate::canonical::xml::END_OF_MESSAGE;

/// A comment, a CDATA section and a processing instruction, by their first and last bytes.
const SECTIONS: [(&[u8], &[u8]); 3] = [(b"<!--", b"-->"), (b"<![CDATA[", b"]]>"), (b"<?", b"?>")];

/// Why a scan stops before the document's end.
enum Stop {
    NeedMore,
    Damaged,
}

impl From<NeedMore> for Stop {
    fn from(_: NeedMore) -> Self {
        Self::NeedMore
    }
}

struct Scanner<'a> {
    unread: Unread<'a>,
    at: usize,
    is_one_line: bool,
    has_markers: bool,
    /// How the root begins, and how the last message did.
    root: Option<Opening>,
    last: Option<&'a Opening>,
}

pub(super) fn scan(
    unread: Unread<'_>,
    form: Form,
    last: Option<&Opening>,
) -> Result<Scan, NeedMore> {
    let has_markers = form == Form::Markers;
    let mut scanner = Scanner { unread, at: 0, is_one_line: true, has_markers, root: None, last };
    match scanner.root_element().and_then(|()| scanner.ending()) {
        Ok(scan) => Ok(scan),
        Err(Stop::Damaged) => Ok(Scan::Damaged(scanner.at)),
        Err(Stop::NeedMore) => Err(NeedMore),
    }
}

impl Scanner<'_> {
    /// Takes one byte. No message goes on past NETCONF's marker (RFC 6242 section 4.3), and without
    /// markers none goes on past a line that begins as a message does.
    fn next(&mut self) -> Result<u8, Stop> {
        let byte = self.unread.get(self.at)?.ok_or(Stop::Damaged)?;
        if byte == b']' && self.unread.has(self.at, END_OF_MESSAGE.as_bytes())? {
            return Err(Stop::Damaged);
        }
        self.at += 1;
        if byte == b'\n' {
            self.is_one_line = false;
            if !self.has_markers
                && let Some(root) = &self.root
            {
                // What came last may have been an inner element of a damaged notification.
                let last = self
                    .last
                    .filter(|last| last.is_xml_notification() || !root.is_xml_notification());
                for opening in [root].into_iter().chain(last) {
                    if opening.is_at(self.unread, self.at)? {
                        return Err(Stop::Damaged);
                    }
                }
            }
        }
        Ok(byte)
    }

    /// Passes over one of the [`SECTIONS`], if one starts here.
    fn section(&mut self) -> Result<bool, Stop> {
        for (start, end) in SECTIONS {
            if self.unread.has(self.at, start)? {
                self.at += start.len();
                let inside = self.at;
                loop {
                    self.next()?;
                    let passed = &self.unread.bytes[inside..self.at];
                    if passed.ends_with(end) {
                        break;
                    }
                    // One that was cut short must not run on to the end of the next message's.
                    if matches!(
                        (start, passed),
                        (b"<!--", [.., b'-', b'-', _]) | (b"<?", [.., b'<', b'?'])
                    ) {
                        return Err(Stop::Damaged);
                    }
                }
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Passes over a tag.
    fn tag(&mut self) -> Result<(), Stop> {
        self.at += 1;
        let mut quote = None;
        loop {
            match (self.next()?, quote) {
                (b'<', _) => return Err(Stop::Damaged),
                (b'>', None) => return Ok(()),
                (byte @ (b'"' | b'\''), None) => quote = Some(byte),
                (byte, Some(opener)) if byte == opener => quote = None,
                _ => {}
            }
        }
    }

    fn root_element(&mut self) -> Result<(), Stop> {
        let mut depth = 0_usize;
        let mut root_name: &[u8] = &[];
        loop {
            while self.unread.get(self.at)? != Some(b'<') {
                if !is_space(self.next()?) && depth == 0 {
                    return Err(Stop::Damaged);
                }
            }
            if self.at > 0 && self.unread.has(self.at, b"<?xml ")? {
                return Err(Stop::Damaged);
            }
            if self.section()? {
                continue;
            }
            let start = self.at;
            self.tag()?;
            let tag = &self.unread.bytes[start..self.at];
            let name = tag.strip_prefix(b"</").unwrap_or(&tag[1..]);
            let name = name.split(|byte| is_space(*byte) || b"/>".contains(byte)).next();
            if tag.starts_with(b"</") {
                depth = depth.checked_sub(1).ok_or(Stop::Damaged)?;
                if depth == 0 {
                    return if name == Some(root_name) { Ok(()) } else { Err(Stop::Damaged) };
                }
                continue;
            }
            if depth == 0 {
                root_name = name.unwrap_or_default();
                self.root = Opening::of(tag);
            }
            if !tag.ends_with(b"/>") {
                depth += 1;
            }
            if depth == 0 {
                return Ok(());
            }
        }
    }

    /// The end of the comments and instructions after the root, if they are the last of their frame,
    /// their line or the file. Otherwise they may be the start of the next message.
    fn end_of_trailer(&mut self, pass: fn(u8) -> bool) -> Result<usize, Stop> {
        let mut end = self.at;
        loop {
            self.at = self.unread.skip(end, pass)?;
            if matches!(self.unread.get(self.at)?, Some(b'\n' | b']') | None) {
                return Ok(end);
            }
            if self.unread.has(self.at, b"<?xml ")? || !self.section()? {
                return Err(Stop::Damaged);
            }
            end = self.at;
        }
    }

    /// One that has attributes is rather the damaged start of the next message.
    fn is_at_end_tag(&self) -> Result<bool, NeedMore> {
        if !self.unread.has(self.at, b"</")? {
            return Ok(false);
        }
        let end = self.unread.skip(self.at + 2, |byte| !matches!(byte, b'<' | b'>' | b'='))?;
        Ok(self.unread.get(end)? != Some(b'='))
    }

    /// Sees that the next message or the end follows the root.
    fn ending(&mut self) -> Result<Scan, Stop> {
        let stays_on_line = self.is_one_line && !self.has_markers;
        let pass = if stays_on_line { is_blank } else { is_space };
        let root = self.root.take();
        let end_of_root = self.at;
        let end = match self.end_of_trailer(pass) {
            Err(Stop::Damaged) => end_of_root,
            end => end?,
        };
        // What was scanned in vain is the next message's, and is scanned only once more.
        self.at = self.unread.skip(end, pass)?;
        let is_after_line_break = self.unread.bytes[end..self.at].contains(&b'\n');
        let form = match self.unread.get(self.at)? {
            _ if self.unread.has(self.at, END_OF_MESSAGE.as_bytes())? => Form::Markers,
            Some(b'\n') | None if stays_on_line => Form::Lines,
            Some(b'<') if self.is_at_end_tag()? => return Err(Stop::Damaged),
            Some(b'<' | 0xef) | None => Form::Blocks,
            Some(_) if is_after_line_break => Form::Blocks,
            Some(_) => match root {
                Some(root) if root.is_damaged_at(self.unread, self.at)? => Form::Blocks,
                _ => return Err(Stop::Damaged),
            },
        };
        Ok(Scan::Sound(Content::InPlace(end), end, form))
    }
}
