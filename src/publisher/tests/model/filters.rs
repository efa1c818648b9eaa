//! Random filters, and what the RFCs say a subtree filter, a depth and a `config-filter` give.

use fastrand::Rng;

use super::tree::*;

#[derive(Clone, Debug)]
pub enum Filter {
    None,
    /// The XML of the filter, and a node around its top-level elements.
    Subtree(String, Node),
    XPath(String),
}

/// The parameters of RFC 8526 section 3.1.1.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cut {
    pub depth: Option<u32>,
    pub config: Option<bool>,
}

impl Cut {
    pub fn random(rng: &mut Rng) -> Self {
        Self {
            depth: pick(rng, &[None, None, Some(1), Some(2), Some(3), Some(4), Some(10)]),
            config: pick(rng, &[None, Some(true), Some(false)]),
        }
    }
}

impl Filter {
    pub fn subtree(xml: &str) -> Self {
        Self::Subtree(xml.into(), Node::from_xml(xml))
    }

    pub fn random_subtree(rng: &mut Rng) -> Self {
        let mut xml = String::new();
        for _ in 0..rng.usize(1..3) {
            let name = random_member(rng, "");
            // Section 6.2.1: without a namespace an element matches in all.
            let namespace = if rng.u8(..8) == 0 { "" } else { NAMESPACE };
            xml += &random_element(rng, name).to_xml(&format!(" xmlns=\"{namespace}\""));
        }
        Self::subtree(&xml)
    }

    pub fn random_xpath(rng: &mut Rng) -> Self {
        let paths: Vec<String> = (0..pick(rng, &[1, 1, 2, 3])).map(|_| random_path(rng)).collect();
        Self::XPath(paths.join(" | "))
    }

    /// The reply for `data`. There is no model of XPath.
    pub fn expected(&self, data: &Node, cut: Cut) -> Option<Node> {
        let selected = match self {
            Self::None => data.children.iter().collect(),
            Self::Subtree(_, filter) => select(&filter.children, &data.children),
            Self::XPath(_) => return None,
        };
        Some(Node::new("", "", output(data, &selected, cut, 0, true)))
    }
}

/// RFC 6241 section 6.2.5: what a sibling set of a filter selects among sibling nodes.
fn select<'a>(filter: &[Node], siblings: &'a [Node]) -> Vec<&'a Node> {
    let (content_matches, others): (Vec<&Node>, Vec<&Node>) =
        filter.iter().partition(|element| !element.value.is_empty());
    let mut selected = Vec::new();
    for element in &content_matches {
        let is_equal = |node: &&Node| node.name == element.name && node.value == element.value;
        if !siblings.iter().any(|node| is_equal(&node)) {
            return Vec::new();
        }
        selected.extend(siblings.iter().filter(is_equal));
    }
    if others.is_empty() && !content_matches.is_empty() {
        return siblings.iter().collect();
    }
    for element in others {
        for node in siblings.iter().filter(|node| node.name == element.name) {
            if element.children.is_empty() {
                selected.push(node);
            } else {
                selected.extend(select(&element.children, &node.children));
            }
        }
    }
    selected
}

/// The children of `parent` that the reply has. `levels` is how many more a selected ancestor brings.
fn output(parent: &Node, selected: &[&Node], cut: Cut, levels: u32, is_config: bool) -> Vec<Node> {
    let mut shown = Vec::new();
    for node in &parent.children {
        let is_selected = selected.iter().any(|other| std::ptr::eq(*other, node));
        let levels = if is_selected { cut.depth.unwrap_or(u32::MAX) } else { levels };
        let is_config = is_config && !starts_state(&node.name);
        let mut children = output(node, selected, cut, levels.saturating_sub(1), is_config);
        let is_asked_for = levels > 0 && cut.config.is_none_or(|wanted| wanted == is_config);
        if !is_asked_for && children.is_empty() {
            continue;
        }
        for key in keys(&node.name) {
            if !children.iter().any(|child| child.name == *key) {
                children.extend(node.child(key).cloned());
            }
        }
        shown.push(Node::new(&node.name, &node.value, children));
    }
    shown
}

