//! Keeps from libyang the XPath expressions that would crash it, or cost without bound.
//!
//! libyang divides by zero in `mod`, follows null pointers in several functions, and cannot be
//! interrupted. Whether what is left is well-formed is for libyang to say.

use super::tokens::{is_literal, is_name, tokens};

const LONGEST: usize = 4096;
const MOST_TOKENS: usize = 1024;
/// Each `//`, `..` or axis can make a step visit the whole tree again.
const MOST_WIDE_STEPS: usize = 8;
/// How deep predicates may nest.
const DEEPEST: usize = 2;

const OPERATORS: &[&str] = &["*", "and", "or", "div", "mod"];
const AXES: &[&str] = &["child", "descendant", "self"];

/// The functions that a filter may call. libyang evaluates them, so this only lets them through.
/// Some, such as `deref`, are left out because they crash it. So before you add one, try it in
/// `publisher/tests/` with every type of argument and with an empty node set. `cargo test --lib` runs
/// those tests on libyang 2, and with `--features yang5` on libyang 5.
/// One that reads outside its context node must also stop the analysis in `wanted/of_xpath.rs`.
/// `docs/server.md` lists these for users.
const FUNCTIONS: &[&str] = &[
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

/// Says why an expression is refused, if it is.
pub(crate) fn check(expression: &str) -> Result<(), String> {
    let too_long = || format!("an expression has at most {LONGEST} bytes and {MOST_TOKENS} tokens");
    if expression.len() > LONGEST {
        return Err(too_long());
    }
    let tokens = tokens(expression);
    if tokens.len() > MOST_TOKENS {
        return Err(too_long());
    }
    let mut walk = Walk::default();
    for at in 0..tokens.len() {
        walk.step(&tokens, at)?;
    }
    if walk.wide_steps > MOST_WIDE_STEPS {
        return Err(format!(
            "an expression has at most {MOST_WIDE_STEPS} of \"//\", \"..\" and axes"
        ));
    }
    // Two node sets are compared pair by pair.
    if walk.compares_node_sets && walk.has_wildcard {
        return Err("a path with a wildcard can be compared only with a literal".into());
    }
    Ok(())
}

/// What the tokens so far have shown.
#[derive(Default)]
struct Walk {
    /// How many predicates are open.
    depth: usize,
    wide_steps: usize,
    /// A step outside all predicates may select very many nodes.
    has_wildcard: bool,
    /// A comparison outside all predicates has something other than a literal on its right.
    compares_node_sets: bool,
    /// The last token ended an operand, after which a name or a star is an operator.
    is_after_operand: bool,
}

impl Walk {
    fn step(&mut self, tokens: &[&str], at: usize) -> Result<(), String> {
        let token = tokens[at];
        let next = tokens.get(at + 1).copied().unwrap_or_default();
        if self.is_after_operand && (token == "*" || is_name(token)) {
            self.is_after_operand = false;
            return check_operator(token, next);
        }
        check_operand(token, next)?;
        if self.depth > 0 {
            self.check_in_predicate(token, &tokens[at..])?;
        }
        match token {
            "[" => self.depth += 1,
            "]" => self.depth = self.depth.saturating_sub(1),
            "::" if !AXES.contains(&tokens[at.saturating_sub(1)]) => {
                return Err("the axes are child, descendant and self".into());
            }
            "//" | "::" | ".." => {
                self.wide_steps += 1;
                if self.depth == 0 {
                    self.has_wildcard = true;
                }
            }
            "*" => self.has_wildcard = true,
            "=" | "<" | ">" if self.depth == 0 && !is_literal(next) && next != "=" => {
                self.compares_node_sets = true;
            }
            _ => {}
        }
        self.is_after_operand =
            is_name(token) || is_literal(token) || [")", "]", "*", ".."].contains(&token);
        Ok(())
    }

    /// A predicate is evaluated once for each node, so it must stay near that node. `rest` is the
    /// tokens from this one on.
    fn check_in_predicate(&self, token: &str, rest: &[&str]) -> Result<(), String> {
        let opens_another = || rest.iter().take_while(|t| **t != "]").any(|t| *t == "[");
        match token {
            "[" if self.depth == DEEPEST => Err(format!("predicates nest at most {DEEPEST} deep")),
            "/" if !self.is_after_operand => Err("a predicate cannot start at the root".into()),
            "//" | "::" | "*" => Err(format!("a predicate cannot have \"{token}\"")),
            ".." if self.depth > 1 || opens_another() => {
                Err("\"..\" does not go with a nested predicate".into())
            }
            _ => Ok(()),
        }
    }
}

fn check_operator(token: &str, next: &str) -> Result<(), String> {
    // libyang takes operators by their first letters, so that `1 mod0` divides too.
    if !OPERATORS.contains(&token) {
        return Err(format!("\"{token}\" is not an operator"));
    }
    let is_safe_divisor = next.parse::<u32>().is_ok_and(|number| number > 0);
    if token == "mod" && !is_safe_divisor {
        return Err("mod takes a whole number above 0".into());
    }
    Ok(())
}

fn check_operand(token: &str, next: &str) -> Result<(), String> {
    if is_name(token) && next == "(" && !FUNCTIONS.contains(&token) {
        return Err(format!("the function {token} is not supported"));
    }
    if token == "@" || token == "$" {
        return Err("attributes and variables are not supported".into());
    }
    let may_be_no_node_set = token == ")" || (is_literal(token) && token != ".");
    if may_be_no_node_set && ["/", "//", "["].contains(&next) {
        return Err("a path cannot go on after a parenthesis or a literal".into());
    }
    Ok(())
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
