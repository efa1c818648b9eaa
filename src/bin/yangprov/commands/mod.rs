//! The subcommands, each under the name by which it is called.

pub mod attest;
pub mod audit;
pub mod completions;
pub mod countersign;
pub mod gateway;
pub mod hash_password;
pub mod inspect;
pub mod keygen;
pub mod log;
pub mod man;
pub mod modules;
pub mod public_key;
pub mod serve;
pub mod sign;
pub mod subscribe;
pub mod verify;