fn random_element(rng: &mut Rng, name: &str) -> Node {
    let mut element = Node::new(name, "", Vec::new());
    if has_value(name) {
        if rng.u8(..3) == 0 {
            element.value = random_value(rng, name).into();
        }
        return element;
    }
    if rng.u8(..6) == 0 {
        return element;
    }
    for key in keys(name) {
        match rng.u8(..6) {
            0 => element.children.push(Node::new(key, "", Vec::new())),
            1 | 2 => {}
            _ => element.children.push(Node::random(rng, key)),
        }
    }
    for _ in 0..rng.usize(usize::from(keys(name).is_empty())..3) {
        let member = if rng.u8(..30) == 0 { "unknown" } else { random_member(rng, name) };
        for _ in 0..pick(rng, &[1, 1, 1, 2, 3]) {
            element.children.push(random_element(rng, member));
        }
    }
    if rng.u8(..4) == 0 {
        rng.shuffle(&mut element.children);
    }
    element
}

fn random_path(rng: &mut Rng) -> String {
    let mut name = random_member(rng, "");
    let mut path = format!("/{MODULE}:{name}{}", random_predicates(rng, name));
    let mut is_wide = false;
    while !has_value(name) && (name == "top" || rng.u8(..3) > 0) {
        name = if rng.u8(..8) == 0 { random_leaf(rng, name) } else { random_member(rng, name) };
        match rng.u8(..40) {
            0..3 => path += "/*",
            3..5 if !is_wide => {
                is_wide = true;
                path += &format!("//{name}");
            }
            5 if !is_wide => {
                is_wide = true;
                path = format!("//{MODULE}:{name}");
            }
            _ => path += &format!("/{name}"),
        }
        path += &random_predicates(rng, name);
    }
    path
}

/// A key or another child with a value.
fn random_leaf(rng: &mut Rng, parent: &str) -> &'static str {
    let children = keys(parent).iter().chain(members(parent)).copied();
    let leaves: Vec<&str> = children.filter(|child| has_value(child)).collect();
    rng.choice(leaves).unwrap_or("size")
}

fn comparison(rng: &mut Rng, leaf: &str) -> String {
    format!("{leaf}={}", literal(random_value(rng, leaf)))
}

fn random_predicates(rng: &mut Rng, name: &str) -> String {
    let is_list = matches!(kind(name), Kind::Set | Kind::Sequence | Kind::Anonymous);
    if rng.u8(..10) >= if is_list { 7 } else { 1 } {
        return String::new();
    }
    if has_value(name) {
        let value = literal(random_value(rng, name));
        return if rng.bool() { format!("[.={value}]") } else { format!("[{}]", rng.u8(1..3)) };
    }
    let mut by_keys = |joint: &str| {
        let mut all: Vec<String> = keys(name).iter().map(|key| comparison(rng, key)).collect();
        rng.shuffle(&mut all);
        all.join(joint)
    };
    let (one, other, apart) = (by_keys(" and "), by_keys(" and "), by_keys("]["));
    let leaf = random_leaf(rng, name);
    let condition = comparison(rng, leaf);
    let member = random_member(rng, name);
    match rng.u8(if keys(name).is_empty() { 8..18 } else { 0..18 }) {
        0..3 => format!("[{apart}]"),
        3 => format!("[{one}]"),
        4 => format!("[{one} or {other}]"),
        5 => format!("[{apart}][{condition}]"),
        6 => format!("[{one} {} {condition}]", pick(rng, &["and", "or"])),
        7 => format!("[{one} or {other}][1]"),
        8 | 9 => format!("[{condition}]"),
        10 => format!("[not({condition})]"),
        11 => format!("[{}]", pick(rng, &["1", "2", "last()", "position() > 1"])),
        12 => format!("[{condition}][{}]", pick(rng, &["1", "last()"])),
        13 => format!("[{member}]"),
        14 => format!("[count({member}){}]", pick(rng, &["", " > 1"])),
        15 => format!("[{member}/size = 1]"),
        16 => format!("[{}]", pick(rng, &["size > 1", "size != 1", "size = ../size"])),
        _ => format!("[{member}[{}]]", comparison(rng, "note")),
    }
}

impl std::fmt::Display for Filter {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::None => f.write_str("no filter"),
            Self::Subtree(text, _) | Self::XPath(text) => f.write_str(text),
        }
    }
}
