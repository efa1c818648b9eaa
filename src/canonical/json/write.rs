//! Writes a JSON value in canonical form.

use super::{key_text, number, text};
use crate::canonical::tree::{RENAMED, VERBATIM};
use crate::canonical::{Kind, Node, NodeId};

/// Appends the JCS form of `node`'s value, without the members in `omit`.
pub(crate) fn write(node: Node<'_>, omit: &[NodeId], out: &mut Vec<u8>) {
    match node.kind() {
        _ if node.entry().flags & VERBATIM != 0 => out.extend_from_slice(node.raw_value()),
        Kind::Map => {
            out.push(b'{');
            for id in node.sorted().iter().filter(|id| !omit.contains(id)) {
                write_member(node.tree.node(*id), omit, out);
                out.push(b',');
            }
            close(b'}', out);
        }
        Kind::Array => {
            out.push(b'[');
            for entry in node.children() {
                write(entry, omit, out);
                out.push(b',');
            }
            close(b']', out);
        }
        Kind::Text => write_string(&text(node), out),
        _ => {
            let mut buffer = ryu_js::Buffer::new();
            let literal = &node.tree.text[node.value_span()];
            let canonical = number::canonical(literal, &mut buffer).unwrap_or(literal);
            out.extend_from_slice(canonical.as_bytes());
        }
    }
}

#[inline(always)]
fn write_member(member: Node<'_>, omit: &[NodeId], out: &mut Vec<u8>) {
    let entry = member.entry();
    let source = member.tree.source;
    // Only the closing quote and the colon lie between the name and the value.
    let has_no_space = entry.value == entry.name_end + 2;
    if entry.flags == VERBATIM && has_no_space {
        out.extend_from_slice(&source[member.span()]);
        return;
    }
    if entry.flags & RENAMED == 0 {
        out.extend_from_slice(&source[entry.start as usize..=entry.name_end as usize]);
    } else {
        write_string(key_text(member).unwrap_or_default(), out);
    }
    out.push(b':');
    write(member, omit, out);
}

/// Ends an object or array, in place of the comma after its last item.
#[inline]
fn close(bracket: u8, out: &mut Vec<u8>) {
    match out.last_mut() {
        Some(last @ b',') => *last = bracket,
        _ => out.push(bracket),
    }
}

/// Appends a string in quotes, escaped as RFC 8785 section 3.2.2.2 says.
pub(crate) fn write_string(text: &str, out: &mut Vec<u8>) {
    out.push(b'"');
    for byte in text.bytes() {
        match byte {
            b'"' | b'\\' => out.extend([b'\\', byte]),
            0x08 => out.extend(b"\\b"),
            b'\t' => out.extend(b"\\t"),
            b'\n' => out.extend(b"\\n"),
            0x0c => out.extend(b"\\f"),
            b'\r' => out.extend(b"\\r"),
            ..0x20 => out.extend(format!("\\u{byte:04x}").bytes()),
            _ => out.push(byte),
        }
    }
    out.push(b'"');
}
