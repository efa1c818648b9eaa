//! Writes an XML element or document in canonical form.

use std::collections::HashMap;

use super::chars::{Piece, line_feeds, pieces};
use super::{END_OF_MESSAGE, NO_NAMESPACE, XML_NAMESPACE};
use crate::canonical::tree::VERBATIM;
use crate::canonical::{Node, NodeId, Tree, is_space};
use crate::error::{ErrorKind, Result};

/// Which canonical form to write. The default is Exclusive C14N 1.0 without comments.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Form {
    /// Canonical XML 1.1 with comments, with the element taken as a document of its own.
    pub inclusive: bool,
    /// Drops white space between elements. This and `unprefix` only explain failures.
    pub unindent: bool,
    /// Writes each element in the default namespace.
    pub unprefix: bool,
}

/// Appends the canonical form of `element`, without the elements and attributes in `omit`.
pub(crate) fn write(
    element: Node<'_>,
    omit: &[NodeId],
    form: Form,
    out: &mut Vec<u8>,
) -> Result<()> {
    // Escapes grow text sixfold at most. Beyond that, a long namespace is being repeated.
    let most = out.len() + 8 * element.tree.source.len() + (1 << 20);
    Writer { omit, form, out, most, rendered: HashMap::new(), undo: Vec::new() }
        .element(element, NO_NAMESPACE)
}

/// Appends the canonical form of the whole document, which keeps what lies around the root.
pub(crate) fn write_document(
    tree: &Tree<'_>,
    omit: &[NodeId],
    form: Form,
    out: &mut Vec<u8>,
) -> Result<()> {
    let root = tree.root();
    let kept = |piece: &Piece<'_>| match piece {
        Piece::Instruction(text) => target_and_data(text).0 != "xml",
        Piece::Comment(_) => form.inclusive,
        _ => false,
    };
    for piece in pieces(&tree.text[..root.span().start]).filter(kept) {
        write_piece(piece, form, out);
        out.push(b'\n');
    }
    write(root, omit, form, out)?;
    let after = tree.text[root.span().end..].trim_end();
    for piece in pieces(after.strip_suffix(END_OF_MESSAGE).unwrap_or(after)).filter(kept) {
        out.push(b'\n');
        write_piece(piece, form, out);
    }
    Ok(())
}

struct Writer<'w, 't> {
    omit: &'w [NodeId],
    form: Form,
    out: &'w mut Vec<u8>,
    /// The length that `out` may reach.
    most: usize,
    /// What each prefix stands for in the output so far, and how to go back at an end tag.
    rendered: HashMap<&'t str, u32>,
    undo: Vec<(&'t str, Option<u32>)>,
}

impl<'t> Writer<'_, 't> {
    /// `default` is the default namespace in the output around the element.
    fn element(&mut self, element: Node<'t>, mut default: u32) -> Result<()> {
        let tree = element.tree;
        if self.can_copy(element, default) {
            self.out.extend_from_slice(&tree.source[element.span()]);
            return Ok(());
        }
        let name = if self.form.unprefix { element.local_name() } else { element.qualified_name() };
        let mark = self.undo.len();
        self.out.push(b'<');
        self.out.extend_from_slice(name.as_bytes());
        self.declarations_and_attributes(element, &mut default)?;
        self.out.push(b'>');

        let content = element.value_span();
        let unindent = self.form.unindent && element.elements().next().is_some();
        let mut from = content.start;
        for child in element.elements() {
            // Runs of canonical children, with the text between them, are copied in one go.
            if !unindent
                && self.can_copy(child, default)
                && is_plain(&tree.source[from..child.span().start])
            {
                self.out.extend_from_slice(&tree.source[from..child.span().end]);
            } else {
                self.gap(&tree.text[from..child.span().start], unindent);
                if !self.omit.contains(&child.id) {
                    self.element(child, default)?;
                }
            }
            from = child.span().end;
        }
        self.gap(&tree.text[from..content.end], unindent);

        self.out.extend_from_slice(b"</");
        self.out.extend_from_slice(name.as_bytes());
        self.out.push(b'>');
        for (prefix, before) in self.undo.drain(mark..) {
            match before {
                Some(namespace) => self.rendered.insert(prefix, namespace),
                None => self.rendered.remove(prefix),
            };
        }
        Ok(())
    }

    #[inline(always)]
    fn can_copy(&self, element: Node<'_>, default: u32) -> bool {
        element.entry().flags & VERBATIM != 0
            && element.entry().extra == default
            && !self.form.unindent
            && !self.omit.iter().any(|id| element.contains(*id))
    }

