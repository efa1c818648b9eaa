//! Writes a CBOR value in length-first deterministic encoding.

use super::{ARRAY, BYTES, Head, MAP, SIMPLE, TAG, TEXT, string, write_head, write_string};
use crate::canonical::tree::VERBATIM;
use crate::canonical::{Kind, Node, NodeId};

/// Appends the canonical form of `node`'s value, without the members in `omit`.
pub(crate) fn write(node: Node<'_>, omit: &[NodeId], out: &mut Vec<u8>) {
    let tree = node.tree;
    match node.kind() {
        _ if node.entry().flags & VERBATIM != 0 => out.extend_from_slice(node.raw_value()),
        Kind::Map => {
            let omitted = omit.iter().filter(|id| tree.node(**id).parent() == Some(node)).count();
            write_head(MAP, (node.len() - omitted) as u64, out);
            for id in node.sorted().iter().filter(|id| omitted == 0 || !omit.contains(id)) {
                let member = tree.node(*id);
                if member.entry().flags == VERBATIM {
                    out.extend_from_slice(&tree.source[member.span()]);
                } else {
                    out.extend_from_slice(member.key());
                    write(member, omit, out);
                }
            }
        }
        Kind::Array => {
            write_head(ARRAY, node.len() as u64, out);
            for entry in node.children() {
                write(entry, omit, out);
            }
        }
        Kind::Tag if tree.node(node.id + 1).kind() != Kind::Bytes => {
            let tag = Head::read(node.raw_value()).map_or(0, |head| head.argument);
            write_head(TAG, tag, out);
            write(tree.node(node.id + 1), omit, out);
        }
        _ => write_flat(node.raw_value(), out),
    }
}

/// Appends the canonical form of a checked number, string or simple value, which may have one tag.
pub(super) fn write_flat(item: &[u8], out: &mut Vec<u8>) {
    let Some(head) = Head::read(item) else { return };
    let rest = &item[head.size..];
    match head.major {
        BYTES | TEXT => write_string(head.major, &string(item), out),
        TAG if matches!(head.argument, 2 | 3) && rest[0] >> 5 == BYTES => {
            write_bignum(head.argument, &string(rest), out);
        }
        TAG => {
            write_head(TAG, head.argument, out);
            write_flat(rest, out);
        }
        SIMPLE if head.info > 24 => write_float(item, out),
        major => write_head(major, head.argument, out),
    }
}

/// RFC 8949 section 3.4.3: no leading zeros, and a plain integer where one is large enough.
fn write_bignum(tag: u64, digits: &[u8], out: &mut Vec<u8>) {
    let digits = &digits[digits.iter().take_while(|byte| **byte == 0).count()..];
    if digits.len() <= 8 {
        let value = digits.iter().fold(0, |value, byte| value << 8 | u64::from(*byte));
        write_head(tag as u8 - 2, value, out);
    } else {
        write_head(TAG, tag, out);
        write_string(BYTES, digits, out);
    }
}

/// The shortest float that keeps the value, and the one NaN of RFC 8949 section 4.2.2.
fn write_float(item: &[u8], out: &mut Vec<u8>) {
    match ciborium::from_reader_with_buffer::<f64, _>(item, &mut []) {
        Ok(value) if !value.is_nan() => {
            // Writing to a vector cannot fail.
            let _ = ciborium::into_writer(&value, out);
        }
        _ => out.extend([0xf9, 0x7e, 0x00]),
    }
}
