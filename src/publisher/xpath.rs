//! Keeps from libyang the XPath expressions that would crash it, or cost without bound.
//!
//! libyang divides by zero in `mod`, follows null pointers in several functions, and cannot be
//! interrupted. Whether what is left is well-formed is for libyang to say.

const LONGEST: usize = 4096;
const MOST_TOKENS: usize = 1024;
/// Each `//`, `..` or axis can make a step visit the whole tree again.
const MOST_WIDE_STEPS: usize = 8;
const DEEPEST: usize = 2;

const FUNCTIONS: [&str; 20] = [
    "boolean",
    "concat",
    "contains",
    "count",
    "derived-from",
    "derived-from-or-self",
    "false",
    "last",
    "local-name",
    "name",
    "not",
    "number",
    "position",
    "re-match",
    "starts-with",
    "string",
    "string-length",
    "substring-after",
    "substring-before",
    "true",
];

/// Splits an expression as XPath 1.0 section 3.7 does.
fn tokens(mut rest: &str) -> Vec<&str> {
    let mut all = Vec::new();
    loop {
        rest = rest.trim_start();
        let Some(first) = rest.chars().next() else { return all };
        let run = |is_part: fn(char) -> bool| rest.find(|c| !is_part(c)).unwrap_or(rest.len());
        let length = match first {
            '\'' | '"' => rest[1..].find(first).map_or(rest.len(), |end| end + 2),
            _ if ["//", "..", "::"].iter().any(|pair| rest.starts_with(pair)) => 2,
            '0'..='9' | '.' => run(|c| c.is_ascii_digit() || c == '.'),
            _ if is_name(rest) => {
                run(|c| !c.is_ascii() || c.is_ascii_alphanumeric() || "-._".contains(c))
            }
            _ => first.len_utf8(),
        };
        all.extend(rest.split_at_checked(length).map(|(token, _)| token));
        rest = &rest[length..];
    }
}

fn is_name(token: &str) -> bool {
    token.starts_with(|c: char| !c.is_ascii() || c.is_ascii_alphabetic() || c == '_')
}

pub(super) fn check(expression: &str) -> Result<(), String> {
    let all = if expression.len() > LONGEST { Vec::new() } else { tokens(expression) };
    if expression.len() > LONGEST || all.len() > MOST_TOKENS {
        return Err(format!("an expression has at most {LONGEST} bytes and {MOST_TOKENS} tokens"));
    }
    let (mut depth, mut wide_steps, mut has_wildcard, mut compares) = (0_usize, 0, false, false);
    // Whether the last token ended an operand, after which a name or a star is an operator.
    let mut is_after_operand = false;
    for (at, &token) in all.iter().enumerate() {
        let next = all.get(at + 1).copied().unwrap_or_default();
        let is_operator = is_after_operand && (token == "*" || is_name(token));
        let is_divisor = next.parse::<u32>().is_ok_and(|number| number > 0);
        match token {
            // libyang takes these by their first letters, so that `1 mod0` divides too.
            _ if is_operator && !["*", "and", "or", "div", "mod"].contains(&token) => {
                return Err(format!("\"{token}\" is not an operator"));
            }
            "mod" if is_operator && !is_divisor => {
                return Err("mod takes a whole number above 0".into());
            }
            _ if is_operator => {}
            _ if is_name(token) && next == "(" && !FUNCTIONS.contains(&token) => {
                return Err(format!("the function {token} is not supported"));
            }
            "@" | "$" => return Err("attributes and variables are not supported".into()),
            _ if (token == ")" || (is_literal(token) && token != "."))
                && ["/", "//", "["].contains(&next) =>
            {
                return Err("a path cannot go on after a parenthesis or a literal".into());
            }
            "[" if depth == DEEPEST => {
                return Err(format!("predicates nest at most {DEEPEST} deep"));
            }
            "[" => depth += 1,
            "]" => depth = depth.saturating_sub(1),
            "/" if depth > 0 && !is_after_operand => {
                return Err("a predicate cannot start at the root".into());
            }
            "//" | "::" | "*" if depth > 0 => {
                return Err(format!("a predicate cannot have \"{token}\""));
            }
            ".." if depth > 1
                || (depth == 1
                    && all[at..].iter().take_while(|own| **own != "]").any(|own| *own == "[")) =>
            {
                return Err("\"..\" does not go with a nested predicate".into());
            }
            "::" if !["child", "descendant", "self"].contains(&all[at.saturating_sub(1)]) => {
                return Err("the axes are child, descendant and self".into());
            }
            "//" | "::" | ".." => {
                (wide_steps, has_wildcard) = (wide_steps + 1, has_wildcard || depth == 0)
            }
            "*" => has_wildcard = true,
            "=" | "<" | ">" => compares |= depth == 0 && !is_literal(next) && next != "=",
            _ => {}
        }
        is_after_operand = !is_operator
            && (is_name(token) || is_literal(token) || [")", "]", "*", ".."].contains(&token));
    }
    if wide_steps > MOST_WIDE_STEPS {
        return Err(format!(
            "an expression has at most {MOST_WIDE_STEPS} of \"//\", \"..\" and axes"
        ));
    } else if compares && has_wildcard {
        return Err("a path with a wildcard can be compared only with a literal".into());
    }
    Ok(())
}

fn is_literal(token: &str) -> bool {
    token.starts_with(|c: char| c.is_ascii_digit() || "'\".".contains(c)) && token != ".."
}

#[cfg(test)]
mod tests {
    use super::check;

    #[test]
    fn usual_filters_pass() {
        for expression in [
            "/a:interfaces/interface[name='eth[0] mod 0' or starts-with(name, \"ge\")]/statistics/*",
            "//a:oper-status[. = 'up'] | /a:b/c[../enabled = 'true'][position() mod 2 = 0]",
            "/a:event[in-octets * 8 >= out-octets and not(b[c = 1])]",
            "/a:*/mod/div/severity != 'minor'",
        ] {
            assert_eq!(check(expression), Ok(()), "{expression}");
        }
    }

    #[test]
    fn what_crashes_libyang_or_grows_without_bound_is_refused() {
        for expression in [
            "/a[1 mod 0]",
            "/a[1 mod0]",
            "(1)/a",
            "/a[. mod 0.5]",
            "/a[-9223372036854775808 mod -1]",
            "/a[b mod c]",
            "/a[deref(b)]",
            "/a[enum-value (b)]",
            "/a[comment()]",
            "//*[count(//*) > 0]",
            "/a[count(/b) > 0]",
            "/a[count(../a[count(b) > 0]) > 0]",
            "/a[b[c[d]]]",
            "//* = //*",
            "/a/following::*",
            &"//*".repeat(9),
            &"/a".repeat(600),
        ] {
            assert!(check(expression).is_err(), "{expression}");
        }
    }
}
