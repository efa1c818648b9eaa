//! Reads CBOR into a tree, refusing duplicate keys and anything that is not well-formed.

use super::write::write_flat;
use super::{
    ABSOLUTE_SID, ARRAY, BREAK, BYTES, Head, MAGIC, MAP, NEGATIVE, SIMPLE, TAG, TEXT, UNSIGNED,
    compare_keys, integer, key_text,
};
use crate::canonical::tree::{Entry, SortKey, VERBATIM};
use crate::canonical::{Kind, NodeId, Tree};
use crate::error::{Error, Result, printable};

pub(in crate::canonical) fn read(tree: &mut Tree<'_>) -> Result<()> {
    let source = tree.source;
    let start = if source.starts_with(MAGIC) { MAGIC.len() } else { 0 };
    tree.order.reserve(tree.entries.capacity());
    let mut reader = Reader { source, tree, members: Vec::with_capacity(64) };
    let end = reader.value(Entry::new(start, 0), start, 0)?;
    if end < source.len() {
        return Err(tree.malformed(end, "bytes after the end of the CBOR document"));
    }
    Ok(())
}

/// Each method takes the offset where its part starts, and returns the offset after it.
struct Reader<'t, 'a> {
    source: &'a [u8],
    tree: &'t mut Tree<'a>,
    /// The members of every map that is still open.
    members: Vec<SortKey>,
}

impl Reader<'_, '_> {
    #[cold]
    fn invalid(&self, at: usize, why: &str) -> Error {
        self.tree.malformed(at, format!("invalid CBOR: {why}"))
    }

    #[inline(always)]
    fn head(&self, at: usize) -> Result<Head> {
        let rest = self.source.get(at..).unwrap_or_default();
        Head::read(rest).ok_or_else(|| match rest.first() {
            Some(first) if first & 31 > 27 => {
                self.invalid(at, "no data item starts with this byte")
            }
            _ => self.invalid(at, "the input ends inside an item"),
        })
    }

    #[inline(always)]
    fn value(&mut self, mut entry: Entry, at: usize, depth: usize) -> Result<usize> {
        let head = self.head(at)?;
        entry.value = at as u32;
        if matches!(head.major, ARRAY | MAP | TAG) {
            return self.container(entry, head, depth);
        }
        let (end, verbatim) = self.scalar(head, at)?;
        entry.kind = match head.major {
            BYTES => Kind::Bytes,
            TEXT => Kind::Text,
            _ => Kind::Scalar,
        };
        entry.end = end as u32;
        entry.flags |= if verbatim { VERBATIM } else { 0 };
        self.tree.push(entry)?;
        Ok(end)
    }

    /// Also says whether the item is known to be canonical as written.
    #[inline(always)]
    fn scalar(&self, head: Head, at: usize) -> Result<(usize, bool)> {
        match head.major {
            BYTES | TEXT if head.is_indefinite() => Ok((self.chunks(head.major, at + 1)?, false)),
            BYTES | TEXT => Ok((self.string(head, at)?, head.is_shortest())),
            SIMPLE if head.info == 24 && head.argument < 32 => {
                Err(self.invalid(at, "a simple value below 32 in two bytes"))
            }
            SIMPLE => Ok((at + head.size, head.info <= 24)),
            _ => Ok((at + head.size, head.is_shortest())),
        }
    }

    #[inline(always)]
    fn string(&self, head: Head, at: usize) -> Result<usize> {
        let length = usize::try_from(head.argument).unwrap_or(usize::MAX);
        let Some(content) = self.source[at + head.size..].get(..length) else {
            return Err(self.invalid(at, "the input ends inside a string"));
        };
        if head.major == TEXT && !content.is_ascii() && std::str::from_utf8(content).is_err() {
            return Err(self.invalid(at, "invalid UTF-8 in a text string"));
        }
        Ok(at + head.size + length)
    }

