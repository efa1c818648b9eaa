//! Refuses a shared libyang whose structures are not those that the yang crate describes.
//!
//! The yang crates link whichever libyang the system has, and a wrong one crashes when it is used.
//! The build cannot tell, since it does not see whether the host has its crate bundle libyang. Older
//! libyangs have no call that gives their version, so this reads it from the library's soname.

use std::sync::LazyLock;

use crate::error::{Error, ErrorKind, Result, printable};

/// The major version in the soname, and the releases that have it. The `yang2` crate binds
/// libyang 2.2, which has the soname of libyang 3.
const EXPECTED: (&str, &str) =
    if cfg!(libyang5) { ("5", "libyang 5") } else { ("3", "libyang 2.2 or 3") };

pub(crate) fn check_libyang() -> Result<()> {
    // The search goes through the library's symbols, which is too slow for each notification.
    static FILE: LazyLock<Option<String>> = LazyLock::new(file_of_libyang);
    let (major, releases) = EXPECTED;
    match FILE.as_deref() {
        Some(file) if major_of(file).is_some_and(|found| found != major) => {
            let message = format!(
                "{} is the wrong libyang: this build's yang crate needs libyang.so.{major}; build \
                 against {releases}, or turn on that crate's feature `bundled`",
                printable(file)
            );
            Err(Error::new(ErrorKind::Schema, message))
        }
        _ => Ok(()),
    }
}

/// None for a file that libyang was linked into.
fn major_of(file: &str) -> Option<&str> {
    let name = file.rsplit('/').next()?;
    name.strip_prefix("libyang.so.")?.split('.').next()
}

/// The file from which this process has libyang's code.
#[cfg(target_os = "linux")]
fn file_of_libyang() -> Option<String> {
    use std::ffi::{c_char, c_int, c_void};
    use std::ptr::null;

    /// The C library's `Dl_info`.
    #[repr(C)]
    struct DlInfo {
        file: *const c_char,
        file_address: *const c_void,
        symbol: *const c_char,
        symbol_address: *const c_void,
    }
    unsafe extern "C" {
        fn dladdr(address: *const c_void, info: *mut DlInfo) -> c_int;
    }

    let function = crate::yang::ffi::ly_ctx_new as *const c_void;
    let mut info =
        DlInfo { file: null(), file_address: null(), symbol: null(), symbol_address: null() };
    // SAFETY: `info` has the layout that the call fills. The name stays null if it fails, and
    // otherwise lives as long as libyang is loaded.
    unsafe {
        dladdr(function, &mut info);
        super::raw::text(info.file).map(str::to_owned)
    }
}

#[cfg(not(target_os = "linux"))]
fn file_of_libyang() -> Option<String> {
    None
}
