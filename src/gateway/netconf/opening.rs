//! Reads a message's first tag alone. What is only passed on may be huge, or not even well-formed.

use crate::canonical::{Encoding, Limits, Tree, UTF8_BOM, is_space};

/// The start tag of a message's root element, without its closing `>` or `/>`.
pub(super) struct Opening<'a>(&'a [u8]);

impl<'a> Opening<'a> {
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
        let mut quote = None;
        for (at, byte) in rest.iter().copied().enumerate() {
            match (quote, byte) {
                (None, b'>') => {
                    return Some(Self(rest[..at].strip_suffix(b"/").unwrap_or(&rest[..at])));
                }
                (None, b'"' | b'\'') => quote = Some(byte),
                (Some(opener), _) if opener == byte => quote = None,
                _ => {}
            }
        }
        None
    }

    pub fn is_reply(&self) -> bool {
        let name = self.0[1..].split(|byte| is_space(*byte)).next().unwrap_or_default();
        name.rsplit(|byte| *byte == b':').next() == Some(b"rpc-reply")
    }

    pub fn message_id(&self) -> Option<String> {
        let element = [self.0, b"/>"].concat();
        let tree = Tree::parse(&element, Encoding::Xml, Limits::default()).ok()?;
        let id = tree.root().attributes().find(|own| own.local_name() == "message-id")?;
        Some(id.text()?.into_owned())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_tag_is_found_whatever_stands_before_or_after_it() {
        let reply = b"\n<?xml version='1.0'?><!-- <a> --><n:rpc-reply\nxmlns:n='u' a='>' \
            message-id=\"1&amp;2\"><broken";
        let opening = Opening::of(reply).unwrap();
        assert!(opening.is_reply());
        assert_eq!(opening.message_id().as_deref(), Some("1&2"));
        assert!(Opening::of(b"<rpc-reply/>").unwrap().is_reply());
        assert!(!Opening::of(b"<notification><rpc-reply/>").unwrap().is_reply());
        for other in ["", "<", "<?xml", "text<a>", "<a b='>"] {
            assert!(Opening::of(other.as_bytes()).is_none(), "{other}");
        }
    }
}
