//! XPath filters. `uppsala` evaluates them. This splits a union into its branches, tells which roots a
//! branch can reach, and reads names as devices do: a name without a prefix is in any namespace, and a
//! prefix that is not declared is a module's name.

use std::collections::{HashMap, HashSet};

use uppsala::XPathEvaluator;

use super::Root;
use super::element::{Element, Place};
use crate::canonical::Node;
use crate::canonical::xml::{is_name_char, is_name_start};
use crate::document::IETF_PREFIX;

/// The evaluator recurses, so a longer branch is left to the device.
const MOST_TOKENS_IN_A_BRANCH: usize = 100;
/// A literal is one token at any length.
const MOST_BYTES_IN_A_BRANCH: usize = 1024;
const MOST_NODE_VISITS: usize = 1_000_000;

/// One operand of the outermost `|`.
#[derive(Default)]
pub(super) struct Branch {
    /// As the client wrote it.
    pub text: String,
    /// As the evaluator is given it.
    plain: String,
    namespaces: HashMap<String, String>,
    /// The name of the top-level node under which all that it selects lies, if it has one.
    top: Option<String>,
    /// The name of the nodes that it selects, if they have one.
    last: Option<String>,
    is_cheap: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Token<'a> {
    /// A name test, with its prefix. `*` is a name here.
    Name(Option<&'a str>, &'a str),
    Other(&'a str),
}

impl Token<'_> {
    /// Whether a name or `*` after this token is an operator (XPath 1.0 section 3.7).
    fn ends_operand(self) -> bool {
        match self {
            Self::Name(..) => true,
            Self::Other(text) => {
                text.starts_with(|c: char| c.is_ascii_digit() || ")].'\"".contains(c))
            }
        }
    }
}

fn name_at(text: &str) -> &str {
    if text.starts_with('*') {
        return "*";
    }
    &text[..text.find(|c| !is_name_char(c) || c == ':').unwrap_or(text.len())]
}

/// The token that `text` starts with, and its length.
fn token_at(text: &str, is_after_operand: bool) -> Option<(Token<'_>, usize)> {
    let other = |length: usize| Some((Token::Other(text.get(..length)?), length));
    match text.chars().next()? {
        quote @ ('\'' | '"') => other(text[1..].find(quote)? + 2),
        '0'..='9' | '.' => {
            other(text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len()))
        }
        _ if ["//", "::", "!=", "<=", ">="].iter().any(|pair| text.starts_with(pair)) => other(2),
        first if first == '*' || (first != ':' && is_name_start(first)) => {
            let first = name_at(text);
            let after = &text[first.len()..];
            let second = after.strip_prefix(':').map(name_at).filter(|name| !name.is_empty());
            let length = first.len() + second.map_or(0, |name| name.len() + 1);
            let next = text[length..].trim_start();
            // An operator, a function or an axis.
            if is_after_operand || next.starts_with('(') || next.starts_with("::") {
                return other(length);
            }
            Some((
                second.map_or(Token::Name(None, first), |name| Token::Name(Some(first), name)),
                length,
            ))
        }
        single => other(single.len_utf8()),
    }
}

