//! Copies parts of a tree.
//!
//! The parts are first marked in the original, and then copied in one walk. Merging them one by one
//! would not do: nothing tells which entry of a list without keys a part belongs to, and equal
//! entries would become one.

use std::collections::HashMap;

use super::copy::{Siblings, append_copy};
use super::data::Data;
use crate::schema::libyang::node::DataNode;
use crate::schema::libyang::raw::Fault;
use crate::yang::ffi;

/// Some nodes of one tree. Each comes with its parents and their keys.
pub(crate) struct Excerpt<'a> {
    original: &'a Data,
    marks: HashMap<DataNode<'a>, Mark>,
    /// The marked children of each node, and under `None` the marked top-level nodes.
    children: HashMap<Option<DataNode<'a>>, Vec<DataNode<'a>>>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Mark {
    /// The node leads to others.
    Parent,
    /// The node shows even if nothing in it does.
    Alone,
    Whole,
}

impl<'a> Excerpt<'a> {
    pub fn of(original: &'a Data) -> Self {
        Self { original, marks: HashMap::new(), children: HashMap::new() }
    }

    /// Adds `node` and all in it.
    pub fn add(&mut self, node: DataNode<'a>) {
        self.mark(node, Mark::Whole);
    }

    /// Adds `node` with its keys, and no other children. Anydata comes with what it holds.
    pub fn add_alone(&mut self, node: DataNode<'a>) {
        self.mark(node, if node.is_any() { Mark::Whole } else { Mark::Alone });
    }

    fn mark(&mut self, node: DataNode<'a>, mark: Mark) {
        if let Some(earlier) = self.marks.get_mut(&node) {
            *earlier = mark.max(*earlier);
            return;
        }
        self.marks.insert(node, mark);
        self.children.entry(node.parent()).or_default().push(node);
        if let Some(parent) = node.parent() {
            self.mark(parent, Mark::Parent);
        }
    }

    /// A new tree, with the nodes in the order of the original.
    pub fn copy(&self) -> Result<Data, Fault> {
        let mut roots = Siblings::new();
        for root in self.original.roots().filter(|root| self.marks.contains_key(root)) {
            let copy = roots.push(root, self.options_for(root))?;
            // SAFETY: the copy is ours.
            unsafe { self.fill(root, copy) }?;
        }
        Ok(self.original.with_roots(roots))
    }

    fn options_for(&self, node: DataNode<'a>) -> u32 {
        if self.marks.get(&node) == Some(&Mark::Whole) { ffi::LYD_DUP_RECURSIVE } else { 0 }
    }

    /// Copies what is marked in `node`.
    ///
    /// # Safety
    /// `copy` is the copy of `node`, in a tree that nothing else uses.
    unsafe fn fill(&self, node: DataNode<'a>, copy: *mut ffi::lyd_node) -> Result<(), Fault> {
        match self.marks.get(&node) {
            Some(Mark::Whole) => return Ok(()),
            // SAFETY: the caller's promise.
            Some(Mark::Alone) => unsafe { keep_printed(copy) },
            _ => {}
        }
        let in_order = match self.children.get(&Some(node)).map(Vec::as_slice) {
            None => Vec::new(),
            // One entry of a long list needs no walk through it.
            Some([only]) => vec![*only],
            Some(_) => node.children().filter(|child| self.marks.contains_key(child)).collect(),
        };
        // Keys have come with their entry.
        for child in in_order.into_iter().filter(|child| !child.is_key()) {
            // SAFETY: each copy is made below that of its parent.
            unsafe { self.fill(child, append_copy(child, copy, self.options_for(child))?) }?;
        }
        Ok(())
    }
}

impl Data {
    /// Gives the counterpart of `node` a copy of the children of `node`, in place of its own.
    pub fn replace_children(&mut self, node: DataNode<'_>) -> Result<(), Fault> {
        let ours = self.counterpart(node).filter(|ours| ours.context() == node.context());
        let ours = ours.filter(|ours| !ours.is_any());
        let ours = ours.ok_or_else(|| Fault::new("there is no node for these children"))?;
        let old = ours.children().filter(|child| !child.is_key()).map(DataNode::pointer);
        let old: Vec<_> = old.collect();
        let parent = ours.pointer();
        // SAFETY: the nodes are in our tree, and no view of it is left. The parent has the schema
        // of `node`, which is in another tree.
        unsafe {
            for child in old {
                ffi::lyd_free_tree(child);
            }
            for child in node.children().filter(|child| !child.is_key()) {
                append_copy(child, parent, ffi::LYD_DUP_RECURSIVE)?;
            }
            if !node.is_implicit() {
                keep_printed(parent);
            }
        }
        Ok(())
    }

    /// Makes the nodes that `choose` picks and their parents show, even as defaults or as containers
    /// with nothing in them.
    pub fn keep_printed(&mut self, choose: impl for<'a> FnOnce(&'a Self) -> Vec<DataNode<'a>>) {
        let chosen = choose(self).into_iter().filter(self.owns());
        for node in chosen.map(DataNode::pointer).collect::<Vec<_>>() {
            // SAFETY: the node is in our tree, and no view of it is left.
            unsafe { keep_printed(node) };
        }
    }
}

/// # Safety
/// `node` is in a tree that nothing else uses.
unsafe fn keep_printed(mut node: *mut ffi::lyd_node) {
    // SAFETY: the caller's promise, which holds for the parents too.
    while let Some(current) = unsafe { node.as_mut() } {
        current.flags &= !ffi::LYD_DEFAULT;
        node = current.parent.cast();
    }
}
