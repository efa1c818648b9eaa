//! Reads JSON into a tree, refusing whatever JCS could not sign faithfully.

use super::{compare_names, escape, key_text, number, unescape, utf16_rank};
use crate::canonical::tree::{Entry, SortKey, VERBATIM};
use crate::canonical::{Kind, NodeId, Tree, UTF8_BOM, is_space};
use crate::error::{Error, Result, printable};

pub(in crate::canonical) fn read(tree: &mut Tree<'_>) -> Result<()> {
    let source = tree.source;
    let start = if source.starts_with(UTF8_BOM) { UTF8_BOM.len() } else { 0 };
    tree.order.reserve(tree.entries.capacity());
    let mut reader = Reader { source, tree, members: Vec::with_capacity(64) };
    let start = reader.skip_space(start);
    let end = reader.value(Entry::new(start, 0), start, 0)?;
    let end = reader.skip_space(end);
    if end < source.len() {
        return Err(tree.malformed(end, "bytes after the end of the JSON document"));
    }
    Ok(())
}

/// The error for the number at `start`, which JCS would change.
#[cold]
pub(in crate::canonical) fn unsignable(tree: &Tree<'_>, start: usize) -> Error {
    let is_in_number = |c: char| c.is_ascii_digit() || "+-.eE".contains(c);
    let literal = tree.text[start..].split(|c| !is_in_number(c)).next().unwrap_or_default();
    let message = format!(
        "the number {} does not survive JCS, so its last digits would be unsigned; \
         RFC 7951 writes 64-bit integers as strings",
        printable(literal)
    );
    tree.malformed(start, message)
}

/// Each method takes the offset where its part starts, and returns the offset after it.
struct Reader<'t, 'a> {
    source: &'a [u8],
    tree: &'t mut Tree<'a>,
    /// The members of every object that is still open.
    members: Vec<SortKey>,
}

impl Reader<'_, '_> {
    /// The byte at `at`; past the end a NUL, which is valid nowhere.
    #[inline]
    fn byte(&self, at: usize) -> u8 {
        self.source.get(at).copied().unwrap_or(0)
    }

    #[inline]
    fn skip_space(&self, mut at: usize) -> usize {
        while is_space(self.byte(at)) {
            at += 1;
        }
        at
    }

    #[cold]
    fn expected(&self, at: usize, what: &str) -> Error {
        let found = match self.tree.text.get(at..).and_then(|rest| rest.chars().next()) {
            Some(c) => format!("{c:?}"),
            None => "the end of the input".to_owned(),
        };
        self.tree.malformed(at, format!("invalid JSON: expected {what}, found {found}"))
    }

    #[inline(always)]
    fn value(&mut self, mut entry: Entry, at: usize, depth: usize) -> Result<usize> {
        entry.value = at as u32;
        let (end, verbatim) = match self.byte(at) {
            b'"' => {
                entry.kind = Kind::Text;
                self.string(at)?
            }
            b'{' => return self.object(entry, depth),
            b'[' => return self.array(entry, depth),
            b'-' | b'0'..=b'9' => self.number(at)?,
            _ => (self.literal(at)?, true),
        };
        entry.end = end as u32;
        entry.flags |= if verbatim { VERBATIM } else { 0 };
        self.tree.push(entry)?;
        Ok(end)
    }

    fn open(&mut self, mut entry: Entry, kind: Kind, depth: usize) -> Result<(NodeId, usize)> {
        self.tree.check_depth(depth, entry.value as usize)?;
        entry.kind = kind;
        Ok((self.tree.push(entry)?, self.skip_space(entry.value as usize + 1)))
    }

    fn object(&mut self, entry: Entry, depth: usize) -> Result<usize> {
        let (id, mut at) = self.open(entry, Kind::Map, depth)?;
        let first = self.members.len();
        let mut more = self.byte(at) != b'}';
        while more {
            at = self.member(id, at, depth)?;
            (at, more) = self.separator(at, b'}', "',' or '}'")?;
        }
        if let Some(twin) = self.tree.sort_members(id, &mut self.members[first..], compare_names) {
            let twin = self.tree.node(twin);
            let name = printable(key_text(twin).unwrap_or_default());
            let message = format!("duplicate JSON member \"{name}\"");
            return Err(self.tree.malformed(twin.span().start, message));
        }
        self.members.truncate(first);
        self.tree.close(id, at + 1);
        Ok(at + 1)
    }

    #[inline(always)]
    fn member(&mut self, object: NodeId, at: usize, depth: usize) -> Result<usize> {
        if self.byte(at) != b'"' {
            return Err(self.expected(at, "a member name in double quotes"));
        }
        let mut entry = Entry::new(at, object);
        let (end, verbatim) = self.string(at)?;
        self.tree.check_name(at + 1, end - 1)?;
        entry.name_end = end as u32 - 1;
        let key = if verbatim {
            sort_key(&self.source[at + 1..], end - at - 2)
        } else {
            let name = unescape(&self.tree.text[at + 1..end - 1]).into_bytes();
            let key = sort_key(&name, name.len());
            self.tree.rename(&mut entry, name);
            key
        };
        self.members.push((key, self.tree.entries.len() as NodeId));
        let colon = self.skip_space(end);
        if self.byte(colon) != b':' {
            return Err(self.expected(colon, "':'"));
        }
        self.value(entry, self.skip_space(colon + 1), depth + 1)
    }

