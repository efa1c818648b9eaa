//! A data tree that owns its nodes and keeps its context alive.

use std::collections::HashSet;
use std::ptr::{null, null_mut};
use std::sync::Arc;

use super::copy::{Siblings, append_copy, complete_anydata};
use super::library::Schema;
use crate::canonical::Encoding;
use crate::document::Sids;
use crate::schema::libyang::node::{DataNode, NodeKind};
use crate::schema::libyang::raw::{Fault, c_string, call};
use crate::yang::data::DataTree;
use crate::yang::ffi;
use crate::yang::utils::Binding;

pub(crate) struct Data {
    /// The first top-level node, or null.
    pub(super) first: *mut ffi::lyd_node,
    pub(super) schema: Arc<Schema>,
}

// SAFETY: libyang lets any one thread use a tree. It is not `Sync`: reading a value may cache it.
unsafe impl Send for Data {}

impl Drop for Data {
    fn drop(&mut self) {
        // SAFETY: the nodes are ours, and the context is dropped after them.
        unsafe { ffi::lyd_free_all(self.first) }
    }
}

impl Data {
    pub fn new(schema: &Arc<Schema>) -> Self {
        Self { first: null_mut(), schema: Arc::clone(schema) }
    }

    pub fn schema(&self) -> &Arc<Schema> {
        &self.schema
    }

    pub fn empty(&self) -> Self {
        Self::new(&self.schema)
    }

