//! What every exported function does: check arguments, stop panics, and report.

use std::cell::RefCell;
use std::ffi::{CStr, CString, OsStr, c_char};
use std::mem::MaybeUninit;
use std::os::unix::ffi::OsStrExt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use yang_provenance::{Error, ErrorKind};

/// How a call ended. These numbers never change, and later releases may add more.
#[repr(u32)]
#[derive(Clone, Copy)]
#[must_use]
pub enum yangprov_result {
    /// Success.
    Ok = 0,
    /// The document was read, and is unsigned, forged, or signed by a key that is not trusted.
    NotValid = 1,
    /// An argument that is needed is NULL.
    NullArgument = 2,
    /// An argument or setting has a value that cannot be used.
    InvalidArgument = 3,
    /// The document is not well-formed, or cannot be signed safely.
    Malformed = 4,
    /// The document is too large or too deep.
    Limit = 5,
    /// The document has no place for this signature, as when it is not an envelope.
    Placement = 6,
    /// The document is signed already.
    AlreadySigned = 7,
    /// A key or certificate cannot be used.
    Key = 8,
    /// The signer failed. There is nothing to send.
    Signer = 9,
    /// A file could not be read.
    Io = 10,
    /// A fault in this library.
    Internal = 11,
}

pub(crate) struct Failure(pub yangprov_result, pub String);

pub(crate) type Result<T> = std::result::Result<T, Failure>;

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let result = match error.kind() {
            ErrorKind::Malformed => yangprov_result::Malformed,
            ErrorKind::Limit => yangprov_result::Limit,
            ErrorKind::Placement => yangprov_result::Placement,
            ErrorKind::AlreadySigned => yangprov_result::AlreadySigned,
            ErrorKind::Key => yangprov_result::Key,
            ErrorKind::Signer => yangprov_result::Signer,
            ErrorKind::Io => yangprov_result::Io,
            _ => yangprov_result::InvalidArgument,
        };
        Self(result, error.to_string())
    }
}

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

/// Why this thread's last failed call failed. It is never NULL, and lasts until the next failure.
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_last_error() -> *const c_char {
    LAST_ERROR.try_with(|last| last.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

/// The library's version, such as "0.1.0".
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

pub(crate) fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', "\\0")).unwrap_or_default()
}

/// For a function that has no result code.
pub(crate) fn guard<T: Default>(work: impl FnOnce() -> T) -> T {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_default()
}

pub(crate) fn call(work: impl FnOnce() -> Result<()>) -> yangprov_result {
    let panicked = || Err(Failure(yangprov_result::Internal, "the library panicked".to_owned()));
    let Err(Failure(result, message)) = guard(|| Some(work())).unwrap_or_else(panicked) else {
        return yangprov_result::Ok;
    };
    _ = LAST_ERROR.try_with(|last| last.replace(c_string(&message)));
    result
}

/// For a function that hands over a new object.
pub(crate) fn make<T>(
    out: Option<&mut MaybeUninit<Option<Box<T>>>>,
    work: impl FnOnce() -> Result<T>,
) -> yangprov_result {
    call(|| {
        let out = need(out, "the output pointer")?.write(None);
        *out = Some(Box::new(work()?));
        Ok(())
    })
}

pub(crate) fn need<T>(argument: Option<T>, name: &str) -> Result<T> {
    argument.ok_or_else(|| null_argument(name))
}

fn null_argument(name: &str) -> Failure {
    Failure(yangprov_result::NullArgument, format!("{name} is NULL"))
}

pub(crate) fn invalid(message: impl ToString) -> Failure {
    Failure(yangprov_result::InvalidArgument, message.to_string())
}

/// `start` is null, or points to `length` bytes that stay unchanged for `'a`.
pub(crate) unsafe fn bytes<'a>(start: *const u8, length: usize, name: &str) -> Result<&'a [u8]> {
    if start.is_null() {
        return Err(null_argument(name));
    }
    if isize::try_from(length).is_err() {
        return Err(invalid(format!("the length of {name} is negative")));
    }
    // SAFETY: the caller's promise, and the checks above.
    Ok(unsafe { std::slice::from_raw_parts(start, length) })
}

/// `start` is null, or a C string that stays unchanged for `'a`.
pub(crate) unsafe fn optional<'a>(start: *const c_char) -> Option<&'a [u8]> {
    // SAFETY: the caller's promise.
    (!start.is_null()).then(|| unsafe { CStr::from_ptr(start) }.to_bytes())
}

pub(crate) fn text<'a>(argument: Option<&'a [u8]>, name: &str) -> Result<&'a str> {
    std::str::from_utf8(need(argument, name)?).map_err(|_| invalid(format!("{name} is not UTF-8")))
}

pub(crate) fn path<'a>(argument: Option<&'a [u8]>, name: &str) -> Result<&'a Path> {
    Ok(OsStr::from_bytes(need(argument, name)?).as_ref())
}
