//! Loads modules into a context that belongs to the host.

use std::ffi::{CStr, CString, c_char};
use std::path::PathBuf;
use std::ptr::{null, null_mut};

use super::raw::{Fault, c_string, call, context_pointer, take_text, text, with_input};
use crate::cose::Profile;
use crate::error::{Error, ErrorKind, Result};
use crate::schema::modules::{for_old_libyang, for_profile, rendering};
use crate::yang::context::Context;
use crate::yang::ffi;

/// Implements the module `name` with `features` on, beside any that are on already.
///
/// A module that this project renders comes from the search path if it is there, and else from
/// `yang/`; those that it imports from `yang/` must be loaded first.
pub(crate) fn load_module(
    context: &mut Context,
    name: &str,
    features: &[&str],
    profile: Profile,
) -> Result<()> {
    super::check_libyang()?;
    let raw = context_pointer(context);
    let c_name = c_string(name)?;
    // SAFETY: the context is live, and borrowed exclusively, so no data tree sees it recompiled.
    let loaded = unsafe { ffi::ly_ctx_get_module_implemented(raw, c_name.as_ptr()).as_ref() };
    let mut wanted = loaded.map(enabled_features).unwrap_or_default();
    wanted.extend(features.iter().map(|feature| (*feature).to_owned()));
    let wanted: Vec<CString> = wanted.into_iter().map(c_string).collect::<Result<_, _>>()?;
    let mut list: Vec<*const c_char> = wanted.iter().map(|f| f.as_ptr()).chain([null()]).collect();
    let rendered = if loaded.is_none() { source(raw, name, profile)? } else { None };
    let Some((source, subject)) = rendered else {
        let revision = loaded.map_or(null(), |module| module.revision);
        // SAFETY: as above; the strings and the null-terminated list outlive the call.
        let load = || match unsafe {
            ffi::ly_ctx_load_module(raw, c_name.as_ptr(), revision, list.as_mut_ptr())
        } {
            module if module.is_null() => ffi::LY_ERR::LY_ENOTFOUND,
            _ => ffi::LY_ERR::LY_SUCCESS,
        };
        return call(raw, load).map_err(|fault| failed(fault, name));
    };
    let loadable = c_string(if cfg!(libyang5) { source } else { for_old_libyang(&source) })?;
    let format = ffi::LYS_INFORMAT::LYS_IN_YANG;
    // SAFETY: as above.
    let parse =
        |input| unsafe { ffi::lys_parse(raw, input, format, list.as_mut_ptr(), null_mut()) };
    call(raw, || with_input(&loadable, parse)).map_err(|fault| failed(fault, &subject))?;
    tracing::debug!(module = name, from = subject, "loaded a YANG module");
    Ok(())
}

fn failed(fault: Fault, subject: &str) -> Error {
    // libyang's words for it, which depend on its version and on whether it has a search path.
    const MISSING: [&str; 3] =
        ["not found in local searchdirs", "failed, not found", "\" module failed."];
    let mut message = format!("cannot load {subject}: {fault}");
    if MISSING.iter().any(|sign| fault.message.contains(sign)) {
        message.push_str(
            "; put the RFC modules on libyang's search path, or give them from memory with \
             Context::set_embedded_modules",
        );
    }
    Error::new(ErrorKind::Schema, message)
}

/// The text of a module that this project renders, and what to call it in an error.
pub(super) fn source(
    context: *mut ffi::ly_ctx,
    name: &str,
    profile: Profile,
) -> Result<Option<(String, String)>> {
    let Some(built_in) = rendering(name, profile) else { return Ok(None) };
    let Some(path) = find_file(context, &c_string(name)?) else {
        return Ok(Some((built_in.text, name.to_owned())));
    };
    let text = std::fs::read_to_string(&path).map_err(|error| Error::file(&path, error))?;
    Ok(Some((for_profile(name, &text, profile), path.display().to_string())))
}

pub(super) fn enabled_features(module: &ffi::lys_module) -> Vec<String> {
    let mut names = Vec::new();
    let mut feature = null_mut();
    let mut index = 0;
    // SAFETY: this is libyang's own iterator over a live module.
    unsafe {
        while !module.parsed.is_null() {
            feature = ffi::lysp_feature_next(feature, module.parsed, &mut index);
            let Some(feature) = feature.as_ref() else { break };
            if u32::from(feature.flags) & ffi::LYS_FENABLED != 0 {
                names.extend(text(feature.name).map(str::to_owned));
            }
        }
    }
    names
}

/// The newest YANG file for a module in the context's search folders.
pub(super) fn find_file(context: *mut ffi::ly_ctx, name: &CStr) -> Option<PathBuf> {
    let mut path = null_mut();
    let mut format = ffi::LYS_INFORMAT::LYS_IN_UNKNOWN;
    // SAFETY: the context is live, and `path` comes back null or allocated for us.
    let path = unsafe {
        let is_off = u64::from(ffi::ly_ctx_get_options(context))
            & u64::from(ffi::LY_CTX_DISABLE_SEARCHDIRS)
            != 0;
        let folders = if is_off { null() } else { ffi::ly_ctx_get_searchdirs(context) };
        ffi::lys_search_localfile(folders, 0, name.as_ptr(), null(), &mut path, &mut format);
        take_text(path)
    };
    (format == ffi::LYS_INFORMAT::LYS_IN_YANG && !path.is_empty()).then(|| path.into())
}
