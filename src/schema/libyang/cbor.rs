//! Writes a data tree as CBOR (RFC 9254), which no version of libyang does.
//!
//! That RFC has no form for metadata, so annotations are left out.

use std::collections::{BTreeMap, HashMap};

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;

use super::node::holds_unparsed_text;
use super::raw::Fault;
use super::value::{Value, sid_of};
use super::{DataNode, NodeKind};
use crate::canonical::cbor::{
    ARRAY, BYTES, MAP, NULL, TAG, TEXT, UNSIGNED, write_boolean, write_head, write_integer,
    write_string,
};
use crate::document::Sids;
use crate::yang::ffi;

const DECIMAL_FRACTION: u64 = 4;
/// Section 9.3: the tags that tell a union's members apart.
const BITS_IN_UNION: u64 = 43;
const ENUMERATION_IN_UNION: u64 = 44;
const IDENTITY_IN_UNION: u64 = 45;
const INSTANCE_IN_UNION: u64 = 46;

pub(super) fn encode<'a>(
    nodes: impl Iterator<Item = DataNode<'a>>,
    sids: &Sids,
) -> Result<Vec<u8>, Fault> {
    let mut encoder = Encoder { sids, known: HashMap::new(), out: Vec::new() };
    encoder.map(nodes, None, 0)?;
    Ok(encoder.out)
}

struct Encoder<'s> {
    sids: &'s Sids,
    /// The SID of each schema node that has been looked up.
    known: HashMap<*const ffi::lysc_node, Option<u64>>,
    out: Vec<u8>,
}

