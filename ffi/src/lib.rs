//! The C ABI. The contract that all functions share is in `cbindgen.toml`, and heads the header.
// Names are C's, and each function's safety rules are that contract.
#![allow(unsafe_code, non_camel_case_types, clippy::missing_safety_doc)]

mod buffer;
mod call;
mod context;
mod leaves;
mod limits;
mod log;
mod modules;
mod notification;
mod plugin;
mod signer;
mod verifier;
