//! What `serve` and `gateway` share: a configuration file, a state folder, and the key in it.

mod config_file;
mod identity;
pub mod state_dir;

pub use config_file::{ConfigFile, Named};
pub use identity::{Identity, IfNoKey, KeyOptions, KeyTable, kid_of, machine_name};
