//! Edits that put a value into a document and leave every other byte as it was.

use std::ops::Range;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;

use crate::canonical::cbor::{self, Head};
use crate::canonical::{Encoding, Kind, Node, is_space, json, xml};

/// New bytes for a range of the source.
#[derive(Clone, Debug)]
pub(crate) struct Edit {
    range: Range<usize>,
    bytes: Vec<u8>,
}

impl Edit {
    pub fn replace(range: Range<usize>, bytes: impl Into<Vec<u8>>) -> Self {
        Self { range, bytes: bytes.into() }
    }

    pub fn insert(at: usize, bytes: impl Into<Vec<u8>>) -> Self {
        Self::replace(at..at, bytes)
    }
}

/// Writes `source` with `edits`, which do not overlap, into the empty `out`.
pub(crate) fn apply(source: &[u8], mut edits: Vec<Edit>, mut out: Vec<u8>) -> Vec<u8> {
    edits.sort_by_key(|edit| (edit.range.start, edit.range.end));
    out.reserve_exact(source.len() + edits.iter().map(|edit| edit.bytes.len()).sum::<usize>());
    let mut from = 0;
    for edit in edits {
        out.extend_from_slice(&source[from..edit.range.start]);
        out.extend_from_slice(&edit.bytes);
        from = edit.range.end;
    }
    out.extend_from_slice(&source[from..]);
    out
}

/// The edits that will put one `binary` value in place, made before that value is known.
#[derive(Clone, Debug)]
pub(crate) struct Slot {
    encoding: Encoding,
    /// Holds what comes before the value.
    main: Edit,
    after: Vec<u8>,
    /// A new count for a CBOR map or array.
    head: Option<Edit>,
}

impl Slot {
    pub fn fill(self, value: &[u8]) -> impl Iterator<Item = Edit> + use<> {
        let Self { encoding, mut main, after, head } = self;
        match encoding {
            Encoding::Xml => main.bytes.extend(BASE64.encode(value).bytes()),
            Encoding::Json => {
                main.bytes.extend([b"\"", BASE64.encode(value).as_bytes(), b"\""].concat())
            }
            Encoding::Cbor => cbor::write_string(cbor::BYTES, value, &mut main.bytes),
        }
        main.bytes.extend(after);
        head.into_iter().chain([main])
    }

    /// Puts in something other than a `binary` value, which is encoded already.
    #[cfg(feature = "server")]
    pub fn fill_raw(self, bytes: &[u8]) -> Vec<Edit> {
        let Self { mut main, after, head, .. } = self;
        main.bytes.extend_from_slice(bytes);
        main.bytes.extend(after);
        head.into_iter().chain([main]).collect()
    }

    fn new(node: Node<'_>, main: Edit, after: impl Into<Vec<u8>>) -> Self {
        Self { encoding: node.tree.encoding, main, after: after.into(), head: None }
    }

    /// In place of the value of `node`.
    pub fn value_of(node: Node<'_>) -> Self {
        match node.kind() {
            Kind::Element if node.is_self_closing() => Self::at_end_of(node),
            _ => Self::new(node, Edit::replace(node.value_span(), []), []),
        }
    }

    fn at_end_of(element: Node<'_>) -> Self {
        if element.is_self_closing() {
            let end = element.span().end;
            let end_tag = format!("</{}>", element.qualified_name());
            return Self::new(element, Edit::replace(end - "/>".len()..end, ">"), end_tag);
        }
        Self::new(element, Edit::insert(element.value_span().end, []), [])
    }

    /// Puts the value between `before` and `after`.
    pub fn within(mut self, before: &[u8], after: &[u8]) -> Self {
        self.main.bytes.extend_from_slice(before);
        self.after.splice(..0, after.iter().copied());
        self
    }

    /// In a new child element: before `next`, or else last, since a list's keys come first.
    /// No white space goes with it, because that would be signed.
    pub fn element(parent: Node<'_>, next: Option<Node<'_>>, name: &str, namespace: &str) -> Self {
        let mut start_tag = format!("<{name} xmlns=\"").into_bytes();
        xml::escape_attribute(namespace, &mut start_tag);
        start_tag.extend(b"\">");
        let slot = match next {
            Some(next) => Self::new(parent, Edit::insert(next.span().start, []), []),
            None => Self::at_end_of(parent),
        };
        slot.within(&start_tag, format!("</{name}>").as_bytes())
    }

    /// In a new attribute. `opening` runs from the space before it to its opening quote.
    pub fn attribute(element: Node<'_>, opening: String) -> Self {
        let closer = if element.is_self_closing() { "/>" } else { ">" };
        let tag_end = element.span().end - element.tail().len() - closer.len();
        Self::new(element, Edit::insert(tag_end, opening), "\"")
    }

    /// In a new member of a map, before `next` or else last. `key` is already encoded.
    pub fn member(map: Node<'_>, next: Option<Node<'_>>, key: &[u8]) -> Self {
        let slot = Self::item(map, next, 1);
        let colon: &[u8] = match (map.tree.encoding, map.children().next().map(indentation)) {
            (Encoding::Cbor, _) => b"",
            (_, None | Some([])) => b":",
            _ => b": ",
        };
        slot.within(&[key, colon].concat(), &[])
    }

    /// Room for `count` more members or entries, which the caller separates.
    pub fn item(container: Node<'_>, next: Option<Node<'_>>, count: usize) -> Self {
        let span = container.value_span();
        if container.tree.encoding == Encoding::Json {
            return match (next, container.children().last()) {
                (Some(next), _) => Self::new(
                    next,
                    Edit::insert(next.span().start, []),
                    [b",", indentation(next)].concat(),
                ),
                (None, Some(last)) => Self::new(
                    last,
                    Edit::insert(last.span().end, [b",", indentation(last)].concat()),
                    [],
                ),
                (None, None) => Self::new(container, Edit::insert(span.start + 1, []), []),
            };
        }
        let counted = Head::read(container.raw_value()).filter(|head| !head.is_indefinite());
        // One of indefinite length has no count to change, and ends with a break code.
        let end = if counted.is_some() { span.end } else { span.end - 1 };
        let head = counted.map(|head| {
            let mut bytes = Vec::new();
            cbor::write_head(head.major, head.argument + count as u64, &mut bytes);
            Edit::replace(span.start..span.start + head.size, bytes)
        });
        let at = next.map_or(end, |next| next.span().start);
        Self { head, ..Self::new(container, Edit::insert(at, []), []) }
    }
}

/// The white space before a JSON member, for a new neighbour to copy.
fn indentation(node: Node<'_>) -> &[u8] {
    let before = &node.tree.source[..node.span().start];
    &before[before.len() - before.iter().rev().take_while(|byte| is_space(**byte)).count()..]
}

/// A member's name as JSON or CBOR writes it.
pub(crate) fn text_key(encoding: Encoding, name: &str) -> Vec<u8> {
    let mut key = Vec::with_capacity(name.len() + 2);
    match encoding {
        Encoding::Cbor => cbor::write_string(cbor::TEXT, name.as_bytes(), &mut key),
        _ => json::write_string(name, &mut key),
    }
    key
}
