//! Loads modules into a context that belongs to the host.

use std::ffi::{CStr, CString, c_char};
use std::path::PathBuf;
use std::ptr::{null, null_mut};

use super::raw::{Fault, c_string, call, context_pointer, take_text, text};
use crate::cose::Profile;
use crate::error::{Error, ErrorKind, Result};
use crate::schema::modules::{for_old_libyang, for_profile, rendering};
use crate::yang::context::Context;
use crate::yang::ffi;

/// Implements the module `name` with `features` on, beside any that are on already.
///
/// A module that this project renders comes from the search path if it is there, and else from
/// `yang/`; those that it imports from `yang/` must be loaded first. Returns its text as clients
/// should see it, if it was such a module and was not loaded yet.
pub(crate) fn load_module(
    context: &mut Context,
    name: &str,
    features: &[&str],
    profile: Profile,
) -> Result<Option<String>> {
    let (raw, c_name) = (context_pointer(context), c_string(name)?);
    // SAFETY: the context is live, and borrowed exclusively, so no data tree sees it recompiled.
    let loaded = unsafe { ffi::ly_ctx_get_module_implemented(raw, c_name.as_ptr()).as_ref() };
    let mut wanted = loaded.map(enabled_features).unwrap_or_default();
    wanted.extend(features.iter().map(|feature| (*feature).to_owned()));
    let wanted: Vec<CString> = wanted.into_iter().map(c_string).collect::<Result<_, _>>()?;
    let mut list: Vec<*const c_char> = wanted.iter().map(|f| f.as_ptr()).chain([null()]).collect();
    let failed = |fault: Fault, subject: &str| {
        let is_missing = fault.message.contains("not found in local searchdirs");
        let advice = if is_missing { "; put the RFC modules on libyang's search path" } else { "" };
        Error::new(ErrorKind::Schema, format!("cannot load {subject}: {fault}{advice}"))
    };
    let Some(own) = rendering(name, profile).filter(|_| loaded.is_none()) else {
        let revision = loaded.map_or(null(), |module| module.revision);
        // SAFETY: as above; the strings and the null-terminated list outlive the call.
        let load = || match unsafe {
            ffi::ly_ctx_load_module(raw, c_name.as_ptr(), revision, list.as_mut_ptr())
        } {
            module if module.is_null() => ffi::LY_ERR::LY_ENOTFOUND,
            _ => ffi::LY_ERR::LY_SUCCESS,
        };
        return call(raw, load).map(|()| None).map_err(|fault| failed(fault, name));
    };
    let (source, subject) = match find_file(raw, &c_name) {
        None => (own.text, name.to_owned()),
        Some(path) => {
            let text = std::fs::read_to_string(&path).map_err(|error| Error::file(&path, error))?;
            (for_profile(name, &text, profile), path.display().to_string())
        }
    };
    let loadable =
        c_string(if cfg!(feature = "yang5") { source.clone() } else { for_old_libyang(&source) })?;
    // SAFETY: as above; the input handle only borrows `loadable`, and is freed here.
    let parse = || unsafe {
        let mut input = null_mut();
        let mut code = ffi::ly_in_new_memory(loadable.as_ptr(), &mut input);
        if code == ffi::LY_ERR::LY_SUCCESS {
            let format = ffi::LYS_INFORMAT::LYS_IN_YANG;
            code = ffi::lys_parse(raw, input, format, list.as_mut_ptr(), null_mut());
            ffi::ly_in_free(input, 0);
        }
        code
    };
    call(raw, parse).map_err(|fault| failed(fault, &subject))?;
    tracing::debug!(module = name, from = subject, "loaded a YANG module");
    Ok(Some(source))
}

pub(super) fn enabled_features(module: &ffi::lys_module) -> Vec<String> {
    let (mut names, mut feature, mut index) = (Vec::new(), null_mut(), 0);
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
fn find_file(context: *mut ffi::ly_ctx, name: &CStr) -> Option<PathBuf> {
    let (mut path, mut format) = (null_mut(), ffi::LYS_INFORMAT::LYS_IN_UNKNOWN);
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
