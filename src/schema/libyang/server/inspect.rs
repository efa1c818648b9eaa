//! What the publisher asks of a data node, beyond printing it.

use crate::schema::libyang::node::{DataNode, NodeKind};
use crate::schema::libyang::raw::text;
use crate::schema::libyang::value::Value;
use crate::yang::ffi;
use crate::{Encoding, Sids};

impl<'a> DataNode<'a> {
    /// The first child with this name, in any module.
    pub fn child(self, name: &str) -> Option<Self> {
        self.children().find(|child| child.name() == name)
    }

    /// The value of the child leaf with this name.
    pub fn get(self, name: &str) -> Option<&'a str> {
        self.child(name)?.value()
    }

    pub fn all(self, name: &str) -> impl Iterator<Item = Self> {
        self.children().filter(move |child| child.name() == name)
    }

    /// The entry of the same list just before this one.
    pub fn previous_entry(self) -> Option<Self> {
        // SAFETY: a node of the same tree. The first sibling's `prev` is the last, which has no `next`.
        let before = unsafe { Self::new(self.raw().prev) }?;
        (!before.raw().next.is_null() && before.raw().schema == self.raw().schema).then_some(before)
    }

    pub fn is_any(self) -> bool {
        self.kind() == NodeKind::Any
    }

    pub fn is_identity(self) -> bool {
        matches!(self.typed(), Some((Value::Identity(_), _)))
    }

    pub fn is_config(self) -> bool {
        self.has_flag(ffi::LYS_CONFIG_W)
    }

    /// Whether libyang added the node as a default, or as a container with no meaning of its own.
    pub fn is_implicit(self) -> bool {
        self.raw().flags & ffi::LYD_DEFAULT != 0
    }

    /// Whether this is a container without `presence`.
    pub fn is_structural(self) -> bool {
        self.kind() == NodeKind::Container && !self.has_flag(ffi::LYS_PRESENCE)
    }

    pub fn is_ordered_by_user(self) -> bool {
        matches!(self.kind(), NodeKind::ListEntry | NodeKind::LeafListEntry)
            && self.has_flag(ffi::LYS_ORDBY_USER)
            && self.is_config()
    }

    /// Whether this is an entry that no key or value tells from its neighbours.
    pub fn is_anonymous(self) -> bool {
        match self.kind() {
            NodeKind::ListEntry => self.has_flag(ffi::LYS_KEYLESS),
            kind => kind == NodeKind::LeafListEntry && !self.is_config(),
        }
    }

    /// The XML namespace or the JSON module that an opaque node was written with.
    pub fn written_namespace(self) -> Option<&'a str> {
        // SAFETY: both members of the union are strings in the dictionary.
        unsafe { text(self.opaque()?.name.__bindgen_anon_1.module_ns) }
    }

    /// The node's metadata, without what libyang keeps for itself on a sorted list's first entry.
    fn metadata(self) -> impl Iterator<Item = &'a ffi::lyd_meta> {
        // SAFETY: the list belongs to this node, and only one with a schema has it.
        unsafe {
            let first = self.schema().and_then(|_| self.raw().meta.as_ref());
            std::iter::successors(first, |meta| meta.next.as_ref())
                .filter(|meta| ffi::lyd_metadata_should_print(*meta) != 0)
        }
    }

    pub fn has_annotations(self) -> bool {
        self.metadata().next().is_some()
            || self.opaque().is_some_and(|opaque| !opaque.attr.is_null())
    }

    /// The value of an annotation or, on an opaque node, of an attribute.
    pub fn annotation(self, name: &str) -> Option<&'a str> {
        // SAFETY: both lists belong to this node.
        unsafe {
            if let Some(opaque) = self.opaque() {
                let mut all = std::iter::successors(opaque.attr.as_ref(), |a| a.next.as_ref());
                return text(all.find(|attribute| text(attribute.name.name) == Some(name))?.value);
            }
            let found = self.metadata().find(|meta| text(meta.name) == Some(name))?;
            text(ffi::lyd_value_get_canonical(self.context(), &found.value))
        }
    }

    /// What tells an entry from the others: the values of its keys, or its own in a leaf-list.
    pub fn key_values(self) -> impl Iterator<Item = &'a str> {
        let own = (self.kind() == NodeKind::LeafListEntry).then_some(self);
        let keys = self.children().take_while(move |child| child.is_key() && !self.is_any());
        keys.chain(own).map(|key| key.value().unwrap_or_default())
    }

    /// Whether both are instances of one schema node, or are both opaque.
    pub fn has_schema_of(self, other: DataNode<'_>) -> bool {
        self.raw().schema == other.raw().schema
    }

    /// Whether both have the same value and descendants.
    pub fn same_as(self, other: DataNode<'_>) -> bool {
        let deep = ffi::LYD_COMPARE_FULL_RECURSION;
        // SAFETY: both nodes are live.
        let is_same =
            unsafe { ffi::lyd_compare_single(self.pointer(), other.pointer(), deep) == 0 };
        is_same && self.anydata().into_iter().zip(other.anydata()).all(|(a, b)| a.prints_as(b))
    }

    /// The `anydata` nodes from here down that have a path of their own.
    pub fn anydata(self) -> Vec<Self> {
        if self.is_any() {
            vec![self]
        } else if self.is_anonymous() {
            Vec::new()
        } else {
            self.children().flat_map(Self::anydata).collect()
        }
    }

    /// For `anydata`, in which libyang overlooks some differences, such as the names of opaque nodes.
    pub fn prints_as(self, other: DataNode<'_>) -> bool {
        let print = |node: DataNode<'_>| node.print_alone(Encoding::Xml, &Sids::default()).ok();
        print(self) == print(other)
    }
}