    fn array(&mut self, entry: Entry, depth: usize) -> Result<usize> {
        let (id, mut at) = self.open(entry, Kind::Array, depth)?;
        let mut length = 0;
        let mut more = self.byte(at) != b']';
        while more {
            at = self.value(Entry::new(at, id), at, depth + 1)?;
            (at, more) = self.separator(at, b']', "',' or ']'")?;
            length += 1;
        }
        self.tree.close(id, at + 1).extra = length;
        Ok(at + 1)
    }

    /// Moves to the next item and says so, or to the closing bracket.
    #[inline(always)]
    fn separator(&self, at: usize, closer: u8, what: &str) -> Result<(usize, bool)> {
        let at = self.skip_space(at);
        match self.byte(at) {
            b',' => Ok((self.skip_space(at + 1), true)),
            byte if byte == closer => Ok((at, false)),
            _ => Err(self.expected(at, what)),
        }
    }

    /// Also says whether the string is free of escapes.
    #[inline(always)]
    fn string(&self, quote: usize) -> Result<(usize, bool)> {
        let at = plain_run(self.source, quote + 1);
        if self.byte(at) == b'"' {
            Ok((at + 1, true))
        } else {
            Ok((self.escaped_string(at)?, false))
        }
    }

    fn escaped_string(&self, mut at: usize) -> Result<usize> {
        loop {
            match self.source.get(at) {
                Some(b'"') => return Ok(at + 1),
                Some(b'\\') => {
                    let escape = escape(&self.source[at..]);
                    let (_, length) = escape.map_err(|why| self.tree.malformed(at, why))?;
                    at = plain_run(self.source, at + length);
                }
                _ => return Err(self.expected(at, "the string's closing quote")),
            }
        }
    }

    #[inline]
    fn digits(&self, start: usize) -> Result<usize> {
        let mut at = start;
        while self.byte(at).is_ascii_digit() {
            at += 1;
        }
        if at == start { Err(self.expected(at, "a digit")) } else { Ok(at) }
    }

    /// Also says whether the number is canonical as written.
    #[inline]
    fn number(&mut self, start: usize) -> Result<(usize, bool)> {
        let first = start + usize::from(self.byte(start) == b'-');
        let zero = self.byte(first) == b'0';
        let end = if zero { first + 1 } else { self.digits(first)? };
        // A double holds every integer of up to 15 digits, and JCS writes it unchanged, but for -0.
        let small = end - first <= 15 && !(zero && first > start);
        if small && !matches!(self.byte(end), b'.' | b'e' | b'E') {
            return Ok((end, true));
        }
        self.double(start, end)
    }

    fn double(&mut self, start: usize, mut at: usize) -> Result<(usize, bool)> {
        if matches!(self.byte(at), b'.' | b'e' | b'E') {
            self.tree.has_fractions = true;
        }
        if self.byte(at) == b'.' {
            at = self.digits(at + 1)?;
        }
        if matches!(self.byte(at), b'e' | b'E') {
            let has_sign = matches!(self.byte(at + 1), b'+' | b'-');
            at = self.digits(if has_sign { at + 2 } else { at + 1 })?;
        }
        let literal = &self.tree.text[start..at];
        match number::canonical(literal, &mut ryu_js::Buffer::new()) {
            Some(canonical) if canonical == literal => Ok((at, true)),
            Some(canonical) if !number::changes_integer(literal, canonical) => Ok((at, false)),
            _ => match &mut self.tree.unsignable {
                Some(offsets) => {
                    offsets.push(start);
                    Ok((at, true))
                }
                None => Err(unsignable(self.tree, start)),
            },
        }
    }

    fn literal(&self, at: usize) -> Result<usize> {
        let rest = self.source.get(at..).unwrap_or_default();
        let word = ["true", "false", "null"].into_iter().find(|w| rest.starts_with(w.as_bytes()));
        word.map(|word| at + word.len()).ok_or_else(|| self.expected(at, "a value"))
    }
}

/// The offset of the next quote, backslash or control character, found eight bytes at a time.
#[inline(always)]
fn plain_run(source: &[u8], mut at: usize) -> usize {
    const ONES: u64 = u64::MAX / 255;
    let below = |word: u64, bound: u64| word.wrapping_sub(ONES * bound) & !word;
    while let Some(chunk) = source.get(at..).and_then(<[u8]>::first_chunk) {
        let word = u64::from_le_bytes(*chunk);
        let quotes = word ^ (ONES * 0x22);
        let backslashes = word ^ (ONES * 0x5c);
        let hits = (below(quotes, 1) | below(backslashes, 1) | below(word, 0x20)) & (ONES * 0x80);
        if hits != 0 {
            return at + hits.trailing_zeros() as usize / 8;
        }
        at += 8;
    }
    while source.get(at).is_some_and(|byte| !matches!(byte, b'"' | b'\\' | ..0x20)) {
        at += 1;
    }
    at
}

/// The first eight bytes of the name that is the first `length` bytes of `bytes`, in JCS order.
#[inline(always)]
fn sort_key(bytes: &[u8], length: usize) -> u64 {
    if let Some(chunk) = bytes.first_chunk() {
        let past_name = u64::MAX.checked_shr(8 * length.min(8) as u32).unwrap_or(0);
        let key = u64::from_be_bytes(*chunk) & !past_name;
        if key & (u64::MAX / 255 * 0x80) == 0 {
            return key;
        }
    }
    let mut key = [0; 8];
    for (slot, byte) in key.iter_mut().zip(&bytes[..length]) {
        *slot = utf16_rank(*byte);
    }
    u64::from_be_bytes(key)
}
