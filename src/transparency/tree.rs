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

/// The fault for a check of the stored hashes that has failed.
fn damaged() -> Fault {
    Fault::Damaged("its hashes do not add up".to_owned())
}

/// The fault for an index or a size that the log does not have.
fn out_of_range(message: String) -> Fault {
    Error::new(ErrorKind::Config, message).into()
}

impl Store<'_> {
    /// `leaves` starts at a multiple of its largest full subtree, as every subtree does.
    fn edge(&self, leaves: Range<u64>) -> Result<Edge, Fault> {
        let mut edge = Edge { size: leaves.end - leaves.start, roots: Vec::new() };
        let mut end = leaves.start;
        while end < leaves.end {
            let level = (leaves.end - end).ilog2();
            end += 1 << level;
            let root = self.row(end - 1)?.hashes.as_chunks().0.get(level as usize).copied();
            edge.roots.push(root.ok_or_else(damaged)?);
        }
        Ok(edge)
    }

    fn subtree(&self, leaves: Range<u64>) -> Result<Hash, Fault> {
        Ok(self.edge(leaves)?.head().root)
    }

    pub fn append(&self, entries: &[LogEntry]) -> Result<Vec<u64>, Fault> {
        let mut edge = self.edge(0..self.head.size)?;
        if edge.head() != self.head {
            return Err(damaged());
        }
        let mut indexes = Vec::with_capacity(entries.len());
        for entry in entries {
            indexes.push(self.append_one(entry, &mut edge)?);
        }
        self.set_head(edge.head())?;
        Ok(indexes)
    }

    /// Returns the entry's index, which is an old one if the log has it already.
    fn append_one(&self, entry: &LogEntry, edge: &mut Edge) -> Result<u64, Fault> {
        if let Some(index) = self.index_of(entry)? {
            if self.row(index)?.entry != *entry {
                return Err(damaged());
            }
            return Ok(index);
        }
        let mut nonce = Vec::new();
        if self.is_blinded {
            nonce.resize(32, 0);
            openssl::rand::rand_bytes(&mut nonce)
                .map_err(|error| Error::new(ErrorKind::Io, error))?;
        }
        let index = edge.size;
        let hashes = edge.push(&nonce, entry);
        self.insert(index, &Row { entry: *entry, nonce, hashes })?;
        Ok(index)
    }

    /// The root that the tree had at `size`, once the present head is shown to follow from it.
    pub fn root(&self, size: u64) -> Result<Hash, Fault> {
        let present = self.head.size;
        if size > present {
            return Err(out_of_range(format!("the log has {present} entries, not {size}")));
        }
        let root = self.subtree(0..size)?;
        let grown = match size {
            0 if present > 0 => return Ok(root),
            0 => Some(root),
            _ => root_from_consistency(root, size, present, &self.path_from(size, present)?),
        };
        if grown != Some(self.head.root) {
            return Err(damaged());
        }
        Ok(root)
    }

    /// The siblings on the way down to the subtree that `stops` the descent, lowest first, and that subtree.
    fn descend(
        &self,
        leaf: u64,
        size: u64,
        stops: impl Fn(&Range<u64>) -> bool,
    ) -> Result<(Vec<Hash>, Range<u64>), Fault> {
        let mut path = Vec::new();
        let mut subtree = 0..size;
        while !stops(&subtree) {
            let middle = subtree.start + split(subtree.end - subtree.start);
            let left = subtree.start..middle;
            let right = middle..subtree.end;
            let (with_leaf, sibling) = if leaf < middle { (left, right) } else { (right, left) };
            path.insert(0, self.subtree(sibling)?);
            subtree = with_leaf;
        }
        Ok((path, subtree))
    }

    /// The path that proves consistency between two sizes.
    fn path_from(&self, old: u64, new: u64) -> Result<Vec<Hash>, Fault> {
        let (mut path, last) = self.descend(old - 1, new, |subtree| subtree.end == old)?;
        if last.start > 0 {
            path.insert(0, self.subtree(last)?);
        }
        Ok(path)
    }

    /// The root, the path, and the leaf's nonce.
    pub fn inclusion(&self, index: u64, size: u64) -> Result<(Hash, Vec<Hash>, Vec<u8>), Fault> {
        let root = self.root(size)?;
        if index >= size {
            return Err(out_of_range(format!(
                "there is no index {index} among {size} entries, which count from 0"
            )));
        }
        let row = self.row(index)?;
        let (path, _) = self.descend(index, size, |subtree| subtree.end - subtree.start == 1)?;
        let leaf = leaf_hash(&[&row.nonce[..], &row.entry.0].concat());
        if root_from_inclusion(leaf, index, size, &path) != Some(root) {
            return Err(damaged());
        }
        Ok((root, path, row.nonce))
    }

    /// The newer root, and the path.
    pub fn consistency(&self, old: u64, new: u64) -> Result<(Hash, Vec<Hash>), Fault> {
        if !(1..=new).contains(&old) {
            return Err(out_of_range(format!("the older size must be from 1 to {new}")));
        }
        let root = self.root(new)?;
        let path = self.path_from(old, new)?;
        if root_from_consistency(self.root(old)?, old, new, &path) != Some(root) {
            return Err(damaged());
        }
        Ok((root, path))
    }

    pub fn check(&self) -> Result<(), Fault> {
        self.check_tables()?;
        let mut edge = Edge::default();
        for index in 0..self.head.size {
            let row = self.row(index)?;
            if edge.push(&row.nonce, &row.entry) != row.hashes {
                return Err(damaged());
            }
        }
        if edge.head() != self.head {
            return Err(damaged());
        }
        Ok(())
    }
}
