//! A read-only view of one node in a libyang data tree.

use std::marker::PhantomData;
use std::ptr::{NonNull, null_mut};

use super::raw::{take_text, text};
use crate::yang::data::{Data as _, DataTree};
use crate::yang::ffi;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum NodeKind {
    /// A container, an operation or its input.
    Container,
    Notification,
    ListEntry,
    Leaf,
    LeafListEntry,
    /// `anydata` or `anyxml`.
    Any,
    /// Something that libyang could not match to the schema.
    Opaque,
}

/// It borrows its tree, so the pointer is live and the tree does not change.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct DataNode<'a>(NonNull<ffi::lyd_node>, PhantomData<&'a ()>);

impl<'a> DataNode<'a> {
    /// # Safety
    /// `raw` is null, or a node of a tree that lives unchanged for `'a`.
    pub(super) unsafe fn new(raw: *const ffi::lyd_node) -> Option<Self> {
        NonNull::new(raw.cast_mut()).map(|raw| Self(raw, PhantomData))
    }

    /// The first top-level node of a host's tree.
    pub fn first_in(tree: &'a DataTree<'_>) -> Option<Self> {
        // SAFETY: the tree is borrowed for 'a, and libyang accepts null.
        unsafe { Self::new(ffi::lyd_first_sibling(Self::new(tree.raw())?.root().pointer())) }
    }

    pub(super) fn pointer(self) -> *mut ffi::lyd_node {
        self.0.as_ptr()
    }

