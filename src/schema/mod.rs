//! YANG modules, and everything that calls libyang. This is the crate's only `unsafe` code.
//!
//! The calls are raw because the safe wrappers of the `yang2` crate leak, read past their input, or
//! panic on a NUL, and because the raw calls are nearly the same in libyang 2 and 5.
#![allow(unsafe_code)]

mod modules;

#[cfg(libyang)]
pub(crate) use modules::PLUGIN_MODULES;
pub use modules::YangModule;
pub(crate) use modules::{library_module, plugin_modules};

#[cfg(libyang)]
mod libyang;
#[cfg(libyang)]
pub(crate) use libyang::*;
