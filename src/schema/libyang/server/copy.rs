//! Copies nodes and their siblings.
//!
//! libyang 2's `lyd_dup_siblings` leaves out the node that follows a list, and libyang uses it for what
//! anydata holds too. So siblings are copied one by one here.

use std::ptr::null_mut;

use crate::schema::libyang::node::DataNode;
use crate::schema::libyang::raw::{Fault, call};
use crate::yang::ffi;

/// Top-level nodes that are being put together. They are freed unless they are taken.
pub(super) struct Siblings(*mut ffi::lyd_node);

impl Drop for Siblings {
    fn drop(&mut self) {
        // SAFETY: the nodes are ours, and libyang accepts null.
        unsafe { ffi::lyd_free_all(self.0) }
    }
}

impl Siblings {
    pub fn new() -> Self {
        Self(null_mut())
    }

    /// Copies of `first` and of the siblings after it, with all in them.
    pub fn copy_of(first: Option<DataNode<'_>>, options: u32) -> Result<Self, Fault> {
        let mut copies = Self::new();
        for node in first.into_iter().flat_map(DataNode::onward) {
            copies.push(node, options | ffi::LYD_DUP_RECURSIVE)?;
        }
        Ok(copies)
    }

    /// Adds a copy of `node`, and returns it. The originals must be siblings, and come in their order.
    pub fn push(&mut self, node: DataNode<'_>, options: u32) -> Result<*mut ffi::lyd_node, Fault> {
        // SAFETY: the copy is alone, and the others are ours. Top-level nodes are in no hash table, so
        // these links are all there is. libyang would search all the nodes for each one's place.
        unsafe {
            let new = append_copy(node, null_mut(), options)?;
            if self.0.is_null() {
                self.0 = new;
            } else {
                let last = std::mem::replace(&mut (*self.0).prev, new);
                (*last).next = new;
                (*new).prev = last;
            }
            Ok(new)
        }
    }

    /// The first node or null, for the caller to own.
    pub fn take(mut self) -> *mut ffi::lyd_node {
        std::mem::take(&mut self.0)
    }
}

/// Copies `node` with its keys, to stand after any other entries of its list in `parent`. Without a
/// parent the caller owns the copy.
///
/// # Safety
/// `parent` is null, or has the schema of the parent of `node` and is in a tree that nothing else uses.
pub(super) unsafe fn append_copy(
    node: DataNode<'_>,
    parent: *mut ffi::lyd_node,
    options: u32,
) -> Result<*mut ffi::lyd_node, Fault> {
    let mut copy = null_mut();
    let options = options | ffi::LYD_DUP_NO_LYDS;
    // SAFETY: the caller's promise, and the original is live.
    unsafe {
        let duplicate = || ffi::lyd_dup_single(node.pointer(), parent.cast(), options, &mut copy);
        call(node.context(), duplicate)?;
        if let Err(fault) = complete_anydata(node, copy) {
            if parent.is_null() {
                ffi::lyd_free_all(copy);
            }
            return Err(fault);
        }
    }
    Ok(copy)
}

/// Copies again what each anydata node from `original` down holds.
///
/// # Safety
/// `copy` is libyang's copy of `original`, in a tree that nothing else uses.
#[cfg(not(libyang5))]
pub(super) unsafe fn complete_anydata(
    original: DataNode<'_>,
    copy: *mut ffi::lyd_node,
) -> Result<(), Fault> {
    // SAFETY: the caller's promise. The copy has the original's children, or only its keys, and a copy
    // of anydata that holds a tree holds one too.
    unsafe {
        let Some(view) = DataNode::new(copy) else { return Ok(()) };
        if !original.is_any() {
            for (child, its_copy) in original.children().zip(view.children()) {
                complete_anydata(child, its_copy.pointer())?;
            }
        } else if view.is_any() && view.children().next().is_some() {
            let content = Siblings::copy_of(original.children().next(), 0)?;
            let held = &mut (*copy.cast::<ffi::lyd_node_any>()).value.tree;
            ffi::lyd_free_all(std::mem::replace(held, content.take()));
        }
    }
    Ok(())
}

/// # Safety
/// As for libyang 2. This version leaves nothing out.
#[cfg(libyang5)]
pub(super) unsafe fn complete_anydata(_: DataNode<'_>, _: *mut ffi::lyd_node) -> Result<(), Fault> {
    Ok(())
}