    pub(super) fn raw(self) -> &'a ffi::lyd_node {
        // SAFETY: the type's invariant.
        unsafe { self.0.as_ref() }
    }

    pub(super) fn schema(self) -> Option<&'a ffi::lysc_node> {
        // SAFETY: a tree's context outlives it.
        unsafe { self.raw().schema.as_ref() }
    }

    pub(super) fn opaque(self) -> Option<&'a ffi::lyd_node_opaq> {
        // SAFETY: a node without a schema has this layout.
        self.schema().is_none().then(|| unsafe { self.0.cast().as_ref() })
    }

    pub(super) fn context(self) -> *const ffi::ly_ctx {
        // SAFETY: every schema node has a module.
        let of_module = self.schema().map(|schema| unsafe { (*schema.module).ctx }.cast_const());
        of_module.or(self.opaque().map(|opaque| opaque.ctx)).unwrap_or(std::ptr::null())
    }

    pub fn kind(self) -> NodeKind {
        match self.schema().map(|schema| u32::from(schema.nodetype)) {
            None => NodeKind::Opaque,
            Some(ffi::LYS_NOTIF) => NodeKind::Notification,
            Some(ffi::LYS_LIST) => NodeKind::ListEntry,
            Some(ffi::LYS_LEAF) => NodeKind::Leaf,
            Some(ffi::LYS_LEAFLIST) => NodeKind::LeafListEntry,
            Some(ffi::LYS_ANYDATA | ffi::LYS_ANYXML) => NodeKind::Any,
            Some(_) => NodeKind::Container,
        }
    }

    pub fn name(self) -> &'a str {
        let name = self.schema().map(|s| s.name).or(self.opaque().map(|opaque| opaque.name.name));
        // SAFETY: names are in the context's dictionary.
        name.and_then(|name| unsafe { text(name) }).unwrap_or_default()
    }

    /// The module's name. An opaque node may be in none that the context knows.
    pub fn module(self) -> Option<&'a str> {
        // SAFETY: the node is live, and modules outlive it.
        unsafe { text(ffi::lyd_node_module(self.pointer()).as_ref()?.name) }
    }

    pub fn parent(self) -> Option<Self> {
        // SAFETY: a node of the same tree.
        unsafe { Self::new(self.raw().parent.cast_const().cast()) }
    }

    /// This node and those above it.
    pub fn ancestry(self) -> impl Iterator<Item = Self> {
        std::iter::successors(Some(self), |node| node.parent())
    }

    pub fn root(self) -> Self {
        self.ancestry().last().unwrap_or(self)
    }

    /// This node and the siblings after it.
    pub fn onward(self) -> impl Iterator<Item = Self> + Clone {
        // SAFETY: a node of the same tree.
        std::iter::successors(Some(self), |node| unsafe { Self::new(node.raw().next) })
    }

    /// Child nodes; for `anydata`, the top-level nodes that it holds.
    pub fn children(self) -> impl Iterator<Item = Self> + Clone {
        // SAFETY: each kind of node has the layout that it is cast to.
        let first = unsafe {
            Self::new(match self.kind() {
                NodeKind::Leaf | NodeKind::LeafListEntry => null_mut(),
                NodeKind::Opaque => self.0.cast::<ffi::lyd_node_opaq>().as_ref().child,
                NodeKind::Any => any_tree(self.0.cast().as_ref()),
                _ => self.0.cast::<ffi::lyd_node_inner>().as_ref().child,
            })
        };
        first.into_iter().flat_map(Self::onward)
    }

    pub(super) fn typed_value(self) -> Option<&'a ffi::lyd_value> {
        let is_term = matches!(self.kind(), NodeKind::Leaf | NodeKind::LeafListEntry);
        // SAFETY: those kinds have this layout.
        is_term.then(|| unsafe { &self.0.cast::<ffi::lyd_node_term>().as_ref().value })
    }

    /// A leaf's value in the canonical form of RFC 7951, or an opaque node's text.
    pub fn value(self) -> Option<&'a str> {
        // SAFETY: the value belongs to this node, and the string to the dictionary.
        unsafe {
            match self.typed_value() {
                Some(value) => text(ffi::lyd_value_get_canonical(self.context(), value)),
                None => text(self.opaque()?.value),
            }
        }
    }

    /// The instance-identifier of the node, as RFC 7951 writes it.
    pub fn path(self) -> String {
        let form = ffi::LYD_PATH_TYPE::LYD_PATH_STD;
        // SAFETY: the node is live, and without a buffer the path is allocated for us.
        unsafe { take_text(ffi::lyd_path(self.pointer(), form, null_mut(), 0)) }
    }

    pub fn is_key(self) -> bool {
        self.kind() == NodeKind::Leaf && self.has_flag(ffi::LYS_KEY)
    }

    pub(super) fn has_flag(self, flag: u32) -> bool {
        self.schema().is_some_and(|schema| u32::from(schema.flags) & flag != 0)
    }

    /// False for defaults that nobody set, and for containers that hold nothing else.
    pub fn is_printed(self) -> bool {
        // SAFETY: the node is live.
        unsafe { ffi::lyd_node_should_print(self.pointer(), 0) != 0 }
    }
}

#[cfg(libyang5)]
fn any_tree(any: &ffi::lyd_node_any) -> *mut ffi::lyd_node {
    any.child
}

#[cfg(not(libyang5))]
fn any_tree(any: &ffi::lyd_node_any) -> *mut ffi::lyd_node {
    match any.value_type {
        // SAFETY: the tag says which member of the union is set.
        ffi::LYD_ANYDATA_VALUETYPE::LYD_ANYDATA_DATATREE => unsafe { any.value.tree },
        _ => null_mut(),
    }
}

/// Whether an `anydata` node holds text that was never parsed, which only XML or JSON can carry.
pub(super) fn holds_unparsed_text(node: DataNode<'_>) -> bool {
    // SAFETY: the kind is checked before the cast, and every member of libyang 2's union is a pointer.
    node.kind() == NodeKind::Any
        && node.children().next().is_none()
        && unsafe {
            let any = node.0.cast::<ffi::lyd_node_any>().as_ref();
            #[cfg(libyang5)]
            let value = any.value;
            #[cfg(not(libyang5))]
            let value = any.value.str_;
            !value.is_null() && *value != 0
        }
}
