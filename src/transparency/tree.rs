//! The tree over the stored rows: appending, roots and paths (RFC 9162 section 2.1).
//!
//! SQLite has no checksums, so nothing leaves here that has not been checked against the head.

use std::ops::Range;

use super::store::{Fault, Row, Store};
use crate::receipt::merkle::{
    Hash, hash, leaf_hash, node_hash, root_from_consistency, root_from_inclusion, split,
};
use crate::{Error, ErrorKind, LogEntry, TreeHead};

/// The roots of the full subtrees that make up a tree, largest first.
#[derive(Default)]
struct Edge {
    size: u64,
    roots: Vec<Hash>,
}

impl Edge {
    /// Adds a leaf, and returns the hashes for its row.
    fn push(&mut self, nonce: &[u8], entry: &LogEntry) -> Vec<u8> {
        let mut top = leaf_hash(&[nonce, &entry.0].concat());
        let mut hashes = top.to_vec();
        for left in self.roots.drain(self.roots.len() - self.size.trailing_ones() as usize..).rev()
        {
            top = node_hash(&left, &top);
            hashes.extend(top);
        }
        self.roots.push(top);
        self.size += 1;
        hashes
    }

    fn head(&self) -> TreeHead {
        let root = self.roots.iter().rev().copied().reduce(|right, left| node_hash(&left, &right));
        TreeHead { size: self.size, root: root.unwrap_or_else(|| hash(&[])) }
    }
}

fn sound(is_so: bool) -> Result<(), Fault> {
    is_so.then_some(()).ok_or_else(|| Fault::Damaged("its hashes do not add up".to_owned()))
}

fn within(is_so: bool, message: impl FnOnce() -> String) -> Result<(), Fault> {
    is_so.then_some(()).ok_or_else(|| Error::new(ErrorKind::Config, message()).into())
}

impl Store<'_> {
    /// `leaves` starts at a multiple of its largest full subtree, as every subtree does.
    fn edge(&self, leaves: Range<u64>) -> Result<Edge, Fault> {
        let (mut edge, mut end) =
            (Edge { size: leaves.end - leaves.start, roots: Vec::new() }, leaves.start);
        while end < leaves.end {
            let level = (leaves.end - end).ilog2();
            end += 1 << level;
            let root = self.row(end - 1)?.hashes.as_chunks().0.get(level as usize).copied();
            sound(root.is_some())?;
            edge.roots.extend(root);
        }
        Ok(edge)
    }

    fn subtree(&self, leaves: Range<u64>) -> Result<Hash, Fault> {
        Ok(self.edge(leaves)?.head().root)
    }

    pub fn append(&self, entries: &[LogEntry]) -> Result<Vec<u64>, Fault> {
        let mut edge = self.edge(0..self.head.size)?;
        sound(edge.head() == self.head)?;
        let add = |entry: &LogEntry| {
            if let Some(index) = self.index_of(entry)? {
                return sound(self.row(index)?.entry == *entry).map(|()| index);
            }
            let (index, mut nonce) = (edge.size, vec![0; if self.is_blinded { 32 } else { 0 }]);
            if self.is_blinded {
                openssl::rand::rand_bytes(&mut nonce)
                    .map_err(|error| Error::new(ErrorKind::Io, error))?;
            }
            self.insert(index, &Row { entry: *entry, hashes: edge.push(&nonce, entry), nonce })
                .map(|()| index)
        };
        let indexes = entries.iter().map(add).collect::<Result<_, _>>()?;
        self.set_head(edge.head()).map(|()| indexes)
    }

    pub fn root(&self, size: u64) -> Result<Hash, Fault> {
        within(size <= self.head.size, || {
            format!("the log has {} entries, not {size}", self.head.size)
        })?;
        let root = self.subtree(0..size)?;
        let grown = match size {
            0 if self.head.size > 0 => return Ok(root),
            0 => Some(root),
            _ => root_from_consistency(
                root,
                size,
                self.head.size,
                &self.path_from(size, self.head.size)?,
            ),
        };
        sound(grown == Some(self.head.root)).map(|()| root)
    }

    /// The siblings on the way down to the subtree that `stops` the descent, lowest first, and that subtree.
    fn descend(
        &self,
        leaf: u64,
        size: u64,
        stops: impl Fn(&Range<u64>) -> bool,
    ) -> Result<(Vec<Hash>, Range<u64>), Fault> {
        let (mut path, mut own) = (Vec::new(), 0..size);
        while !stops(&own) {
            let middle = own.start + split(own.end - own.start);
            let (left, right) = (own.start..middle, middle..own.end);
            let other;
            (own, other) = if leaf < middle { (left, right) } else { (right, left) };
            path.insert(0, self.subtree(other)?);
        }
        Ok((path, own))
    }

    fn path_from(&self, old: u64, new: u64) -> Result<Vec<Hash>, Fault> {
        let (mut path, last) = self.descend(old - 1, new, |own| own.end == old)?;
        if last.start > 0 {
            path.insert(0, self.subtree(last)?);
        }
        Ok(path)
    }

    /// The root, the path, and the leaf's nonce.
    pub fn inclusion(&self, index: u64, size: u64) -> Result<(Hash, Vec<Hash>, Vec<u8>), Fault> {
        let root = self.root(size)?;
        within(index < size, || {
            format!("there is no index {index} among {size} entries, which count from 0")
        })?;
        let (row, (path, _)) =
            (self.row(index)?, self.descend(index, size, |own| own.end - own.start == 1)?);
        let leaf = leaf_hash(&[&row.nonce[..], &row.entry.0].concat());
        sound(root_from_inclusion(leaf, index, size, &path) == Some(root))
            .map(|()| (root, path, row.nonce))
    }

    /// The newer root, and the path.
    pub fn consistency(&self, old: u64, new: u64) -> Result<(Hash, Vec<Hash>), Fault> {
        within((1..=new).contains(&old), || format!("the older size must be from 1 to {new}"))?;
        let (root, path) = (self.root(new)?, self.path_from(old, new)?);
        sound(root_from_consistency(self.root(old)?, old, new, &path) == Some(root))
            .map(|()| (root, path))
    }

    pub fn check(&self) -> Result<(), Fault> {
        self.check_tables()?;
        let mut edge = Edge::default();
        for index in 0..self.head.size {
            let row = self.row(index)?;
            sound(edge.push(&row.nonce, &row.entry) == row.hashes)?;
        }
        sound(edge.head() == self.head)
    }
}
