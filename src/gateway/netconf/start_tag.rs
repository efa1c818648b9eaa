//! Looks at a message without parsing it. What is only passed on may be huge, or not even well-formed.

use crate::canonical::{Encoding, Limits, Tree, UTF8_BOM, is_space};

/// The start tag of a message's root element, without its closing `>` or `/>`.
pub(super) struct StartTag<'a>(&'a [u8]);

/// Where a tag that never ends breaks off.
#[derive(PartialEq, Eq)]
enum BreaksOff {
    InsideValue,
    OutsideValues,
}

/// Where the `>` of the tag that `text` starts with is.
fn end_of_tag(text: &[u8]) -> Result<usize, BreaksOff> {
    let mut quote = None;
    for (at, byte) in text.iter().copied().enumerate() {
        match (quote, byte) {
            (None, b'>') => return Ok(at),
            (None, b'"' | b'\'') => quote = Some(byte),
            (Some(opener), _) if opener == byte => quote = None,
            _ => {}
        }
    }
    Err(if quote.is_some() { BreaksOff::InsideValue } else { BreaksOff::OutsideValues })
}

impl<'a> StartTag<'a> {
    pub fn of(message: &'a [u8]) -> Option<Self> {
        let mut rest = message.strip_prefix(UTF8_BOM).unwrap_or(message);
        loop {
            rest = rest.trim_ascii_start();
            let end: &[u8] = match rest {
                [b'<', b'?', ..] => b"?>",
                [b'<', b'!', ..] => b"-->",
                [b'<', ..] => break,
                _ => return None,
            };
            rest = &rest[memchr::memmem::find(rest, end)? + end.len()..];
        }
        let tag = &rest[..end_of_tag(rest).ok()?];
        Some(Self(tag.strip_suffix(b"/").unwrap_or(tag)))
    }

    /// The element's name, without its prefix.
    pub fn name(&self) -> &'a [u8] {
        let name = self.0[1..].split(|byte| is_space(*byte)).next().unwrap_or_default();
        name.rsplit(|byte| *byte == b':').next().unwrap_or_default()
    }

    pub fn message_id(&self) -> Option<String> {
        let element = [self.0, b"/>"].concat();
        let tree = Tree::parse(&element, Encoding::Xml, Limits::default()).ok()?;
        let id =
            tree.root().attributes().find(|attribute| attribute.local_name() == "message-id")?;
        Some(id.text()?.into_owned())
    }
}

/// Whether `message` ends inside CDATA, a comment, an instruction or an attribute's value. Those may hold
/// the marker that ends a NETCONF 1.0 message (RFC 6242 section 6), so what follows is data and no message of the device's.
pub(super) fn is_cut_short(message: &[u8]) -> bool {
    const SECTIONS: [(&[u8], &[u8]); 3] =
        [(b"<![CDATA[", b"]]>"), (b"<!--", b"-->"), (b"<?", b"?>")];
    let mut rest = message;
    while let Some(at) = memchr::memchr(b'<', rest) {
        rest = match SECTIONS.iter().find(|(start, _)| rest[at..].starts_with(start)) {
            Some((start, end)) => {
                let inside = &rest[at + start.len()..];
                let Some(length) = memchr::memmem::find(inside, end) else { return true };
                &inside[length..]
            }
            None => {
                let tag = &rest[at + 1..];
                // A value has no `<`, so only the last tag can be cut in one.
                if memchr::memchr(b'<', tag).is_none() {
                    return end_of_tag(tag) == Err(BreaksOff::InsideValue);
                }
                tag
            }
        };
    }
    false
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_tag_is_found_whatever_stands_before_or_after_it() {
        let reply = b"\n<?xml version='1.0'?><!-- <a> --><n:rpc-reply\nxmlns:n='u' a='>' \
            message-id=\"1&amp;2\"><broken";
        let tag = StartTag::of(reply).unwrap();
        assert_eq!(tag.name(), b"rpc-reply");
        assert_eq!(tag.message_id().as_deref(), Some("1&2"));
        assert_eq!(StartTag::of(b"<rpc-reply/>").unwrap().name(), b"rpc-reply");
        assert_eq!(StartTag::of(b"<notification><rpc-reply/>").unwrap().name(), b"notification");
        for other in ["", "<", "<?xml", "text<a>", "<a b='>"] {
            assert!(StartTag::of(other.as_bytes()).is_none(), "{other}");
        }
    }
}
