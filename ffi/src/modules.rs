//! The text of the plugin's YANG modules, for the host's own libyang.

use std::ffi::{CString, c_char};

use yang_provenance::YangModule;

use crate::call::{c_string, guard};
use crate::plugin::yangprov_plugin;

/// A YANG module. It belongs to its plugin.
pub struct yangprov_module {
    name: CString,
    revision: CString,
    text: CString,
    text_for_old_libyang: CString,
    features: Vec<CString>,
    augments: Vec<CString>,
}

impl yangprov_module {
    pub(crate) fn new(module: &YangModule) -> Self {
        Self {
            name: c_string(module.name),
            revision: c_string(module.revision),
            text: c_string(&module.text),
            text_for_old_libyang: c_string(&module.text_for_old_libyang()),
            features: module.features.iter().map(|name| c_string(name)).collect(),
            augments: module.augments.iter().map(|name| c_string(name)).collect(),
        }
    }
}

fn part(
    module: Option<&yangprov_module>,
    pick: impl FnOnce(&yangprov_module) -> Option<&CString>,
) -> *const c_char {
    guard(|| module.and_then(pick).map(|text| text.as_ptr()).unwrap_or_default())
}

/// The modules that the plugin needs beside those of the RFCs, from index 0 and in an order that they
/// load in. Past the last it returns NULL.
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_plugin_module(
    plugin: Option<&yangprov_plugin>,
    index: usize,
) -> Option<&yangprov_module> {
    guard(|| plugin?.modules.get(index))
}

/// The module that adds augmented-by to the YANG library, for a host that has one. A strict collector
/// finds the provenance leaf only by those entries, and drops every signed message without them.
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_plugin_library_module(
    plugin: Option<&yangprov_plugin>,
) -> Option<&yangprov_module> {
    guard(|| Some(&plugin?.library_module))
}

/// The module's name.
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_module_name(module: Option<&yangprov_module>) -> *const c_char {
    part(module, |module| Some(&module.name))
}

/// Its revision date.
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_module_revision(module: Option<&yangprov_module>) -> *const c_char {
    part(module, |module| Some(&module.revision))
}

/// The module as clients should see it, and as libyang 5 loads it.
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_module_text(module: Option<&yangprov_module>) -> *const c_char {
    part(module, |module| Some(&module.text))
}

/// The module as libyang 2 and 3 can load it, with a container for each structure.
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_module_text_for_old_libyang(
    module: Option<&yangprov_module>,
) -> *const c_char {
    part(module, |module| Some(&module.text_for_old_libyang))
}

/// The features to enable, from index 0. Past the last it returns NULL.
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_module_feature(
    module: Option<&yangprov_module>,
    index: usize,
) -> *const c_char {
    part(module, |module| module.features.get(index))
}

/// The modules whose entries in the YANG library must list this one under augmented-by, from index 0.
/// Past the last it returns NULL.
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_module_augments(
    module: Option<&yangprov_module>,
    index: usize,
) -> *const c_char {
    part(module, |module| module.augments.get(index))
}
