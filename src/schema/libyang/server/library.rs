//! A finished context, with the text of each module for clients that ask.

use std::collections::HashMap;
use std::ptr::{null, null_mut};

use crate::error::{Error, Result};
use crate::schema::libyang::load::enabled_features;
use crate::schema::libyang::raw::{c_string, call, context_pointer, sized, take, take_text, text};
use crate::yang::context::Context;
use crate::yang::ffi;

pub(crate) struct Schema {
    context: Context,
    /// The context's address. It is a number so that this type stays `Send` and `Sync`.
    address: usize,
    modules: Vec<ModuleInfo>,
}

/// A module or submodule.
pub(crate) struct ModuleInfo {
    pub name: String,
    pub revision: String,
    pub namespace: String,
    pub features: Vec<String>,
    pub is_implemented: bool,
    pub is_yang_1: bool,
    /// Whether it has data at its top level, and notifications at any.
    pub has_data: bool,
    pub has_notifications: bool,
    pub text: String,
}

/// What a path to a data node needs to know of its schema.
pub(crate) struct NodeInfo {
    pub module: String,
    /// A list's keys, or `.` for a leaf-list.
    pub keys: Vec<String>,
    /// A list or a leaf-list.
    pub has_entries: bool,
    pub is_config: bool,
    /// An RPC or an action.
    pub is_operation: bool,
}

/// Whether a module has a notification at any depth. The crate's own walk panics on some kinds of node.
fn has_notifications(module: &ffi::lysc_module) -> bool {
    let mut unvisited = vec![module.data.cast_const()];
    while let Some(node) = unvisited.pop() {
        // SAFETY: the nodes of a compiled module live as long as it does.
        unsafe {
            let Some(current) = node.as_ref() else { continue };
            if !ffi::lysc_node_notifs(node).is_null() {
                return true;
            }
            unvisited.extend([current.next.cast_const(), ffi::lysc_node_child(node)]);
        }
    }
    !module.notifs.is_null()
}

impl Schema {
    /// `texts` has the true form of modules that libyang was given in another.
    pub fn new(context: Context, mut texts: HashMap<String, String>) -> Result<Self> {
        let pointer = context_pointer(&context);
        let mut modules = Vec::new();
        let mut index = 0;
        // SAFETY: the context is ours, and what is read from it is copied.
        unsafe {
            let owned = |pointer| text(pointer).unwrap_or_default().to_owned();
            while let Some(module) = ffi::ly_ctx_get_module_iter(pointer, &mut index).as_ref() {
                let Some(parsed) = module.parsed.as_ref() else { continue };
                let print = |out| ffi::lys_print_module(out, module, YANG, 0, 0);
                let module_text = match texts.remove(&owned(module.name)) {
                    Some(true_form) => true_form,
                    None => source(text(module.filepath), print)?,
                };
                let compiled = module.compiled.as_ref();
                modules.push(ModuleInfo {
                    name: owned(module.name),
                    revision: owned(module.revision),
                    namespace: owned(module.ns),
                    features: enabled_features(module),
                    is_implemented: module.implemented != 0,
                    is_yang_1: u32::from(parsed.version) != ffi::LYS_VERSION::LYS_VERSION_1_1,
                    has_data: compiled.is_some_and(|compiled| !compiled.data.is_null()),
                    has_notifications: compiled.is_some_and(has_notifications),
                    text: module_text,
                });
                for part in sized(parsed.includes).iter().filter_map(|i| i.submodule.as_ref()) {
                    let print = |out| ffi::lys_print_submodule(out, part, YANG, 0, 0);
                    let newest = sized(part.revs).first();
                    modules.push(ModuleInfo {
                        name: owned(part.name),
                        revision: newest.map(|r| owned(r.date.as_ptr())).unwrap_or_default(),
                        namespace: owned(module.ns),
                        features: Vec::new(),
                        is_implemented: false,
                        is_yang_1: false,
                        has_data: false,
                        has_notifications: false,
                        text: source(text(part.filepath), print)?,
                    });
                }
            }
        }
        Ok(Self { context, address: pointer.expose_provenance(), modules })
    }

    pub fn context(&self) -> &Context {
        &self.context
    }

    pub(super) fn pointer(&self) -> *const ffi::ly_ctx {
        std::ptr::with_exposed_provenance(self.address)
    }

    pub fn modules(&self) -> &[ModuleInfo] {
        &self.modules
    }

    pub fn implemented(&self, name: &str) -> Option<&ModuleInfo> {
        self.modules.iter().find(|module| module.is_implemented && module.name == name)
    }

    /// Looks up a schema path without predicates, such as `/module:container/list`.
    pub fn node(&self, path: &str) -> Option<NodeInfo> {
        NodeInfo::of(self.find(path)?)
    }

