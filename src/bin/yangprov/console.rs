//! Lines for the user, on standard output and standard error.

use std::fmt::Display;
use std::io::Write;

/// Prints a line. Unlike `println!` it does not panic when the reader has gone.
pub fn say(line: impl Display) -> std::io::Result<()> {
    writeln!(std::io::stdout(), "{line}")
}

/// Prints a line on standard error.
pub fn remark(line: impl Display) {
    _ = writeln!(std::io::stderr(), "yangprov: {line}");
}

/// `text` with nothing in it that a terminal would act on.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_ascii_graphic() {
            shown.push(c);
        } else {
            shown.extend(c.escape_debug());
        }
    }
    shown
}
