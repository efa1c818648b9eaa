//! C strings, sized arrays and error reports, as libyang hands them over.

use std::ffi::{CStr, CString, c_char, c_void};
use std::fmt;

use crate::error::{Error, ErrorKind, printable};
use crate::yang::context::Context;
use crate::yang::ffi;

unsafe extern "C" {
    /// The C library's, for what libyang allocates.
    fn free(pointer: *mut c_void);
}

/// Why libyang refused something.
#[derive(Clone, Debug, Default)]
pub(crate) struct Fault {
    pub message: String,
    /// The data or schema node at fault.
    pub path: Option<String>,
    /// The `error-app-tag` that RFC 7950 section 15 asks for.
    #[cfg_attr(not(feature = "server"), expect(dead_code))]
    pub app_tag: Option<String>,
}

impl Fault {
    pub(super) fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), ..Self::default() }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&printable(&self.message))?;
        if let Some(path) = &self.path {
            write!(f, " ({})", printable(path))?;
        }
        Ok(())
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        Self::new(ErrorKind::Schema, fault)
    }
}

/// The `yang` crates keep this pointer private, but every context has modules that know it.
pub(super) fn context_pointer(context: &Context) -> *mut ffi::ly_ctx {
    let module = context.modules(false).next().map(|module| module.as_raw());
    // SAFETY: the module lives as long as the context.
    module.map_or(std::ptr::null_mut(), |module| unsafe { (*module).ctx })
}

/// Runs a libyang call. The first error that it logs is the cause; later ones only say that it failed.
pub(super) fn call(
    context: *const ffi::ly_ctx,
    function: impl FnOnce() -> ffi::LY_ERR::Type,
) -> Result<(), Fault> {
    let mut options = ffi::LY_LOSTORE;
    // SAFETY: both the log options and the stored errors belong to this thread, and `options`
    // outlives its use. The error items are read before they are freed.
    unsafe {
        ffi::ly_err_clean(context.cast_mut(), std::ptr::null_mut());
        let before = ffi::ly_temp_log_options(&raw mut options);
        let code = function();
        ffi::ly_temp_log_options(before);
        if code == ffi::LY_ERR::LY_SUCCESS {
            return Ok(());
        }
        let mut items =
            std::iter::successors(ffi::ly_err_first(context).as_ref(), |e| e.next.as_ref());
        let first = items.find(|item| item.level == ffi::LY_LOG_LEVEL::LY_LLERR);
        let owned = |pointer: *mut c_char| text(pointer).map(str::to_owned);
        let fault = first.map(|item| Fault {
            message: lossy(item.msg),
            path: owned(item.data_path).or(owned(item.schema_path)),
            app_tag: owned(item.apptag),
        });
        ffi::ly_err_clean(context.cast_mut(), std::ptr::null_mut());
        Err(fault.unwrap_or_else(|| Fault::new(format!("libyang failed with code {code}"))))
    }
}

/// Gives `read` an input handle on `text`.
pub(super) fn with_input(
    text: &CStr,
    read: impl FnOnce(*mut ffi::ly_in) -> ffi::LY_ERR::Type,
) -> ffi::LY_ERR::Type {
    let mut input = std::ptr::null_mut();
    // SAFETY: the handle only borrows the text, and is freed here.
    unsafe {
        let mut code = ffi::ly_in_new_memory(text.as_ptr(), &mut input);
        if code == ffi::LY_ERR::LY_SUCCESS {
            code = read(input);
            ffi::ly_in_free(input, 0);
        }
        code
    }
}

pub(super) fn c_string(bytes: impl Into<Vec<u8>>) -> Result<CString, Fault> {
    CString::new(bytes).map_err(|_| Fault::new("the text holds a NUL character"))
}

/// The string, unless it is null or not UTF-8.
///
/// # Safety
/// `pointer` is null, or a C string that lives for `'a`.
pub(super) unsafe fn text<'a>(pointer: *const c_char) -> Option<&'a str> {
    if pointer.is_null() {
        return None;
    }
    // SAFETY: the caller's promise.
    unsafe { CStr::from_ptr(pointer) }.to_str().ok()
}

/// A copy of a string that libyang may have cut in the middle of a character.
///
/// # Safety
/// `pointer` is null or a C string.
unsafe fn lossy(pointer: *const c_char) -> String {
    if pointer.is_null() {
        return String::new();
    }
    // SAFETY: the caller's promise.
    unsafe { CStr::from_ptr(pointer) }.to_string_lossy().into_owned()
}

/// Copies a string that libyang allocated for the caller, and frees it.
///
/// # Safety
/// `pointer` is null, or a C string from `malloc` that nothing else uses.
pub(super) unsafe fn take(pointer: *mut c_char) -> Vec<u8> {
    if pointer.is_null() {
        return Vec::new();
    }
    // SAFETY: the caller's promise; the copy is made first.
    unsafe {
        let bytes = CStr::from_ptr(pointer).to_bytes().to_vec();
        free(pointer.cast());
        bytes
    }
}

/// [`take`], as text.
///
/// # Safety
/// As for [`take`].
pub(super) unsafe fn take_text(pointer: *mut c_char) -> String {
    // SAFETY: the caller's promise.
    String::from_utf8_lossy(&unsafe { take(pointer) }).into_owned()
}

/// A libyang "sized array", whose 64-bit length lies just before its first item.
/// It has 64 bits on 32-bit targets too, and fits a `usize` because the items are in memory.
///
/// # Safety
/// `array` is null, or such an array that lives for `'a`.
pub(super) unsafe fn sized<'a, T>(array: *const T) -> &'a [T] {
    if array.is_null() {
        return &[];
    }
    // SAFETY: the caller's promise.
    unsafe { std::slice::from_raw_parts(array, *array.cast::<u64>().sub(1) as usize) }
}