    /// The children called `name` of the node at the schema path `parent`, in whichever modules. With an
    /// empty path they are top-level nodes.
    pub fn children_named(&self, parent: &str, name: &str) -> Vec<NodeInfo> {
        let mut found = Vec::new();
        let mut search = |parent: *const ffi::lysc_node, module: *const ffi::lysc_module| {
            let mut child = null();
            // SAFETY: this is libyang's own iterator, over a live node or a live module.
            while let Some(node) = unsafe { ffi::lys_getnext(child, parent, module, 0).as_ref() } {
                // SAFETY: the name is in the context's dictionary.
                if unsafe { text(node.name) } == Some(name) {
                    found.extend(NodeInfo::of(node));
                }
                child = node;
            }
        };
        if parent.is_empty() {
            let mut index = 0;
            while let Some(module) =
                // SAFETY: the context is live, and so are its modules.
                unsafe {
                    ffi::ly_ctx_get_module_iter(self.pointer(), &mut index).as_ref()
                }
            {
                if !module.compiled.is_null() {
                    search(null(), module.compiled);
                }
            }
        } else if let Some(parent) = self.find(parent) {
            search(parent, null());
        }
        found
    }

    /// The canonical form of a value of the leaf at the schema path `path`, if it is a valid one.
    pub fn canonical_value(&self, path: &str, value: &str) -> Option<String> {
        let leaf = self.find(path).filter(|node| u32::from(node.nodetype) == ffi::LYS_LEAF)?;
        #[allow(clippy::useless_conversion, reason = "its type depends on libyang's version")]
        let length = value.len().try_into().ok()?;
        let value = c_string(value).ok()?;
        let context = self.pointer();
        let mut canonical = null();
        // SAFETY: the leaf is live, and the value has this length. Without a data tree a reference
        // cannot be followed, and the canonical form is given all the same. That is one reference into the
        // dictionary, which is given up here.
        unsafe {
            _ = call(context, || {
                ffi::lyd_value_validate(
                    #[cfg(not(libyang5))]
                    context,
                    leaf,
                    value.as_ptr(),
                    length,
                    null(),
                    null_mut(),
                    &mut canonical,
                )
            });
            let copy = text(canonical).map(str::to_owned);
            ffi::lydict_remove(context, canonical);
            copy
        }
    }

    /// The schema paths of the nodes that an XPath expression can select. Prefixes are module names.
    pub fn select(&self, xpath: &str) -> Vec<String> {
        let Ok(xpath) = c_string(xpath) else { return Vec::new() };
        let context = self.pointer();
        let mut set = null_mut();
        // SAFETY: the context is live. After success the set is ours, and holds `count` of its nodes.
        // Without a buffer a path is allocated for us.
        unsafe {
            let find = || ffi::lys_find_xpath(context, null(), xpath.as_ptr(), 0, &mut set);
            if call(context, find).is_err() {
                return Vec::new();
            }
            let path = |at: u32| {
                let node = *(*set).__bindgen_anon_1.snodes.add(at as usize);
                take_text(ffi::lysc_path(node, ffi::LYSC_PATH_TYPE::LYSC_PATH_DATA, null_mut(), 0))
            };
            let paths = (0..(*set).count).map(path).collect();
            ffi::ly_set_free(set, None);
            paths
        }
    }

    fn find(&self, path: &str) -> Option<&ffi::lysc_node> {
        let path = c_string(path).ok()?;
        // SAFETY: the context is live, and so are its schema nodes.
        unsafe { ffi::lys_find_path(self.pointer(), null(), path.as_ptr(), 0).as_ref() }
    }
}

impl NodeInfo {
    fn of(node: &ffi::lysc_node) -> Option<Self> {
        let kind = u32::from(node.nodetype);
        // SAFETY: a schema node's children and module live as long as it does. A list's keys are its
        // first children.
        unsafe {
            let first = ffi::lysc_node_child(node).as_ref();
            let keys = std::iter::successors(first, |child| child.next.as_ref())
                .take_while(|child| u32::from(child.nodetype) == ffi::LYS_LEAF)
                .filter(|child| u32::from(child.flags) & ffi::LYS_KEY != 0)
                .filter_map(|key| text(key.name));
            let itself = (kind == ffi::LYS_LEAFLIST).then_some(".");
            Some(Self {
                module: text((*node.module).name)?.to_owned(),
                keys: keys.chain(itself).map(str::to_owned).collect(),
                has_entries: matches!(kind, ffi::LYS_LIST | ffi::LYS_LEAFLIST),
                is_config: u32::from(node.flags) & ffi::LYS_CONFIG_W != 0,
                is_operation: matches!(kind, ffi::LYS_RPC | ffi::LYS_ACTION),
            })
        }
    }
}

const YANG: ffi::LYS_OUTFORMAT::Type = ffi::LYS_OUTFORMAT::LYS_OUT_YANG;

/// A module's YANG file, or else what `print` writes.
fn source(
    file: Option<&str>,
    print: impl FnOnce(*mut ffi::ly_out) -> ffi::LY_ERR::Type,
) -> Result<String> {
    let bytes = match file.filter(|file| file.ends_with(".yang")) {
        Some(file) => std::fs::read(file).map_err(|error| Error::file(file.as_ref(), error))?,
        // SAFETY: the handle is freed here, and leaves its buffer to us.
        None => unsafe {
            let mut buffer = null_mut();
            let mut out = null_mut();
            if ffi::ly_out_new_memory(&raw mut buffer, 0, &mut out) == ffi::LY_ERR::LY_SUCCESS {
                print(out);
                ffi::ly_out_free(out, None, 0);
            }
            take(buffer)
        },
    };
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}