    fn chunks(&self, major: u8, mut at: usize) -> Result<usize> {
        while self.source.get(at) != Some(&BREAK) {
            let chunk = self.head(at)?;
            if chunk.major != major || chunk.is_indefinite() {
                return Err(self.invalid(at, "a string's chunk is not a string of the same type"));
            }
            at = self.string(chunk, at)?;
        }
        Ok(at + 1)
    }

    fn container(&mut self, mut entry: Entry, head: Head, depth: usize) -> Result<usize> {
        self.tree.check_depth(depth, entry.value as usize)?;
        let (kind, expected) = match head.major {
            MAP => (Kind::Map, head.argument),
            ARRAY => (Kind::Array, head.argument),
            _ => (Kind::Tag, 1),
        };
        entry.kind = kind;
        let id = self.tree.push(entry)?;
        let first = self.members.len();
        let indefinite = head.is_indefinite();
        let mut at = entry.value as usize + head.size;
        let mut count = 0;
        while if indefinite { self.source.get(at) != Some(&BREAK) } else { count < expected } {
            let mut child = Entry::new(at, id);
            if head.major == MAP {
                at = self.key(&mut child, at)?;
            }
            at = self.value(child, at, depth + 1)?;
            count += 1;
        }
        if indefinite {
            // Past the break.
            at += 1;
        }
        self.tree.close(id, at).extra = count as u32;
        if head.major == MAP {
            if let Some(twin) = self.tree.sort_members(id, &mut self.members[first..], compare_keys)
            {
                return Err(self.duplicate(twin));
            }
            self.members.truncate(first);
        }
        Ok(at)
    }

    #[inline(always)]
    fn key(&mut self, entry: &mut Entry, start: usize) -> Result<usize> {
        let mut at = start;
        let mut head = self.head(start)?;
        let is_absolute = head.major == TAG && head.argument == ABSOLUTE_SID;
        if is_absolute {
            at += head.size;
            head = self.head(at)?;
        }
        // Some decoders take `true`, `1.0` or a tagged 1 for the key 1, and would read another member.
        let is_name_or_sid = match head.major {
            UNSIGNED => true,
            NEGATIVE | TEXT => !is_absolute,
            _ => false,
        };
        if !is_name_or_sid {
            return Err(self.tree.malformed(start, "a CBOR key that is neither a name nor a SID"));
        }
        let (end, verbatim) = self.scalar(head, at)?;
        self.tree.check_name(at + head.size, end)?;
        entry.name_end = end as u32;
        let key = if verbatim && at == start {
            sort_key(&self.source[start..], end - start)
        } else {
            let mut name = Vec::new();
            write_flat(&self.source[start..end], &mut name);
            let key = sort_key(&name, name.len());
            self.tree.rename(entry, name);
            key
        };
        self.members.push((key, self.tree.entries.len() as NodeId));
        Ok(end)
    }

    #[cold]
    fn duplicate(&self, twin: NodeId) -> Error {
        let twin = self.tree.node(twin);
        let name = match (key_text(twin.key()), integer(twin.key())) {
            (Some(text), _) => format!(" \"{}\"", printable(text)),
            (_, Some(number)) => format!(" {number}"),
            _ => String::new(),
        };
        self.tree.malformed(twin.span().start, format!("duplicate CBOR key{name}"))
    }
}

/// The length and first seven bytes of the key that is the first `length` bytes of `bytes`.
#[inline(always)]
fn sort_key(bytes: &[u8], length: usize) -> u64 {
    if length >= 0xff {
        return u64::MAX;
    }
    let word = bytes.first_chunk().copied().unwrap_or_else(|| {
        let mut padded = [0; 8];
        padded[..bytes.len()].copy_from_slice(bytes);
        padded
    });
    let past_key = u64::MAX >> (8 * length.min(7));
    (length as u64) << 56 | (u64::from_be_bytes(word) & !past_key) >> 8
}