/// `scope` is the element whose prefixes the expression uses. `None` if it is not understood.
pub(super) fn branches(expression: &str, scope: Node<'_>) -> Option<Vec<Branch>> {
    let mut all = Vec::new();
    // Where the present branch starts.
    let mut start = 0;
    let mut at = 0;
    let mut depth = 0_usize;
    // Each with whether it stands outside all brackets.
    let mut tokens: Vec<(Token<'_>, bool)> = Vec::new();
    loop {
        at = expression.len() - expression[at..].trim_start().len();
        let is_after_operand = tokens.last().is_some_and(|(last, _)| last.ends_operand());
        let is_at_end = at == expression.len();
        if is_at_end || (depth == 0 && expression[at..].starts_with('|')) {
            all.push(Branch::new(&expression[start..at], &std::mem::take(&mut tokens), scope));
            if is_at_end {
                return Some(all);
            }
            at += 1;
            start = at;
        } else {
            let (token, length) = token_at(&expression[at..], is_after_operand)?;
            if matches!(token, Token::Other("[" | "(")) {
                depth += 1;
            }
            tokens.push((token, depth == 0));
            if matches!(token, Token::Other("]" | ")")) {
                depth = depth.checked_sub(1)?;
            }
            at += length;
        }
    }
}

/// Whether the time to evaluate this grows only in step with the data. The evaluator cannot be
/// interrupted, and its own budget leaves out the work on strings. So there are no axes that
/// fan out, a predicate may look only downwards from its node, and each comparison must have a constant on one side.
fn is_linear(tokens: &[(Token<'_>, bool)]) -> bool {
    let text_at = |index: Option<usize>| match index.and_then(|index| tokens.get(index)) {
        Some((Token::Other(text), _)) => *text,
        _ => "",
    };
    let is_constant = |text: &str| {
        text.starts_with(|c: char| c.is_ascii_digit() || "'\"".contains(c))
            || matches!(text, "true" | "false" | "last")
    };
    let mut predicates = 0_usize;
    for index in 0..tokens.len() {
        let before = index.checked_sub(1);
        let after = Some(index + 1);
        let follows_step = before.is_some_and(|before| tokens[before].0.ends_operand());
        match text_at(Some(index)) {
            "[" => predicates += 1,
            "]" => predicates = predicates.saturating_sub(1),
            "translate" => return false,
            "::" if !matches!(text_at(before), "child" | "self") => return false,
            "//" | ".." | "id" | "current" if predicates > 0 => return false,
            "/" if predicates > 0 && !follows_step => return false,
            "=" | "!=" | "<" | "<=" | ">" | ">="
                if !is_constant(text_at(before)) && !is_constant(text_at(after)) =>
            {
                return false;
            }
            _ => {}
        }
    }
    true
}

impl Branch {
    fn new(text: &str, tokens: &[(Token<'_>, bool)], scope: Node<'_>) -> Self {
        let mut branch = Self { text: text.to_owned(), ..Self::default() };
        branch.is_cheap = text.len() <= MOST_BYTES_IN_A_BRANCH
            && tokens.len() <= MOST_TOKENS_IN_A_BRANCH
            && is_linear(tokens);
        if !branch.is_cheap {
            return branch;
        }
        for (token, _) in tokens {
            branch.plain += &match *token {
                Token::Name(None, "*") => "*".to_owned(),
                Token::Name(None, name) => format!("*[local-name()='{name}']"),
                Token::Name(Some(prefix), name) => {
                    let declared = scope.resolve_prefix(prefix).map(str::to_owned);
                    let namespace = declared.unwrap_or_else(|| format!("{IETF_PREFIX}{prefix}"));
                    branch.namespaces.insert(prefix.to_owned(), namespace);
                    format!("{prefix}:{name}")
                }
                Token::Other(text) => text.to_owned(),
            };
            branch.plain.push(' ');
        }
        let steps: Vec<Token<'_>> =
            tokens.iter().filter(|(_, is_outside)| *is_outside).map(|(token, _)| *token).collect();
        let is_downward =
            |step: &Token<'_>| matches!(step, Token::Name(..) | Token::Other("/" | "//" | "text"));
        let named = |step: Option<&Token<'_>>| match step {
            Some(Token::Name(_, name)) if *name != "*" => Some((*name).to_owned()),
            _ => None,
        };
        let starts_with_bracket = tokens.first().is_some_and(|(_, is_outside)| !is_outside);
        if steps.iter().all(is_downward) && !starts_with_bracket {
            branch.top = named(steps.strip_prefix(&[Token::Other("/")]).unwrap_or(&steps).first());
            branch.last = named(steps.last());
        }
        branch
    }

    pub fn reaches(&self, root: Root) -> bool {
        match (&self.top, &self.last) {
            _ if !self.is_cheap => false,
            (Some(top), _) => top == root.name(),
            (None, Some(last)) => root.may_have(last),
            (None, None) => true,
        }
    }

    pub fn names(&self, namespace: &str) -> bool {
        self.namespaces.values().any(|used| used == namespace)
    }

    /// The nodes that it selects. If it cannot be evaluated here, only the device answers it.
    pub fn select(&self, whole: &Element) -> Option<HashSet<Place>> {
        let xml = whole.to_xml();
        let mut document = uppsala::parse(&xml).ok()?;
        document.prepare_xpath();
        let mut evaluator = XPathEvaluator::new().with_max_node_visits(MOST_NODE_VISITS);
        for (prefix, namespace) in &self.namespaces {
            evaluator.add_namespace(prefix, namespace);
        }
        let found = evaluator.select_nodes(&document, document.root(), &self.plain);
        let found =
            found.inspect_err(|error| tracing::debug!(%error, "an XPath filter failed")).ok()?;

        let elements = document.descendants(document.root()).into_iter();
        let elements = elements.filter(|node| document.element(*node).is_some());
        let places: HashMap<_, Place> = elements.map(|node| node.index()).zip(0..).collect();
        // A text node stands for its leaf, and the document for its root.
        let place_of = |node: uppsala::NodeId| {
            let mut upward = std::iter::successors(Some(node), |inner| document.parent(*inner));
            upward
                .find_map(|ancestor| places.get(&ancestor.index()).copied())
                .unwrap_or(whole.place)
        };
        Some(found.into_iter().map(place_of).collect())
    }
}
