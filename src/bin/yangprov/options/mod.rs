//! The groups of flags that several commands take, and what is made from them.
//!
//! A doc comment on a field here is that flag's help.

mod keys;
mod login;
mod reading;
mod rewrite;
mod values;
mod verifying;
pub mod yang_dirs;

pub use keys::{SignOptions, is_uri, open_key};
pub use login::LoginOptions;
pub use reading::{ReadOptions, sids};
pub use rewrite::RewriteOptions;
pub use values::{duration, time};
pub use verifying::{TrustOptions, VerifyOptions, at_path};
