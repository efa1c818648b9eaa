//! XPath filters. libyang evaluates them; here they are only looked at beforehand.

mod guard;
mod reach;
mod tokens;

pub(super) use guard::check;
pub(super) use reach::{is_open_at_the_top, names_module};
pub(super) use tokens::{is_name, tokens};
