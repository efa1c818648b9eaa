//! Signature leaves, named by the host because this library has no schema.

use std::collections::BTreeMap;
use std::ffi::c_char;
use std::mem::MaybeUninit;

use yang_provenance::SignatureLeaves;

use crate::call::{call, guard, make, need, optional, text, yangprov_result};

/// The leaves in the host's schema whose type derives from provenance-signature.
#[derive(Default)]
pub struct yangprov_leaves {
    pub(crate) leaves: SignatureLeaves,
    namespaces: BTreeMap<String, String>,
}

/// Makes a set with no leaves.
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_leaves_new(
    out: Option<&mut MaybeUninit<Option<Box<yangprov_leaves>>>>,
) -> yangprov_result {
    make(out, || Ok(yangprov_leaves::default()))
}

/// Gives a module's XML namespace, for the paths that are added afterwards. A module of the IETF or
/// IANA needs none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yangprov_leaves_add_module(
    leaves: Option<&mut yangprov_leaves>,
    module: *const c_char,
    module_namespace: *const c_char,
) -> yangprov_result {
    call(|| {
        // SAFETY: the header's contract.
        let (module, namespace) = unsafe { (optional(module), optional(module_namespace)) };
        let module = text(module, "module")?;
        let namespace = text(namespace, "module_namespace")?;
        need(leaves, "leaves")?.namespaces.insert(module.to_owned(), namespace.to_owned());
        Ok(())
    })
}

/// Adds the leaf at `path`, such as "/example:ports/port/signature": data nodes only, and no keys.
/// `in_notification` says that it is part of a notification. Nothing checks these against a schema.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yangprov_leaves_add(
    leaves: Option<&mut yangprov_leaves>,
    path: *const c_char,
    in_notification: bool,
) -> yangprov_result {
    call(|| {
        // SAFETY: the header's contract.
        let path = text(unsafe { optional(path) }, "path")?;
        let yangprov_leaves { leaves, namespaces } = need(leaves, "leaves")?;
        let namespaces: Vec<_> =
            namespaces.iter().map(|(module, uri)| (module.as_str(), uri.as_str())).collect();
        if in_notification {
            Ok(leaves.add_in_notification(path, &namespaces)?)
        } else {
            Ok(leaves.add(path, &namespaces)?)
        }
    })
}

/// Frees a set of leaves.
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_leaves_free(leaves: Option<Box<yangprov_leaves>>) {
    guard(|| drop(leaves));
}