    fn declarations_and_attributes(&mut self, element: Node<'t>, default: &mut u32) -> Result<()> {
        let prefix = if self.form.unprefix { "" } else { element.prefix() };
        let for_name = (prefix, element.entry().extra);
        let mut attributes: Vec<Node<'t>> =
            element.attributes().filter(|attribute| !self.omit.contains(&attribute.id)).collect();
        if attributes.is_empty() && !self.form.inclusive {
            return self.declare(element, for_name, default);
        }
        let prefixed =
            attributes.iter().copied().filter(|attribute| !attribute.prefix().is_empty());
        let binding = |node: Node<'t>| (node.prefix(), node.entry().extra);
        let mut needed: Vec<(&str, u32)> = prefixed.map(binding).collect();
        if self.form.inclusive {
            needed.extend(element.declarations().map(binding));
        }
        needed.push(for_name);
        needed.sort_unstable();
        for binding in needed {
            self.declare(element, binding, default)?;
        }
        attributes.sort_unstable_by(|a, b| {
            let same = a.entry().extra == b.entry().extra;
            if same { a.local_name().cmp(b.local_name()) } else { a.namespace().cmp(b.namespace()) }
        });
        for attribute in attributes {
            self.out.push(b' ');
            self.out.extend_from_slice(attribute.key());
            self.attribute_value(&super::text(attribute));
        }
        Ok(())
    }

    /// Writes a declaration, unless the output already has it in scope.
    fn declare(
        &mut self,
        element: Node<'t>,
        (prefix, namespace): (&'t str, u32),
        default: &mut u32,
    ) -> Result<()> {
        if prefix.is_empty() {
            if std::mem::replace(default, namespace) == namespace {
                return Ok(());
            }
            self.out.extend_from_slice(b" xmlns");
        } else {
            if namespace == XML_NAMESPACE || self.rendered.get(prefix) == Some(&namespace) {
                return Ok(());
            }
            self.undo.push((prefix, self.rendered.insert(prefix, namespace)));
            self.out.extend_from_slice(b" xmlns:");
            self.out.extend_from_slice(prefix.as_bytes());
        }
        self.attribute_value(&element.tree.namespaces[namespace as usize]);
        if self.out.len() > self.most {
            let message =
                "repeated namespaces make the canonical form over eight times the document";
            return Err(element.error(ErrorKind::Limit, message));
        }
        Ok(())
    }

    fn attribute_value(&mut self, value: &str) {
        self.out.extend_from_slice(b"=\"");
        escape_attribute(value, self.out);
        self.out.push(b'"');
    }

    #[inline]
    fn gap(&mut self, raw: &str, unindent: bool) {
        if unindent && raw.bytes().all(is_space) {
            return;
        }
        if is_plain(raw.as_bytes()) {
            self.out.extend_from_slice(raw.as_bytes());
            return;
        }
        for piece in pieces(raw) {
            write_piece(piece, self.form, self.out);
        }
    }
}

#[inline(always)]
fn is_plain(raw: &[u8]) -> bool {
    !raw.iter().any(|byte| matches!(byte, b'<' | b'>' | b'&' | b'\r'))
}

fn target_and_data(instruction: &str) -> (&str, &str) {
    let space = [' ', '\t', '\r', '\n'];
    let (target, data) = instruction.split_once(space).unwrap_or((instruction, ""));
    (target, data.trim_start_matches(space))
}

fn write_piece(piece: Piece<'_>, form: Form, out: &mut Vec<u8>) {
    match piece {
        Piece::Text(run) | Piece::Cdata(run) => escape_text(&line_feeds(run), out),
        Piece::Char(c) => escape_text(c.encode_utf8(&mut [0; 4]), out),
        Piece::Comment(text) if form.inclusive => {
            out.extend(format!("<!--{}-->", line_feeds(text)).bytes())
        }
        Piece::Comment(_) => {}
        Piece::Instruction(text) => {
            let (target, data) = target_and_data(text);
            let space = if data.is_empty() { "" } else { " " };
            out.extend(format!("<?{target}{space}{}?>", line_feeds(data)).bytes());
        }
    }
}

/// Appends text as canonical XML escapes it.
pub(crate) fn escape_text(text: &str, out: &mut Vec<u8>) {
    for byte in text.bytes() {
        match byte {
            b'&' => out.extend(b"&amp;"),
            b'<' => out.extend(b"&lt;"),
            b'>' => out.extend(b"&gt;"),
            b'\r' => out.extend(b"&#xD;"),
            _ => out.push(byte),
        }
    }
}

/// Appends an attribute's value, without the quotes, as canonical XML escapes it.
pub(crate) fn escape_attribute(value: &str, out: &mut Vec<u8>) {
    // Unlike `any`, this has no early exit, so the compiler can test many bytes at once.
    let needs_escapes =
        value.bytes().fold(false, |any, byte| any | matches!(byte, b'&' | b'<' | b'"' | ..b' '));
    if !needs_escapes {
        out.extend_from_slice(value.as_bytes());
        return;
    }
    for byte in value.bytes() {
        match byte {
            b'&' => out.extend(b"&amp;"),
            b'<' => out.extend(b"&lt;"),
            b'"' => out.extend(b"&quot;"),
            b'\t' => out.extend(b"&#x9;"),
            b'\n' => out.extend(b"&#xA;"),
            b'\r' => out.extend(b"&#xD;"),
            _ => out.push(byte),
        }
    }
}