impl Encoder<'_> {
    /// `module` and `base` are the parent's module and SID, which keys are relative to.
    fn map<'a>(
        &mut self,
        nodes: impl Iterator<Item = DataNode<'a>>,
        module: Option<&str>,
        base: u64,
    ) -> Result<(), Fault> {
        // Entries of one list are neighbours, unless some of them are opaque.
        let mut members: Vec<Vec<DataNode<'a>>> = Vec::new();
        let mut index = HashMap::new();
        for node in nodes.filter(|node| node.is_printed()) {
            let at = *index.entry((node.module(), node.name())).or_insert(members.len());
            match members.get_mut(at) {
                Some(entries) => entries.push(node),
                None => members.push(vec![node]),
            }
        }
        write_head(MAP, members.len() as u64, &mut self.out);
        for entries in &members {
            let first = entries[0];
            let sid = self.sid(first);
            let other_module = first.module().filter(|name| Some(*name) != module);
            match (sid, other_module) {
                (Some(sid), _) => write_integer(i128::from(sid) - i128::from(base), &mut self.out),
                (None, Some(module)) => self.text(&format!("{module}:{}", first.name())),
                (None, None) => self.text(first.name()),
            }
            let is_list = matches!(first.kind(), NodeKind::ListEntry | NodeKind::LeafListEntry);
            if is_list || entries.len() > 1 {
                write_head(ARRAY, entries.len() as u64, &mut self.out);
            }
            for entry in entries {
                self.node(*entry, sid.unwrap_or(0))?;
            }
        }
        Ok(())
    }

    fn sid(&mut self, node: DataNode<'_>) -> Option<u64> {
        if self.sids.is_empty() {
            return None;
        }
        let schema = node.schema()?;
        *self.known.entry(schema).or_insert_with(|| sid_of(schema, self.sids))
    }

    fn text(&mut self, text: &str) {
        write_string(TEXT, text.as_bytes(), &mut self.out);
    }

    fn node(&mut self, node: DataNode<'_>, sid: u64) -> Result<(), Fault> {
        match (node.kind(), node.value()) {
            (NodeKind::Leaf | NodeKind::LeafListEntry, _) => self.leaf(node),
            (NodeKind::Opaque, Some(text)) if !text.is_empty() => {
                self.text(text);
                Ok(())
            }
            _ if holds_unparsed_text(node) => {
                Err(Fault::new(format!("{} holds text; CBOR needs a data tree", node.name())))
            }
            (NodeKind::Any, _) => self.map(node.children(), None, sid),
            _ => self.map(node.children(), node.module(), sid),
        }
    }

    fn leaf(&mut self, node: DataNode<'_>) -> Result<(), Fault> {
        let unusable = || Fault::new(format!("the value of {} has no CBOR form", node.name()));
        let (value, in_union) = node.typed().ok_or_else(unusable)?;
        let tag = match value {
            Value::Bits { .. } => Some(BITS_IN_UNION),
            Value::Enumeration { .. } => Some(ENUMERATION_IN_UNION),
            Value::Identity(_) => Some(IDENTITY_IN_UNION),
            Value::Instance(_) => Some(INSTANCE_IN_UNION),
            _ => None,
        };
        if in_union && let Some(tag) = tag {
            write_head(TAG, tag, &mut self.out);
        }
        let out = &mut self.out;
        match value {
            Value::Bits { names: text, .. } | Value::Enumeration { name: text, .. } if in_union => {
                self.text(text);
            }
            Value::Text(text) => self.text(text),
            Value::Integer(number) => write_integer(number, out),
            Value::Enumeration { value, .. } => write_integer(value.into(), out),
            Value::Decimal { digits, scaled } => {
                write_head(TAG, DECIMAL_FRACTION, out);
                write_head(ARRAY, 2, out);
                write_integer(-i128::from(digits), out);
                write_integer(scaled.into(), out);
            }
            Value::Boolean(value) => write_boolean(value, out),
            Value::Empty => out.push(NULL),
            Value::Bits { positions, .. } => write_bits(&positions, out),
            Value::Binary(text) => {
                write_string(
                    BYTES,
                    &BASE64.decode(text.replace('\n', "")).map_err(|_| unusable())?,
                    out,
                );
            }
            Value::Identity(name) => match self.sids.number(name) {
                Some(sid) => write_head(UNSIGNED, sid, out),
                None => self.text(name),
            },
            Value::Instance(path) => self.instance(node, path)?,
        }
        Ok(())
    }

    /// Section 6.13: the target's SID, in an array with the keys above it if there are any.
    fn instance(&mut self, node: DataNode<'_>, path: &str) -> Result<(), Fault> {
        let Some(sid) = node.target_sid(path, self.sids) else {
            self.text(path);
            return Ok(());
        };
        node.with_entries(path, |top| {
            let chain = std::iter::successors(top, |up| up.children().find(|down| !down.is_key()));
            let keys = |entry| DataNode::children(entry).filter(|child| child.is_key());
            let lacks_keys = |step| match DataNode::kind(step) {
                NodeKind::ListEntry => keys(step).next().is_none(),
                kind => kind == NodeKind::LeafListEntry,
            };
            if chain.clone().any(lacks_keys) {
                self.text(path);
                return Ok(());
            }
            let keys: Vec<_> = chain.flat_map(keys).collect();
            if !keys.is_empty() {
                write_head(ARRAY, keys.len() as u64 + 1, &mut self.out);
            }
            write_head(UNSIGNED, sid, &mut self.out);
            for key in keys {
                self.leaf(key)?;
            }
            Ok(())
        })?
    }
}

/// Section 6.7: a byte string, or an array of them in which a number skips a run of zero bytes.
fn write_bits(positions: &[u32], out: &mut Vec<u8>) {
    /// A shorter run takes no more room written out.
    const WORTH_SKIPPING: usize = 4;
    let mut bytes = BTreeMap::<usize, u8>::new();
    for position in positions {
        *bytes.entry(*position as usize / 8).or_default() |= 1 << (position % 8);
    }
    // Each run of bytes, after the number of zero bytes that are skipped before it.
    let mut runs: Vec<(usize, Vec<u8>)> = Vec::new();
    let mut next = 0;
    for (offset, byte) in bytes {
        let gap = offset - next;
        next = offset + 1;
        match runs.last_mut() {
            _ if gap >= WORTH_SKIPPING => runs.push((gap, vec![byte])),
            Some((_, run)) => run.extend(std::iter::repeat_n(0, gap).chain([byte])),
            None => runs.push((0, std::iter::repeat_n(0, gap).chain([byte]).collect())),
        }
    }
    let skips = runs.iter().filter(|(skip, _)| *skip > 0).count();
    if runs.is_empty() {
        write_string(BYTES, &[], out);
    } else if skips > 0 {
        write_head(ARRAY, (runs.len() + skips) as u64, out);
    }
    for (skip, run) in runs {
        if skip > 0 {
            write_head(UNSIGNED, skip as u64, out);
        }
        write_string(BYTES, &run, out);
    }
}
