//! Finds the leaves whose type derives from `provenance-signature`.
//!
//! A compiled type forgets its typedefs, so this follows each type as it was written.

use std::ptr::null;

use super::check_libyang;
use super::raw::{call, context_pointer, sized, text};
use crate::document::{SchemaName, SignatureLeaves};
use crate::error::Result;
use crate::yang::context::Context;
use crate::yang::ffi;

impl SignatureLeaves {
    /// Finds them in every module that `context` implements, in data, notifications, and the
    /// input and output of operations.
    ///
    /// This may recompile the context, so call it once, after the last module is loaded.
    #[rustfmt::skip]
    pub fn find( // Wrong type? Turn on your yang crate's `host-yang…` feature.
        context: &mut Context,
    ) -> Result<Self> {
        check_libyang()?;
        let raw = context_pointer(context);
        let mut leaves = Self::default();
        // SAFETY: the context is borrowed exclusively, so no data tree sees it recompiled, and no
        // module changes during the walk.
        unsafe {
            let was_set = u64::from(ffi::ly_ctx_get_options(raw))
                & u64::from(ffi::LY_CTX_SET_PRIV_PARSED)
                != 0;
            call(raw, || ffi::ly_ctx_set_options(raw, ffi::LY_CTX_SET_PRIV_PARSED as _))?;
            let mut index = 0;
            while let Some(module) = ffi::ly_ctx_get_module_iter(raw, &mut index).as_ref() {
                if module.implemented != 0 && !module.compiled.is_null() {
                    walk(null(), module.compiled, 0, &mut Vec::new(), &mut leaves.paths);
                }
            }
            if !was_set {
                call(raw, || ffi::ly_ctx_unset_options(raw, ffi::LY_CTX_SET_PRIV_PARSED as _))?;
            }
        }
        Ok(leaves)
    }
}

/// # Safety
/// One of `parent` and `module` is live, in a context with `LY_CTX_SET_PRIV_PARSED`.
unsafe fn walk(
    parent: *const ffi::lysc_node,
    module: *const ffi::lysc_module,
    options: u32,
    path: &mut Vec<SchemaName>,
    found: &mut Vec<Vec<SchemaName>>,
) {
    let mut last = null();
    // SAFETY: the caller's promise; a leaf's `priv_` is then its parsed form, or null.
    unsafe {
        while let Some(node) = ffi::lys_getnext(last, parent, module, options).as_ref() {
            last = node;
            let owned = |pointer| text(pointer).unwrap_or_default().to_owned();
            let module = owned((*node.module).name);
            let namespace = owned((*node.module).ns);
            // The envelope and the instance data set have methods of their own.
            let is_structure =
                ["ietf-yp-notification:envelope", "ietf-yang-instance-data:instance-data-set"]
                    .contains(&format!("{module}:{}", owned(node.name)).as_str());
            let is_notification = u32::from(node.nodetype) == ffi::LYS_NOTIF;
            let step = SchemaName { module, namespace, name: owned(node.name), is_notification };
            path.push(step.clone());
            match u32::from(node.nodetype) {
                ffi::LYS_CONTAINER | ffi::LYS_LIST | ffi::LYS_NOTIF if !is_structure => {
                    walk(node, null(), 0, path, found);
                }
                ffi::LYS_RPC | ffi::LYS_ACTION => {
                    for (name, options) in [("input", 0), ("output", ffi::LYS_GETNEXT_OUTPUT)] {
                        path.push(SchemaName { name: name.to_owned(), ..step.clone() });
                        walk(node, null(), options, path, found);
                        path.pop();
                    }
                }
                ffi::LYS_LEAF if path.len() > 1 && !node.priv_.is_null() => {
                    let compiled = (*last.cast::<ffi::lysc_node_leaf>()).type_;
                    let written = &(*node.priv_.cast::<ffi::lysp_node_leaf>()).type_;
                    if (*compiled).basetype == ffi::LY_DATA_TYPE::LY_TYPE_BINARY
                        && derives(written, node.priv_.cast())
                    {
                        found.push(path.clone());
                    }
                }
                _ => {}
            }
            path.pop();
        }
    }
}

/// Whether `written`, which stands in `scope` or at the top of a module, leads to our typedef.
/// libyang has compiled the chain, so it ends.
///
/// # Safety
/// Both belong to a live module, or `scope` is null.
unsafe fn derives(written: &ffi::lysp_type, scope: *const ffi::lysp_node) -> bool {
    // SAFETY: the caller's promise; all that is reached from there is in the same context. A
    // submodule starts with the same members as a module.
    unsafe {
        let (Some(name), Some(home)) = (text(written.name), written.pmod.as_ref()) else {
            return false;
        };
        let (prefix, name) = name.split_once(':').map_or((None, name), |(p, name)| (Some(p), name));
        let import = sized(home.imports).iter().find(|import| text(import.prefix) == prefix);
        let module = &*import.map_or(home.mod_, |import| import.module);
        if (text(module.name), name) == (Some("ietf-yang-provenance"), "provenance-signature") {
            return true;
        }
        // Another module's typedef can only be at its top.
        let innermost = if import.is_none() { scope.as_ref() } else { None };
        let local = std::iter::successors(innermost, |node| node.parent.as_ref())
            .map(|node| (ffi::lysp_node_typedefs(node), std::ptr::from_ref(node)));
        let top = module.parsed.as_ref().into_iter().flat_map(|parsed| {
            let submodules = sized(parsed.includes).iter().filter_map(|i| i.submodule.as_ref());
            submodules.map(|submodule| submodule.typedefs).chain([parsed.typedefs])
        });
        let mut scopes = local.chain(top.map(|typedefs| (typedefs.cast_const(), null())));
        let next = scopes.find_map(|(typedefs, scope)| {
            sized(typedefs).iter().find(|t| text(t.name) == Some(name)).map(|t| (&t.type_, scope))
        });
        next.is_some_and(|(written, scope)| derives(written, scope))
    }
}