    pub fn root(&self) -> Option<DataNode<'_>> {
        // SAFETY: every change needs `&mut self`.
        unsafe { DataNode::new(self.first) }
    }

    pub fn roots(&self) -> impl Iterator<Item = DataNode<'_>> + Clone {
        self.root().into_iter().flat_map(DataNode::onward)
    }

    /// Runs a call that may change which node is first.
    pub(super) fn change(
        &mut self,
        function: impl FnOnce(&mut *mut ffi::lyd_node) -> ffi::LY_ERR::Type,
    ) -> Result<(), Fault> {
        let result = call(self.schema.pointer(), || function(&mut self.first));
        if let Some(node) = self.root() {
            // SAFETY: the node is live.
            self.first = unsafe { ffi::lyd_first_sibling(node.root().pointer()) };
        }
        result
    }

    /// Lends the tree to a host's code. `None` if that swapped in a tree of another context.
    pub fn lend<T>(&mut self, borrower: impl FnOnce(&mut DataTree<'_>) -> T) -> Option<T> {
        let schema = Arc::clone(&self.schema);
        let first = std::mem::take(&mut self.first);
        // SAFETY: the nodes belong to this context, and have one owner at a time.
        let mut tree = unsafe { DataTree::from_raw(schema.context(), first) };
        let result = borrower(&mut tree);
        let first = DataNode::first_in(&tree);
        if first.is_some_and(|node| node.context() != schema.pointer()) {
            return None;
        }
        self.first = first.map_or(null_mut(), DataNode::pointer);
        tree.into_raw();
        Some(result)
    }

    /// A new tree in this one's context, which the nodes must be from.
    pub(super) fn with_roots(&self, roots: Siblings) -> Self {
        Self { first: roots.take(), schema: Arc::clone(&self.schema) }
    }

    /// A copy that remembers which nodes are defaults and which are new.
    pub fn copy(&self) -> Result<Self, Fault> {
        Ok(self.with_roots(Siblings::copy_of(self.root(), ffi::LYD_DUP_WITH_FLAGS)?))
    }

    /// A copy of `node` with `options`, as the only node of a new tree or under copies of its parents.
    fn duplicate(&self, node: DataNode<'_>, options: u32) -> Result<Self, Fault> {
        let mut copy = self.empty();
        if node.context() != self.schema.pointer() {
            return Err(Fault::new("the data belongs to another libyang context"));
        }
        // SAFETY: there is no parent, and the new nodes are in our context and ours.
        let new = unsafe { DataNode::new(append_copy(node, null_mut(), options)?) };
        copy.first = new.map_or(null_mut(), |new| new.root().pointer());
        Ok(copy)
    }

    /// `node` and all in it, cut from its parents.
    pub fn cut(&self, node: DataNode<'_>) -> Result<Self, Fault> {
        self.duplicate(node, ffi::LYD_DUP_RECURSIVE)
    }

    /// What an `anydata` node of this context holds.
    pub fn content_of(&self, holder: DataNode<'_>) -> Result<Self, Fault> {
        Ok(self.with_roots(Siblings::copy_of(holder.children().next(), 0)?))
    }

    /// Merges in `node` with its parents and all in it. Neither it nor a parent may be
    /// [anonymous](DataNode::is_anonymous); an [`Excerpt`](super::Excerpt) copies any nodes.
    pub fn add(&mut self, node: DataNode<'_>) -> Result<(), Fault> {
        self.merge(self.duplicate(node, ffi::LYD_DUP_WITH_PARENTS | ffi::LYD_DUP_RECURSIVE)?)
    }

    /// The same with its keys, but without other children or annotations.
    pub fn add_alone(&mut self, node: DataNode<'_>) -> Result<(), Fault> {
        self.merge(self.duplicate(node, ffi::LYD_DUP_WITH_PARENTS | ffi::LYD_DUP_NO_META)?)
    }

    pub fn merge(&mut self, mut other: Self) -> Result<(), Fault> {
        if other.schema.pointer() != self.schema.pointer() {
            return Err(Fault::new("the data belongs to another libyang context"));
        }
        if self.first.is_null() {
            std::mem::swap(self, &mut other);
            return Ok(());
        }
        if other.first.is_null() {
            return Ok(());
        }
        // SAFETY: both trees are live and in one context; the source is only read.
        self.change(|first| unsafe { ffi::lyd_merge_siblings(first, other.first, 0) })?;
        for node in other.roots().flat_map(DataNode::anydata) {
            if let Some(ours) = self.counterpart(node).map(DataNode::pointer) {
                // SAFETY: the merge has made it a copy of `node`, and no view of it is left.
                unsafe { complete_anydata(node, ours) }?;
            }
        }
        Ok(())
    }

    /// Creates the node at `path`, or changes its value. An empty value suits nodes that have none.
    pub fn set(&mut self, path: &str, value: impl ToString) -> Result<(), Fault> {
        let path = c_string(path)?;
        let value = c_string(value.to_string())?;
        let context = self.schema.pointer();
        // SAFETY: the tree is ours, and the strings outlive the call.
        self.change(|first| unsafe {
            let options = ffi::LYD_NEW_PATH_UPDATE;
            let mut created = null_mut();
            let code = ffi::lyd_new_path(
                *first,
                context,
                path.as_ptr(),
                value.as_ptr(),
                options,
                &mut created,
            );
            if first.is_null() {
                *first = created;
            }
            code
        })
    }

    /// [`set`](Self::set), for a value that must be printed as it is given. libyang would print a
    /// time in the local zone, with all the digits that it was given.
    pub fn set_verbatim(&mut self, path: &str, value: &str) -> Result<(), Fault> {
        self.set(path, value)?;
        let leaf = self.find(path).filter(|node| node.kind() == NodeKind::Leaf);
        let leaf = leaf.ok_or_else(|| Fault::new("the path is not a leaf's"))?.pointer();
        // SAFETY: it is a leaf in our tree.
        unsafe { self.set_text(leaf, value) }
    }

    /// Changes how a value is printed.
    ///
    /// # Safety
    /// `leaf` is a leaf in this tree.
    pub(super) unsafe fn set_text(
        &mut self,
        leaf: *mut ffi::lyd_node,
        value: &str,
    ) -> Result<(), Fault> {
        let value = c_string(value)?;
        let context = self.schema.pointer();
        // SAFETY: the leaf is in our tree and has this layout. Its cached text is null or one
        // reference into the dictionary, which libyang gives up when it frees the value.
        call(context, || unsafe {
            let cached = &mut (*leaf.cast::<ffi::lyd_node_term>()).value._canonical;
            ffi::lydict_remove(context, std::mem::take(cached));
            ffi::lydict_insert(context, value.as_ptr(), 0, cached)
        })
    }

    /// Creates the `anydata` node `module:name` under `parent`, holding a copy of `content`.
    pub fn set_any(
        &mut self,
        parent: &str,
        module: &str,
        name: &str,
        content: &Self,
    ) -> Result<(), Fault> {
        let parent =
            self.find(parent).filter(|node| node.schema().is_some()).map(DataNode::pointer);
        let parent = parent.ok_or_else(|| Fault::new("an anydata node has no parent"))?;
        let name = c_string(name)?;
        let module = c_string(module)?;
        #[cfg(libyang5)]
        let tree = content.first.cast_const();
        #[cfg(not(libyang5))]
        let mut copy = content.copy()?;
        let context = self.schema.pointer();
        // SAFETY: the parent is in our tree, and libyang 5 copies the content. libyang 2 is given a
        // copy, which is its own if the call succeeds.
        self.change(|_| unsafe {
            let module = ffi::ly_ctx_get_module_implemented(context, module.as_ptr());
            #[cfg(libyang5)]
            return ffi::lyd_new_any(parent, module, name.as_ptr(), tree, null(), 0, 0, null_mut());
            #[cfg(not(libyang5))]
            {
                let form = ffi::LYD_ANYDATA_VALUETYPE::LYD_ANYDATA_DATATREE;
                let tree = copy.first.cast();
                let options = ffi::LYD_NEW_ANY_USE_VALUE;
                let code = ffi::lyd_new_any(
                    parent,
                    module,
                    name.as_ptr(),
                    tree,
                    form,
                    options,
                    null_mut(),
                );
                if code == ffi::LY_ERR::LY_SUCCESS {
                    copy.first = null_mut();
                }
                code
            }
        })
    }

    /// The node at an instance-identifier.
    pub fn find(&self, path: &str) -> Option<DataNode<'_>> {
        let root = self.root()?;
        let path = c_string(path).ok()?;
        let mut found = null_mut();
        // SAFETY: the tree is live, and the match is in it.
        unsafe {
            let find = || ffi::lyd_find_path(root.pointer(), path.as_ptr(), 0, &mut found);
            call(self.schema.pointer(), find).ok().and_then(|()| DataNode::new(found))
        }
    }

    /// The node here that stands where `node` does in its own tree. There is none for an
    /// [anonymous](DataNode::is_anonymous) entry, or for what is in one.
    pub fn counterpart(&self, node: DataNode<'_>) -> Option<DataNode<'_>> {
        let first = match node.parent() {
            Some(parent) => self.counterpart(parent)?.children().next()?,
            None => self.root()?,
        };
        let Some(schema) = node.schema() else {
            return first
                .onward()
                .find(|ours| ours.name() == node.name() && ours.module() == node.module());
        };
        if node.is_anonymous() {
            return None;
        }
        let mut found = null_mut();
        // SAFETY: both trees are live, and the match is in ours.
        unsafe {
            if matches!(node.kind(), NodeKind::ListEntry | NodeKind::LeafListEntry) {
                ffi::lyd_find_sibling_first(first.pointer(), node.pointer(), &mut found);
            } else {
                ffi::lyd_find_sibling_val(first.pointer(), schema, null(), 0, &mut found);
            }
            DataNode::new(found)
        }
    }

    /// A test of whether a node is in this tree. In libyang 2, what anydata holds is not.
    pub fn owns(&self) -> impl Fn(&DataNode<'_>) -> bool + use<> {
        let roots: HashSet<_> = self.roots().map(DataNode::pointer).collect();
        move |node| roots.contains(&node.root().pointer())
    }

    /// Frees the nodes that `choose` picks, with all in them. Keys stay while their entry does.
    pub fn remove(&mut self, choose: impl for<'a> FnOnce(&'a Self) -> Vec<DataNode<'a>>) {
        let chosen: HashSet<_> = choose(self).into_iter().collect();
        let is_ours = self.owns();
        let is_topmost =
            |node: &DataNode<'_>| !node.ancestry().skip(1).any(|up| chosen.contains(&up));
        let doomed =
            chosen.iter().filter(|node| !node.is_key() && is_ours(node) && is_topmost(node));
        for node in doomed.map(|node| node.pointer()).collect::<Vec<_>>() {
            // SAFETY: each is in our tree and none is inside another, so each is freed once.
            unsafe {
                if node == self.first {
                    self.first = (*node).next;
                }
                ffi::lyd_free_tree(node);
            }
        }
    }

    /// The nodes that an XPath expression selects, from the root. Prefixes are module names.
    pub fn select(&self, xpath: &str) -> Result<Vec<DataNode<'_>>, Fault> {
        let Some(root) = self.root() else { return Ok(Vec::new()) };
        if xpath.trim() == "/" {
            return Ok(self.roots().collect());
        }
        let mut set = null_mut();
        self.evaluate(root, xpath, &mut set, null_mut())?;
        // SAFETY: after success the set is ours, and holds `count` nodes of this tree.
        unsafe {
            let node = |at| DataNode::new(*(*set).__bindgen_anon_1.dnodes.add(at as usize));
            let nodes = (0..(*set).count).filter_map(node).collect();
            ffi::ly_set_free(set, None);
            Ok(nodes)
        }
    }

    /// An XPath expression's value as a boolean.
    pub fn holds(&self, xpath: &str) -> Result<bool, Fault> {
        let mut truth = 0;
        if let Some(root) = self.root() {
            self.evaluate(root, xpath, null_mut(), &mut truth)?;
        }
        Ok(truth != 0)
    }

    fn evaluate(
        &self,
        root: DataNode<'_>,
        xpath: &str,
        set: *mut *mut ffi::ly_set,
        truth: *mut ffi::ly_bool,
    ) -> Result<(), Fault> {
        let xpath = c_string(xpath)?;
        let json = ffi::LY_VALUE_FORMAT::LY_VALUE_JSON;
        // SAFETY: the tree is live, and one of the two outputs is set.
        call(self.schema.pointer(), || unsafe {
            // The outputs that are not wanted.
            let (kind, string, number) = (null_mut(), null_mut(), null_mut());
            ffi::lyd_eval_xpath4(
                null(),
                root.pointer(),
                null(),
                xpath.as_ptr(),
                json,
                null_mut(),
                null(),
                kind,
                set,
                string,
                number,
                truth,
            )
        })
    }

    /// What leads from this tree to `newer`, with an `operation` annotation on each change.
    pub fn diff(&self, newer: &Self) -> Result<Self, Fault> {
        let mut diff = self.empty();
        // SAFETY: both trees are live or null, and the result is ours.
        diff.change(|first| unsafe { ffi::lyd_diff_siblings(self.first, newer.first, 0, first) })?;
        Ok(diff)
    }

    pub fn print(&self, encoding: Encoding, sids: &Sids) -> Result<Vec<u8>, Fault> {
        let onward = true;
        match (self.root(), encoding) {
            (Some(root), _) => root.print(encoding, sids, onward),
            (None, Encoding::Xml) => Ok(Vec::new()),
            (None, Encoding::Json) => Ok(b"{}".to_vec()),
            (None, Encoding::Cbor) => Ok(vec![0xa0]),
        }
    }
}

/// A value as an XPath literal, unless it has both kinds of quote, which no literal can hold.
pub(crate) fn quoted(value: &str) -> Option<String> {
    let quote = ['\'', '"'].into_iter().find(|quote| !value.contains(*quote))?;
    Some(format!("{quote}{value}{quote}"))
}
