//! Reads XML into a tree, checking that it is well-formed and resolving its namespaces.

use std::borrow::Cow;
use std::collections::HashMap;
use std::ops::Range;

use super::chars::{Piece, attribute_value, is_char, is_name, next_piece, reference};
use super::{END_OF_MESSAGE, NO_NAMESPACE, XML_NAMESPACE, split};
use crate::canonical::tree::{Entry, VERBATIM};
use crate::canonical::{Kind, NodeId, Tree, UTF8_BOM, is_space};
use crate::error::{Error, Result, printable};

const XML_URI: &str = "http://www.w3.org/XML/1998/namespace";
const XMLNS_URI: &str = "http://www.w3.org/2000/xmlns/";

/// A byte of text that needs no check and no escape. EF starts U+FFFE and U+FFFF, among others.
const PLAIN: u8 = 1;
/// An ASCII byte that a name may hold, the colon aside.
const NAME: u8 = 2;
const NAME_START: u8 = 4;
const CLASS: [u8; 256] = {
    let mut table = [0; 256];
    let mut byte = 0;
    while byte < table.len() {
        table[byte] = match byte as u8 {
            b'a'..=b'z' | b'A'..=b'Z' | b'_' => PLAIN | NAME | NAME_START,
            b'0'..=b'9' | b'-' | b'.' => PLAIN | NAME,
            b'\t' | b'\n' => PLAIN,
            ..b' ' | b'<' | b'>' | b'&' | 0xef => 0,
            _ => PLAIN,
        };
        byte += 1;
    }
    table
};

pub(in crate::canonical) fn read(tree: &mut Tree<'_>) -> Result<()> {
    tree.namespaces = vec!["".into(), XML_URI.into()];
    let text = tree.text;
    let source = tree.source;
    let mut reader = Reader { text, source, tree, bound: HashMap::new(), known: HashMap::new() };
    let start = if source.starts_with(UTF8_BOM) { UTF8_BOM.len() } else { 0 };
    let at = reader.xml_declaration(start)?;
    let at = reader.misc(at)?;
    if reader.byte(at) != b'<' {
        return Err(reader.invalid(at, "expected the root element"));
    }
    let (at, _) = reader.element(at, 0, NO_NAMESPACE, 0)?;
    let mut at = reader.misc(at)?;
    if text[at..].starts_with(END_OF_MESSAGE) {
        at = reader.skip_space(at + END_OF_MESSAGE.len());
    }
    if at < source.len() {
        return Err(tree.malformed(at, "bytes after the end of the XML document"));
    }
    Ok(())
}

/// Where the XML declaration at the start of `source` names an encoding.
pub(crate) fn declared_encoding(source: &[u8]) -> Option<Range<usize>> {
    let mut at = 5;
    source.strip_prefix(b"<?xml")?;
    pseudo_attribute(source, &mut at, "version")?;
    pseudo_attribute(source, &mut at, "encoding")
}

/// Reads ` name="value"` in an XML declaration, moving `at` past it, and returns the value's place.
fn pseudo_attribute(source: &[u8], at: &mut usize, name: &str) -> Option<Range<usize>> {
    let rest = source.get(*at..).filter(|rest| rest.first().is_some_and(|byte| is_space(*byte)))?;
    let rest = rest.trim_ascii_start().strip_prefix(name.as_bytes())?;
    let (quote, rest) =
        rest.trim_ascii_start().strip_prefix(b"=")?.trim_ascii_start().split_first()?;
    let length = rest.iter().position(|byte| CLASS[usize::from(*byte)] & NAME == 0)?;
    let start = source.len() - rest.len();
    if !matches!(quote, b'"' | b'\'') || rest[length] != *quote {
        return None;
    }
    *at = start + length + 1;
    Some(start..start + length)
}

/// Each method takes the offset where its part starts, and returns the offset after it.
struct Reader<'t, 'a> {
    text: &'a str,
    source: &'a [u8],
    tree: &'t mut Tree<'a>,
    /// For each prefix, the namespaces that open elements bind it to, innermost last.
    bound: HashMap<&'a str, Vec<u32>>,
    /// The index of each namespace beyond the first few.
    known: HashMap<Cow<'a, str>, u32>,
}

