//! What an XPath expression needs.
//!
//! Only a union of absolute paths is looked into. Each is followed for as long as its steps are names
//! whose predicates give list keys, and everything below that point is wanted.

use super::branch::Branch;
use crate::publisher::filter::xpath::{is_name, tokens};
use crate::schema::Schema;

/// Keys that are joined by `or` multiply at each step. Past this many, all the entries are wanted.
const MOST_BRANCHES: usize = 512;

/// The functions that give a boolean, and so never stand for a position.
const TESTS: &[&str] = &[
    "boolean",
    "contains",
    "derived-from",
    "derived-from-or-self",
    "not",
    "re-match",
    "starts-with",
];

/// One step of a path, such as `module:name[a][b]`.
struct Step<'a> {
    module: Option<&'a str>,
    name: &'a str,
    /// The tokens within each pair of brackets.
    predicates: Vec<&'a [&'a str]>,
}

pub(super) fn branches(expression: &str, schema: &Schema) -> Vec<Branch> {
    let tokens = tokens(expression);
    let anything = || vec![Branch::everything().with_condition()];
    if tokens == ["/"] || tokens.is_empty() {
        return vec![Branch::everything()];
    }
    // These can lead out of the part that a path has come to.
    if tokens.iter().any(|token| ["..", "::"].contains(token)) {
        return anything();
    }
    let mut found = Vec::new();
    for path in split_at(&tokens, "|") {
        if !is_absolute_path(path) {
            return anything();
        }
        follow(path, schema, &mut found);
    }
    found
}

/// Splits at each `separator` that is in no brackets or parentheses.
fn split_at<'a>(tokens: &'a [&'a str], separator: &str) -> Vec<&'a [&'a str]> {
    let mut parts = Vec::new();
    let mut start = 0;
    for (at, token) in outermost(tokens) {
        if token == separator {
            parts.push(&tokens[start..at]);
            start = at + 1;
        }
    }
    parts.push(&tokens[start..]);
    parts
}

/// The tokens that are in no brackets or parentheses, with the outermost of those, each with its index.
fn outermost<'a>(tokens: &[&'a str]) -> Vec<(usize, &'a str)> {
    let mut found = Vec::new();
    let mut depth = 0_usize;
    for (at, &token) in tokens.iter().enumerate() {
        if token == "]" || token == ")" {
            depth = depth.saturating_sub(1);
        }
        if depth == 0 {
            found.push((at, token));
        }
        if token == "[" || token == "(" {
            depth += 1;
        }
    }
    found
}

/// Whether the tokens are one path from the root, with no operator or function outside its predicates.
fn is_absolute_path(tokens: &[&str]) -> bool {
    let mut previous = "";
    for (_, token) in outermost(tokens) {
        let is_node_test = is_name(token) || token == "*" || token == ".";
        let fits = match previous {
            "" => token == "/" || token == "//",
            "/" | "//" | ":" => is_node_test,
            "[" => token == "]",
            _ => ["/", "//", "[", ":"].contains(&token),
        };
        if !fits {
            return false;
        }
        previous = token;
    }
    !["", "/", "//", ":", "["].contains(&previous)
}

/// The step at the start of `tokens` if it is `/` and a name, and the tokens after it.
fn first_step<'a>(tokens: &'a [&'a str]) -> Option<(Step<'a>, &'a [&'a str])> {
    let (module, name, mut rest) = match tokens {
        ["/", module, ":", name, rest @ ..] => (Some(*module), *name, rest),
        ["/", name, rest @ ..] => (None, *name, rest),
        _ => return None,
    };
    if !is_name(name) || module.is_some_and(|module| !is_name(module)) {
        return None;
    }
    let mut predicates = Vec::new();
    while rest.first() == Some(&"[") {
        let (end, _) = *outermost(rest).get(1)?;
        predicates.push(&rest[1..end]);
        rest = &rest[end + 1..];
    }
    Some((Step { module, name, predicates }, rest))
}

fn follow<'a>(mut path: &'a [&'a str], schema: &Schema, found: &mut Vec<Branch>) {
    let mut parents = vec![Branch::everything()];
    while let Some((step, rest)) = first_step(path) {
        let mut next = Vec::new();
        for parent in parents {
            let children = parent.children(schema, step.module, step.name);
            // The schema ends at anydata, and a position depends on all the siblings.
            let is_unknown = children.is_empty() && !parent.is_everything();
            if is_unknown || step.predicates.iter().any(|tokens| may_be_a_position(tokens)) {
                found.push(parent.with_condition());
                continue;
            }
            for child in children {
                narrow(child, &step.predicates, schema, &mut next, found);
            }
        }
        parents = next;
        path = rest;
    }
    // What is left has a wildcard.
    let has_condition = path.contains(&"[");
    for parent in parents {
        found.push(if has_condition { parent.with_condition() } else { parent });
    }
}

/// Applies a step's predicates to `node`. A branch that the path can go on from is added to `next`, and
/// one that ends here to `found`.
fn narrow(
    node: Branch,
    predicates: &[&[&str]],
    schema: &Schema,
    next: &mut Vec<Branch>,
    found: &mut Vec<Branch>,
) {
    if predicates.is_empty() {
        next.push(node);
        return;
    }
    // The keys may be followed by other conditions.
    for count in (1..=predicates.len().min(node.keys().len())).rev() {
        let Some(entries) = entries(&node, &predicates[..count], schema) else { continue };
        if next.len() + found.len() + entries.len() > MOST_BRANCHES {
            break;
        }
        if count == predicates.len() {
            next.extend(entries);
        } else {
            found.extend(entries.into_iter().map(Branch::with_condition));
        }
        return;
    }
    found.push(node.with_condition());
}

/// The entries of `list` that predicates name by their keys, as `[a='1'][b='2']` or
/// `[a='1' and b='2' or a='3' and b='4']` do.
fn entries(list: &Branch, predicates: &[&[&str]], schema: &Schema) -> Option<Vec<Branch>> {
    let alternatives: Vec<Vec<&[&str]>> = match predicates {
        [only] => split_at(only, "or").into_iter().map(|one| split_at(one, "and")).collect(),
        several => vec![several.to_vec()],
    };
    let mut entries = Vec::new();
    for comparisons in alternatives {
        let leaves: Option<Vec<_>> = comparisons.into_iter().map(leaf_and_value).collect();
        entries.push(list.entry(&leaves?, schema)?);
    }
    Some(entries)
}

/// The parts of `name = 'value'`.
fn leaf_and_value<'a>(comparison: &[&'a str]) -> Option<(&'a str, &'a str)> {
    let [name, "=", literal] = comparison else { return None };
    let quote = literal.chars().next().filter(|first| ['\'', '"'].contains(first))?;
    Some((name, literal.strip_prefix(quote)?.strip_suffix(quote)?))
}

/// A predicate whose value is a number selects by position (XPath 1.0 section 2.4).
fn may_be_a_position(predicate: &[&str]) -> bool {
    if predicate.contains(&"position") || predicate.contains(&"last") {
        return true;
    }
    let outermost: Vec<&str> = outermost(predicate).into_iter().map(|(_, token)| token).collect();
    let compares = outermost.iter().any(|token| ["=", "<", ">"].contains(token));
    let is_boolean = match outermost[..] {
        [function, "(", ")"] => TESTS.contains(&function),
        [name] => is_name(name),
        _ => compares,
    };
    !is_boolean
}
