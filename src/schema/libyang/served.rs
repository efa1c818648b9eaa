//! Loads the modules of our own publisher, and gives the texts that its clients get.

use std::collections::HashMap;
use std::ffi::{CStr, CString, c_char, c_void};
use std::ptr::null_mut;

use super::load::{find_file, load_module, source};
use super::raw::{c_string, context_pointer, text};
use crate::cose::Profile;
use crate::error::{Error, Result};
use crate::schema::modules::{IMPORTS, for_old_types};
use crate::yang::context::Context;
use crate::yang::ffi;

/// What libyang's import callback has to offer.
struct Offer {
    /// Each with its name and revision.
    texts: Vec<(&'static str, &'static str, CString)>,
    /// The callback that a source has set, and its data.
    other: ffi::ly_module_imp_clb,
    other_data: *mut c_void,
}

/// [`load_module`], for a module that may import those of [`IMPORTS`].
///
/// Only an import puts a module into a context without implementing it. So these go through the
/// import callback, for as long as this call lasts.
pub(crate) fn load_served_module(
    context: &mut Context,
    name: &str,
    features: &[&str],
) -> Result<()> {
    super::check_libyang()?;
    let raw = context_pointer(context);
    let mut offer = Offer { texts: Vec::new(), other: None, other_data: null_mut() };
    for (name, revision, text) in IMPORTS {
        if context.get_module_latest(name).is_none() && !has_file_since(raw, name, revision)? {
            offer.texts.push((name, revision, c_string(*text)?));
        }
    }
    // SAFETY: the context is live and borrowed exclusively. `offer` outlives the callback's use of it.
    unsafe {
        offer.other = ffi::ly_ctx_get_module_imp_clb(raw, &mut offer.other_data);
        ffi::ly_ctx_set_module_imp_clb(raw, Some(import), (&raw const offer).cast_mut().cast());
    }
    let outcome = load_module(context, name, features, Profile::default());
    // SAFETY: as above; this puts back what was there.
    unsafe { ffi::ly_ctx_set_module_imp_clb(raw, offer.other, offer.other_data) };
    outcome
}

/// Whether the search path has the module in this revision or a later one. The drafts before it lack
/// definitions that its importers use.
fn has_file_since(context: *mut ffi::ly_ctx, name: &str, revision: &str) -> Result<bool> {
    let Some(path) = find_file(context, &c_string(name)?) else { return Ok(false) };
    let text = std::fs::read_to_string(&path).map_err(|error| Error::file(&path, error))?;
    Ok(newest_revision(&text).is_some_and(|newest| newest >= revision))
}

fn newest_revision(text: &str) -> Option<&str> {
    let arguments = text.lines().filter_map(|line| line.trim_start().strip_prefix("revision "));
    let dates = arguments.filter_map(|rest| rest.trim_start_matches([' ', '"', '\'']).get(..10));
    dates.filter(|date| date.parse::<jiff::civil::Date>().is_ok()).max()
}

/// A `ly_module_imp_clb`.
///
/// # Safety
/// `offer` is a live [`Offer`], and the other arguments are as libyang gives them.
unsafe extern "C" fn import(
    name: *const c_char,
    revision: *const c_char,
    submodule: *const c_char,
    submodule_revision: *const c_char,
    offer: *mut c_void,
    format: *mut ffi::LYS_INFORMAT::Type,
    module_text: *mut *const c_char,
    free: *mut ffi::ly_module_imp_data_free_clb,
) -> ffi::LY_ERR::Type {
    // SAFETY: the caller's promise. The text stays ours, so libyang gets no function to free it.
    unsafe {
        let offer = &*offer.cast::<Offer>();
        if submodule.is_null()
            && let Some(found) = offer.text_of(text(name), text(revision))
        {
            *format = ffi::LYS_INFORMAT::LYS_IN_YANG;
            *module_text = found.as_ptr();
            return ffi::LY_ERR::LY_SUCCESS;
        }
        let Some(other) = offer.other else { return ffi::LY_ERR::LY_ENOTFOUND };
        let data = offer.other_data;
        other(name, revision, submodule, submodule_revision, data, format, module_text, free)
    }
}

impl Offer {
    fn text_of(&self, name: Option<&str>, revision: Option<&str>) -> Option<&CStr> {
        let (_, own_revision, text) = self.texts.iter().find(|offered| Some(offered.0) == name)?;
        revision.is_none_or(|wanted| wanted == *own_revision).then_some(text)
    }
}

/// By name, the text for clients of each module that was loaded from memory by this crate.
///
/// It has the structures that an old libyang was given as containers. In all else it is what libyang
/// compiled, so it needs nothing that the served revisions of its imports lack.
pub(crate) fn served_texts(context: &Context) -> Result<HashMap<String, String>> {
    let mut texts = HashMap::new();
    for module in context.modules(true).filter(|module| module.filepath().is_none()) {
        let name = module.name();
        let mut profiles = Profile::ALL.iter().copied();
        let profile = profiles.find(|profile| profile.annotation_namespace() == module.namespace());
        let found = match IMPORTS.iter().find(|import| import.0 == name) {
            Some((_, _, text)) => Some((*text).to_owned()),
            None => source(context_pointer(context), name, profile.unwrap_or_default())?
                .map(|(text, _)| text),
        };
        // A source may have loaded another revision itself.
        let is_loaded = |text: &String| newest_revision(text) == module.revision();
        if let Some(text) = found.filter(is_loaded) {
            texts.insert(name.to_owned(), if cfg!(libyang5) { text } else { for_old_types(&text) });
        }
    }
    Ok(texts)
}
