//! Takes out the white space that XML has around a value, where it cannot be part of that value.
//!
//! The examples of RFC 8641 put an identity on a line of its own, which libyang refuses.

use std::ops::Range;
use std::ptr::null;

use super::library::Schema;
use crate::Limits;
use crate::canonical::{Encoding, Node, Tree};
use crate::schema::libyang::raw::{c_string, text};
use crate::yang::ffi;

/// `xml` has children of `parent`, or else top-level nodes. What cannot be read is left for libyang to refuse.
pub(super) fn trim_values(schema: &Schema, parent: Option<&ffi::lysc_node>, xml: &[u8]) -> Vec<u8> {
    const START: &[u8] = b"<all>";
    let document = [START, xml, b"</all>"].concat();
    let Ok(tree) = Tree::parse(&document, Encoding::Xml, Limits::default()) else {
        return xml.to_vec();
    };
    let mut values = Vec::new();
    find_values(schema, parent, tree.root(), &mut values);
    let mut trimmed = Vec::with_capacity(xml.len());
    let mut copied = START.len();
    for value in values {
        trimmed.extend_from_slice(&document[copied..value.start]);
        copied = value.end;
        trimmed.extend_from_slice(document[value].trim_ascii());
    }
    trimmed.extend_from_slice(&document[copied..START.len() + xml.len()]);
    trimmed
}

/// Adds the values below `element` that are to be trimmed, in the order of the text.
fn find_values(
    schema: &Schema,
    parent: Option<&ffi::lysc_node>,
    element: Node<'_>,
    values: &mut Vec<Range<usize>>,
) {
    for child in element.elements() {
        let Some(node) = schema_node(schema, parent, child) else { continue };
        match u32::from(node.nodetype) {
            ffi::LYS_LEAF | ffi::LYS_LEAFLIST => {
                if !child.raw_value().is_empty() && !is_free_text(node) {
                    values.push(child.value_span());
                }
            }
            // That of an edit holds a datastore's nodes. Any other is a filter.
            ffi::LYS_ANYDATA | ffi::LYS_ANYXML => {
                if child.local_name() == "config" {
                    find_values(schema, None, child, values);
                }
            }
            _ => find_values(schema, Some(node), child, values),
        }
    }
}

fn schema_node<'s>(
    schema: &'s Schema,
    parent: Option<&ffi::lysc_node>,
    element: Node<'_>,
) -> Option<&'s ffi::lysc_node> {
    let namespace = c_string(element.namespace()).ok()?;
    let parent = parent.map_or(null(), std::ptr::from_ref);
    // SAFETY: the context is live, and so are its modules and their nodes. This is libyang's own iterator.
    unsafe {
        let module = ffi::ly_ctx_get_module_implemented_ns(schema.pointer(), namespace.as_ptr());
        let compiled = module.as_ref()?.compiled.as_ref()?;
        let next =
            |last: *const ffi::lysc_node| ffi::lys_getnext(last, parent, compiled, 0).as_ref();
        std::iter::successors(next(null()), |last| next(*last))
            .find(|node| node.module == module && text(node.name) == Some(element.local_name()))
    }
}

/// Whether a leaf or leaf-list takes any string, such as a name.
fn is_free_text(node: &ffi::lysc_node) -> bool {
    let node = std::ptr::from_ref(node);
    // SAFETY: a leaf-list has its type where a leaf has. The base type says which struct a type is.
    unsafe {
        let mut kind = (*node.cast::<ffi::lysc_node_leaf>()).type_;
        if (*kind).basetype == ffi::LY_DATA_TYPE::LY_TYPE_LEAFREF {
            kind = (*kind.cast::<ffi::lysc_type_leafref>()).realtype;
        }
        (*kind).basetype == ffi::LY_DATA_TYPE::LY_TYPE_STRING
            && (*kind.cast::<ffi::lysc_type_str>()).patterns.is_null()
    }
}
