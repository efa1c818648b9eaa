//! Splits an XPath expression into tokens, as XPath 1.0 section 3.7 does.

pub(crate) fn tokens(expression: &str) -> Vec<&str> {
    let mut tokens = Vec::new();
    let mut rest = expression.trim_start();
    while let Some(first) = rest.chars().next() {
        let (token, after) = rest.split_at(token_length(first, rest));
        tokens.push(token);
        rest = after.trim_start();
    }
    tokens
}

/// The length of the token at the start of `text`, whose first character is `first`.
fn token_length(first: char, text: &str) -> usize {
    let run_of = |is_part: fn(char) -> bool| text.find(|c| !is_part(c)).unwrap_or(text.len());
    match first {
        '\'' | '"' => text[1..].find(first).map_or(text.len(), |end| end + 2),
        _ if ["//", "..", "::"].iter().any(|pair| text.starts_with(pair)) => 2,
        '0'..='9' | '.' => run_of(|c| c.is_ascii_digit() || c == '.'),
        _ if is_name(text) => {
            run_of(|c| !c.is_ascii() || c.is_ascii_alphanumeric() || "-._".contains(c))
        }
        _ => first.len_utf8(),
    }
}

pub(crate) fn is_name(token: &str) -> bool {
    token.starts_with(|c: char| !c.is_ascii() || c.is_ascii_alphabetic() || c == '_')
}

/// A string or a number. The step `.` counts too, since it starts as a number may.
pub(crate) fn is_literal(token: &str) -> bool {
    token.starts_with(|c: char| c.is_ascii_digit() || "'\".".contains(c)) && token != ".."
}