impl<'a> Reader<'_, 'a> {
    /// The byte at `at`; past the end a NUL, which is valid nowhere.
    #[inline]
    fn byte(&self, at: usize) -> u8 {
        self.source.get(at).copied().unwrap_or(0)
    }

    #[inline(always)]
    fn run(&self, at: usize, class: u8) -> usize {
        let rest = &self.source[at..];
        at + rest
            .iter()
            .position(|byte| CLASS[usize::from(*byte)] & class == 0)
            .unwrap_or(rest.len())
    }

    #[inline]
    fn skip_space(&self, mut at: usize) -> usize {
        while is_space(self.byte(at)) {
            at += 1;
        }
        at
    }

    #[cold]
    fn invalid(&self, at: usize, why: impl std::fmt::Display) -> Error {
        let ended = if at >= self.source.len() { ", but the input ends" } else { "" };
        self.tree.malformed(at, format!("invalid XML: {why}{ended}"))
    }

    fn xml_declaration(&self, start: usize) -> Result<usize> {
        if !self.text[start..].starts_with("<?xml") || !is_space(self.byte(start + 5)) {
            return Ok(start);
        }
        let mut at = start + 5;
        let mut value = |name| pseudo_attribute(self.source, &mut at, name).map(|v| &self.text[v]);
        let version = value("version");
        let _encoding = value("encoding");
        let standalone = value("standalone");
        if version != Some("1.0") {
            return Err(self.invalid(start, "the declaration must say version=\"1.0\""));
        }
        let end = self.skip_space(at);
        if !self.text[end..].starts_with("?>") || !matches!(standalone, None | Some("yes" | "no")) {
            return Err(self.invalid(end, "a malformed XML declaration"));
        }
        self.check_chars(start..end)?;
        Ok(end + 2)
    }

    /// White space, comments and processing instructions outside the root element.
    fn misc(&mut self, mut at: usize) -> Result<usize> {
        loop {
            at = self.skip_space(at);
            match &self.source[at..] {
                [b'<', b'!', b'[', ..] => return Ok(at),
                [b'<', b'!' | b'?', ..] => at = self.markup(at)?,
                _ => return Ok(at),
            }
        }
    }

    /// A comment, processing instruction or CDATA section.
    fn markup(&mut self, at: usize) -> Result<usize> {
        if self.text[at..].starts_with("<!DOCTYPE") {
            return Err(self.tree.malformed(at, "an XML DTD is not allowed; NETCONF forbids it"));
        }
        let Some((piece, rest)) = next_piece(&self.text[at..]) else {
            return Err(self.invalid(at, "an unfinished comment, instruction or CDATA section"));
        };
        match piece {
            Piece::Comment(text) if text.contains("--") || text.ends_with('-') => {
                return Err(self.invalid(at, "\"--\" inside a comment"));
            }
            Piece::Comment(_) => self.tree.has_comments = true,
            Piece::Instruction(text) => {
                let target = text.split([' ', '\t', '\r', '\n']).next().unwrap_or_default();
                if target.eq_ignore_ascii_case("xml") {
                    return Err(self.invalid(at, "the XML declaration must come first"));
                }
                if !is_name(target) {
                    return Err(self.invalid(at, "a processing instruction without a valid target"));
                }
            }
            Piece::Cdata(_) => self.tree.has_cdata = true,
            Piece::Text(_) | Piece::Char(_) => {}
        }
        let end = self.source.len() - rest.len();
        self.check_chars(at..end)?;
        Ok(end)
    }

    fn check_chars(&self, span: Range<usize>) -> Result<()> {
        match self.text[span.clone()].char_indices().find(|(_, c)| !is_char(*c)) {
            Some((at, c)) => Err(self.invalid(span.start + at, format!("the character {c:?}"))),
            None => Ok(()),
        }
    }

    fn reference(&self, at: usize) -> Result<usize> {
        let found = reference(&self.text[at..]).map(|(_, length)| at + length);
        found.ok_or_else(|| self.invalid(at, "'&' starts no known entity or allowed character"))
    }

    /// Also says whether the name has a prefix.
    #[inline(always)]
    fn name(&self, start: usize) -> Result<(usize, bool)> {
        let mut end = self.run(start, NAME);
        let unusual = |at: usize| matches!(self.byte(at), b':' | 0x80..);
        if CLASS[usize::from(self.byte(start))] & NAME_START != 0 && !unusual(end) {
            return Ok((end, false));
        }
        while unusual(end) {
            end = self.run(end + 1, NAME);
        }
        match self.text[start..end].split_once(':') {
            Some((prefix, local)) if is_name(prefix) && is_name(local) => Ok((end, true)),
            None if is_name(&self.text[start..end]) => Ok((end, false)),
            _ => Err(self.invalid(start, "expected a name")),
        }
    }

    /// Also says whether the element is canonical as written, once its namespace is the default.
    fn element(
        &mut self,
        start: usize,
        parent: NodeId,
        mut default: u32,
        depth: usize,
    ) -> Result<(usize, bool)> {
        self.tree.check_depth(depth, start)?;
        let (name_end, prefixed) = self.name(start + 1)?;
        self.tree.check_name(start + 1, name_end)?;
        let name = &self.source[start + 1..name_end];
        let mut entry = Entry::new(start, parent);
        entry.kind = Kind::Element;
        entry.name_end = name_end as u32;
        let id = self.tree.push(entry)?;
        let bare = self.byte(name_end) == b'>';
        let tag_end = if bare { name_end } else { self.attributes(id, name_end, &mut default)? };
        let in_tag = id + 1..self.tree.entries.len() as NodeId;
        let namespace = if prefixed { self.resolve(start + 1..name_end)? } else { default };

        let (value, end, verbatim) = if self.byte(tag_end) == b'/' {
            (tag_end + 2, tag_end + 2, false)
        } else {
            let (end_tag, plain) = self.content(tag_end + 1, id, default, depth)?;
            let after_name = end_tag + 2 + name.len();
            let close = self.skip_space(after_name);
            if self.source.get(end_tag + 2..after_name) != Some(name) || self.byte(close) != b'>' {
                let name = printable(&self.text[start + 1..name_end]);
                return Err(self.invalid(end_tag, format!("expected </{name}>")));
            }
            let has_plain_tags = bare && !prefixed && close == after_name;
            (tag_end + 1, close + 1, plain && has_plain_tags)
        };
        for node in in_tag.map(|id| self.tree.node(id)).filter(|n| n.kind() == Kind::Declaration) {
            let (_, prefix) = split(&self.text[node.span().start..node.entry().name_end as usize]);
            self.bound.get_mut(prefix).and_then(Vec::pop);
        }
        let entry = self.tree.close(id, end);
        entry.value = value as u32;
        entry.extra = namespace;
        entry.flags = if verbatim { VERBATIM } else { 0 };
        Ok((end, verbatim))
    }

    /// Reads up to the end tag. Also says whether all of it is canonical as written.
    #[inline(always)]
    fn content(
        &mut self,
        mut at: usize,
        id: NodeId,
        default: u32,
        depth: usize,
    ) -> Result<(usize, bool)> {
        let mut verbatim = true;
        loop {
            at = self.run(at, PLAIN);
            let (after, plain) = match (self.byte(at), self.byte(at + 1)) {
                (b'<', b'/') => return Ok((at, verbatim)),
                (b'<', b'!' | b'?') => (self.markup(at)?, false),
                (b'<', _) => self.element(at, id, default, depth + 1)?,
                _ => (self.special_text(at)?, false),
            };
            at = after;
            if !plain {
                verbatim = false;
            }
        }
    }

    fn special_text(&self, at: usize) -> Result<usize> {
        match self.text[at..].chars().next() {
            None => Err(self.invalid(at, "expected an end tag")),
            Some('&') => self.reference(at),
            Some('>') if self.text[..at].ends_with("]]") => {
                Err(self.invalid(at, "\"]]>\" in text"))
            }
            Some(c) => self.check_chars(at..at + c.len_utf8()).map(|()| at + c.len_utf8()),
        }
    }

    /// Reads the rest of a start tag, up to its `>` or `/>`.
    fn attributes(&mut self, element: NodeId, mut at: usize, default: &mut u32) -> Result<usize> {
        let end = loop {
            let next = self.skip_space(at);
            match (self.byte(next), self.byte(next + 1)) {
                (b'>', _) | (b'/', b'>') => break next,
                _ if next == at => return Err(self.invalid(at, "expected white space or '>'")),
                _ => at = self.attribute(element, next, default)?,
            }
        };
        // Only now, because a declaration may follow the attribute that uses it.
        let ids = element as usize + 1..self.tree.entries.len();
        let mut names = Vec::new();
        for id in ids.clone() {
            let entry = self.tree.entries[id];
            let span = entry.start as usize..entry.name_end as usize;
            let name = match split(&self.text[span.clone()]) {
                _ if entry.kind == Kind::Declaration => (None, &self.text[span]),
                ("", local) => (Some(NO_NAMESPACE), local),
                (_, local) => {
                    self.tree.entries[id].extra = self.resolve(span)?;
                    (Some(self.tree.entries[id].extra), local)
                }
            };
            if ids.len() > 1 {
                names.push((name, entry.start as usize));
            }
        }
        names.sort_unstable();
        match names.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            Some([_, ((_, name), at)]) => {
                Err(self.invalid(*at, format!("duplicate attribute \"{}\"", printable(name))))
            }
            _ => Ok(end),
        }
    }

    fn attribute(&mut self, element: NodeId, start: usize, default: &mut u32) -> Result<usize> {
        let (name_end, _) = self.name(start)?;
        self.tree.check_name(start, name_end)?;
        let equals = self.skip_space(name_end);
        let opening = self.skip_space(equals + 1);
        let quote = self.byte(opening);
        if self.byte(equals) != b'=' || !matches!(quote, b'"' | b'\'') {
            return Err(self.invalid(equals, "expected '=' and a value in quotes"));
        }
        let Some(length) = memchr::memchr(quote, &self.source[opening + 1..]) else {
            return Err(self.invalid(opening, "an attribute value without its closing quote"));
        };
        let value = opening + 1..opening + 1 + length;
        self.check_attribute_value(value.clone())?;

        let mut entry = Entry::new(start, element);
        entry.kind = Kind::Attribute;
        entry.name_end = name_end as u32;
        entry.value = value.start as u32;
        entry.end = value.end as u32 + 1;
        if let ("", prefix @ "xmlns") | ("xmlns", prefix) = split(&self.text[start..name_end]) {
            self.tree.check_name(value.start, value.end)?;
            let is_default = name_end - start == "xmlns".len();
            let uri = attribute_value(&self.text[value.clone()]);
            // `xml` and its namespace go only with each other, and that of `xmlns` with nothing.
            let misuses_reserved = (prefix == "xml") != (uri == XML_URI) || uri == XMLNS_URI;
            // Only the default namespace can be undeclared.
            let is_bad_prefix = !is_default && (prefix == "xmlns" || uri.is_empty());
            if misuses_reserved || is_bad_prefix {
                return Err(self.invalid(start, "a namespace declaration that XML forbids"));
            }
            entry.kind = Kind::Declaration;
            entry.extra = self.intern(uri);
            if is_default {
                *default = entry.extra;
            } else {
                self.tree.has_prefixes = true;
                self.bound.entry(prefix).or_default().push(entry.extra);
            }
        }
        self.tree.push(entry)?;
        Ok(value.end + 1)
    }

    fn check_attribute_value(&self, value: Range<usize>) -> Result<()> {
        if self.source[value.clone()].iter().all(|byte| CLASS[usize::from(*byte)] & PLAIN != 0) {
            return Ok(());
        }
        for (offset, special) in self.text[value.clone()].match_indices(['<', '&']) {
            match special {
                "&" => self.reference(value.start + offset)?,
                _ => return Err(self.invalid(value.start + offset, "'<' in an attribute value")),
            };
        }
        self.check_chars(value)
    }

    fn intern(&mut self, uri: Cow<'a, str>) -> u32 {
        // Documents have few namespaces, and comparing with a few is quicker than hashing.
        const FEW: usize = 12;
        let namespaces = &mut self.tree.namespaces;
        if let Some(index) = namespaces.iter().take(FEW).position(|known| *known == uri) {
            return index as u32;
        }
        let next = namespaces.len() as u32;
        let index = if namespaces.len() < FEW {
            next
        } else {
            *self.known.entry(uri.clone()).or_insert(next)
        };
        if index == next {
            namespaces.push(uri);
        }
        index
    }

    /// The namespace of the prefixed name at `name`.
    fn resolve(&self, name: Range<usize>) -> Result<u32> {
        let (prefix, _) = split(&self.text[name.clone()]);
        match self.bound.get(prefix).and_then(|namespaces| namespaces.last()) {
            Some(namespace) => Ok(*namespace),
            None if prefix == "xml" => Ok(XML_NAMESPACE),
            None => {
                let why = format!("the prefix \"{}\" is not declared", printable(prefix));
                Err(self.invalid(name.start, why))
            }
        }
    }
}
