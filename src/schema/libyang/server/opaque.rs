//! Builds trees that follow no schema, as a subtree filter is.

use std::ptr::null_mut;

use super::data::Data;
use crate::schema::libyang::raw::{Fault, c_string};
use crate::yang::ffi;

/// Entries of one list must be neighbours, and have the same `repeat`.
pub(crate) struct Opaque<'a> {
    pub module: &'a str,
    pub name: &'a str,
    pub value: &'a str,
    pub repeat: Repeat,
    pub children: Vec<Opaque<'a>>,
}

/// Whether JSON has the node in an array.
#[derive(Clone, Copy)]
pub(crate) enum Repeat {
    Never,
    List,
    LeafList,
}

impl Data {
    /// A new tree in this one's context.
    pub fn of_opaque(&self, nodes: &[Opaque<'_>]) -> Result<Self, Fault> {
        let mut tree = self.empty();
        tree.add_opaque(null_mut(), nodes, None)?;
        Ok(tree)
    }

    /// `parent` is null, or a node of this tree. `list` names the nearest list above.
    fn add_opaque(
        &mut self,
        parent: *mut ffi::lyd_node,
        nodes: &[Opaque<'_>],
        list: Option<(&str, &str)>,
    ) -> Result<(), Fault> {
        let context = self.schema.pointer();
        for node in nodes {
            let name = c_string(node.name)?;
            let value = c_string(node.value)?;
            let module = c_string(node.module)?;
            // The JSON printer takes a node with that list's name and prefix for one of its entries.
            let is_named_as_list = list == Some((node.module, node.name));
            let prefix = if is_named_as_list { std::ptr::null() } else { module.as_ptr() };
            let mut new = null_mut();
            // SAFETY: the strings outlive the calls, and a new node is opaque and joins our tree.
            self.change(|first| unsafe {
                let code = ffi::lyd_new_opaq(
                    parent,
                    context,
                    name.as_ptr(),
                    value.as_ptr(),
                    prefix,
                    module.as_ptr(),
                    &mut new,
                );
                let Some(opaque) = new.cast::<ffi::lyd_node_opaq>().as_mut() else { return code };
                opaque.hints = match node.repeat {
                    Repeat::Never => 0,
                    Repeat::List => ffi::LYD_NODEHINT_LIST,
                    Repeat::LeafList => ffi::LYD_NODEHINT_LEAFLIST,
                };
                if parent.is_null() { ffi::lyd_insert_sibling(*first, new, first) } else { code }
            })?;
            let list_for_children = match node.repeat {
                Repeat::Never => list,
                // Without a prefix, nothing below can be taken for one of this list's entries.
                Repeat::List | Repeat::LeafList if is_named_as_list => None,
                Repeat::List | Repeat::LeafList => Some((node.module, node.name)),
            };
            self.add_opaque(new, &node.children, list_for_children)?;
        }
        Ok(())
    }
}
