//! Makes a tree from a document, with the reader of its encoding.

use super::tree::{Node, Tree};
use super::{Encoding, Limits, cbor, json, xml};
use crate::error::Result;

impl<'a> Tree<'a> {
    /// Reads `source`, which must be UTF-8 unless it is CBOR.
    pub fn parse(source: &'a [u8], encoding: Encoding, limits: Limits) -> Result<Self> {
        Self::read(source, encoding, limits, None)
    }

    /// [`parse`](Self::parse), for a record of which only a part will be verified. The rest may have
    /// any number, such as a time in nanoseconds. Call [`Node::check_numbers`] on that part.
    pub fn parse_record(source: &'a [u8], encoding: Encoding, limits: Limits) -> Result<Self> {
        Self::read(source, encoding, limits, Some(Vec::new()))
    }

    fn read(
        source: &'a [u8],
        encoding: Encoding,
        limits: Limits,
        unsignable: Option<Vec<usize>>,
    ) -> Result<Self> {
        let mut tree = Self::empty(source, encoding, limits, unsignable)?;
        match encoding {
            Encoding::Xml => xml::read(&mut tree)?,
            Encoding::Json => json::read(&mut tree)?,
            Encoding::Cbor => cbor::read(&mut tree)?,
        }
        Ok(tree)
    }
}

impl Node<'_> {
    /// Refuses the numbers in this node that [`Tree::parse_record`] let pass.
    pub fn check_numbers(self) -> Result<()> {
        let offsets = self.tree.unsignable.as_deref().unwrap_or_default();
        let span = self.span();
        let first_inside = offsets.get(offsets.partition_point(|offset| *offset < span.start));
        match first_inside.filter(|offset| span.contains(offset)) {
            Some(offset) => Err(json::unsignable(self.tree, *offset)),
            None => Ok(()),
        }
    }
}
