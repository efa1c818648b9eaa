//! The calls that take the host's libyang context and data trees.
//!
//! A context or tree from another yang crate does not compile, and the compiler then quotes the first line
//! of the function. So that line holds the advice, where rustfmt must leave it.

use super::capability::{PATH, PROVENANCE};
use super::{Notification, Plugin};
use crate::canonical::Encoding;
use crate::document::Sids;
use crate::error::{Error, ErrorKind, Result};
use crate::schema::{
    DataNode, NodeKind, PLUGIN_MODULES, add_augmented_by, check_libyang, load_module,
};
use crate::yang::context::Context;
use crate::yang::data::DataTree;

impl Plugin {
    /// Loads the provenance modules and the envelope into the host's context, before any of the
    /// host's modules that import them. Features that the host has enabled stay on.
    ///
    /// The RFC modules that they import, from `ietf-yang-push` down, must be on the context's
    /// search path, or come from memory through its `set_embedded_modules` or import callback. A
    /// published copy of one of the [`modules`](Self::modules) on the search path is preferred.
    ///
    /// This and the other calls that take a context or a tree fail if the system's libyang is not the
    /// version that the crate [`yang`](crate::yang) binds.
    #[rustfmt::skip]
    pub fn load_modules( // Wrong type? Turn on your yang crate's `host-yang…` feature.
        &self,
        context: &mut Context,
    ) -> Result<()> {
        self.load(context, PLUGIN_MODULES)
    }

    /// Loads the modules for signed instance data files (RFC 9195).
    #[rustfmt::skip]
    pub fn load_instance_data_modules( // Wrong type? Turn on your yang crate's `host-yang…` feature.
        &self,
        context: &mut Context,
    ) -> Result<()> {
        let names = [
            "ietf-yang-provenance",
            "ietf-yang-instance-data",
            "ietf-yang-instance-data-provenance",
        ];
        self.load(context, &names.map(|name| (name, &[][..])))
    }

    /// Loads the [`library_module`](Self::library_module), for a host that has a YANG library.
    #[rustfmt::skip]
    pub fn load_library_module( // Wrong type? Turn on your yang crate's `host-yang…` feature.
        &self,
        context: &mut Context,
    ) -> Result<()> {
        self.load(context, &[(self.library_module().name, &[])])
    }

    /// Adds `augmented-by` to the YANG library in the host's operational tree, for the plugin's modules
    /// and the host's own. Call it after the library has been put there.
    #[rustfmt::skip]
    pub fn advertise_augments( // Wrong type? Turn on your yang crate's `host-yang…` feature.
        &self,
        tree: &mut DataTree<'_>,
    ) -> Result<()> {
        check_libyang()?;
        add_augmented_by(tree)
    }

    fn load(&self, context: &mut Context, modules: &[(&str, &[&str])]) -> Result<()> {
        let profile = self.identity().signer.profile;
        for (name, features) in modules {
            load_module(context, name, features, profile)?;
        }
        Ok(())
    }

    /// Merges the plugin's capabilities, as they are now, into the host's operational tree.
    /// Call it each time that tree is built, so that it follows [`set_enabled`](Self::set_enabled).
    #[rustfmt::skip]
    pub fn advertise( // Wrong type? Turn on your yang crate's `host-yang…` feature.
        &self,
        tree: &mut DataTree<'_>,
    ) -> Result<()> {
        check_libyang()?;
        let parent: String =
            PATH.iter().map(|(module, name)| format!("/{module}:{name}")).collect();
        for (leaf, value) in [
            ("envelope", true),
            ("metadata/hostname-sequence-number", true),
            (&format!("metadata/{PROVENANCE}"), self.is_enabled()),
        ] {
            let is_output = false;
            let added =
                tree.new_path(&format!("{parent}/{leaf}"), Some(&value.to_string()), is_output);
            added.map_err(|error| {
                Error::new(ErrorKind::Schema, format!("call load_modules before advertise: {error}"))
            })?;
        }
        Ok(())
    }
}

impl Notification {
    /// Prints a libyang notification, with any parents that it has. The event time is now.
    /// CBOR (RFC 9254) gets names for keys.
    #[rustfmt::skip]
    pub fn from_tree( // Wrong type? Turn on your yang crate's `host-yang…` feature.
        tree: &DataTree<'_>,
        encoding: Encoding,
    ) -> Result<Self> {
        Self::print(tree, encoding, &Sids::default())
    }

    /// Prints a libyang notification as CBOR with SIDs. A node that has none keeps its name.
    #[rustfmt::skip]
    pub fn from_tree_with_sids( // Wrong type? Turn on your yang crate's `host-yang…` feature.
        tree: &DataTree<'_>,
        sids: &Sids,
    ) -> Result<Self> {
        Self::print(tree, Encoding::Cbor, sids)
    }

    fn print(tree: &DataTree<'_>, encoding: Encoding, sids: &Sids) -> Result<Self> {
        check_libyang()?;
        match DataNode::first_in(tree) {
            Some(root) if is_one_notification(root) => {
                Self::new(&root.print_alone(encoding, sids)?)
            }
            _ => Err(Error::new(ErrorKind::Schema, "the tree is not one notification")),
        }
    }
}

/// Whether `root` is the only one, and is a notification or leads down to one.
fn is_one_notification(root: DataNode<'_>) -> bool {
    let mut way_down =
        std::iter::successors(Some(root), |node| node.children().find(|child| !child.is_key()));
    root.onward().count() == 1 && way_down.any(|node| node.kind() == NodeKind::Notification)
}
