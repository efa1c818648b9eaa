//! Plain trees of the module `example-model`, and random ones.

use fastrand::Rng;

pub const MODULE: &str = "example-model";
pub const NAMESPACE: &str = "urn:example:model";

/// A node of data, or an element of a filter or a message.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Node {
    pub name: String,
    pub value: String,
    pub children: Vec<Node>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Leaf,
    Container,
    Presence,
    /// Entries that keys or values tell apart, in no order that matters.
    Set,
    /// The same, ordered by the user.
    Sequence,
    /// Entries of state that nothing tells apart.
    Anonymous,
}

pub fn kind(name: &str) -> Kind {
    match name {
        "top" | "box" | "history" => Kind::Container,
        "lid" => Kind::Presence,
        "label" | "item" | "pair" | "peer" | "part" | "slot" => Kind::Set,
        "step" | "rule" => Kind::Sequence,
        "sample" | "event" | "detail" | "log" => Kind::Anonymous,
        _ => Kind::Leaf,
    }
}

pub fn keys(name: &str) -> &'static [&'static str] {
    match name {
        "item" | "rule" => &["name"],
        "pair" => &["name", "id"],
        "peer" | "part" | "slot" => &["id"],
        _ => &[],
    }
}

/// The children that are not keys. The datastore has the empty name.
pub fn members(name: &str) -> &'static [&'static str] {
    match name {
        "" => &["top", "slot", "log"],
        "top" => {
            &["size", "note", "label", "step", "box", "item", "pair", "rule", "peer", "history"]
        }
        "box" => &["size", "note", "lid"],
        "lid" | "pair" => &["size", "note", "sample"],
        "item" => &["size", "note", "label", "box", "part", "event"],
        "rule" => &["size", "note", "step", "sample", "part"],
        "peer" => &["size", "note", "box"],
        "history" => &["event"],
        "event" => &["size", "note", "sample", "part", "detail"],
        "part" | "detail" | "slot" | "log" => &["size", "note"],
        _ => &[],
    }
}

/// Whether the node has `config false` itself.
pub fn starts_state(name: &str) -> bool {
    ["note", "sample", "event", "peer", "log"].contains(&name)
}

pub fn has_value(name: &str) -> bool {
    members(name).is_empty()
}

pub fn pick<T: Copy>(rng: &mut Rng, all: &[T]) -> T {
    all[rng.usize(..all.len())]
}

/// Most steps lead into `top`, which has the most in it.
pub fn random_member(rng: &mut Rng, parent: &str) -> &'static str {
    if parent.is_empty() && rng.u8(..4) > 0 { "top" } else { pick(rng, members(parent)) }
}

/// There are few values, so that filters match and entries are equal.
pub fn random_value(rng: &mut Rng, name: &str) -> &'static str {
    match name {
        "name" | "label" => pick(rng, &["a", "b", "it's", "x/y,z =%"]),
        "note" => pick(rng, &["up", "down"]),
        "id" | "step" => pick(rng, &["1", "2", "9", "10"]),
        _ => pick(rng, &["1", "2"]),
    }
}

pub fn literal(value: &str) -> String {
    if value.contains('\'') { format!("\"{value}\"") } else { format!("'{value}'") }
}

impl Node {
    pub fn new(name: &str, value: &str, children: Vec<Self>) -> Self {
        Self { name: name.into(), value: value.into(), children }
    }

    pub fn random(rng: &mut Rng, name: &str) -> Self {
        if has_value(name) {
            return Self::new(name, random_value(rng, name), Vec::new());
        }
        let keys = keys(name).iter().map(|key| Self::random(rng, key)).collect();
        let mut node = Self::new(name, "", keys);
        for &member in members(name) {
            let count = match kind(member) {
                _ if member == "top" => 1,
                Kind::Leaf | Kind::Container | Kind::Presence => rng.usize(..3).min(1),
                _ if name == "top" => rng.usize(..6),
                _ => rng.usize(..4),
            };
            for _ in 0..count {
                let child = Self::random(rng, member);
                if !node.children.iter().any(|other| other.is_instance(&child)) {
                    node.children.push(child);
                }
            }
        }
        node.drop_empty_containers();
        node
    }

    /// A container without `presence` exists only for what is in it.
    pub fn drop_empty_containers(&mut self) {
        self.children.iter_mut().for_each(Self::drop_empty_containers);
        self.children
            .retain(|child| kind(&child.name) != Kind::Container || !child.children.is_empty());
    }

    pub fn child(&self, name: &str) -> Option<&Self> {
        self.children.iter().find(|child| child.name == name)
    }

    /// The values of an entry's keys, or its own in a leaf-list.
    pub fn key_values(&self) -> Vec<&str> {
        match kind(&self.name) {
            Kind::Set | Kind::Sequence if has_value(&self.name) => vec![&self.value],
            _ => keys(&self.name).iter().map(|key| &*self.child(key).unwrap().value).collect(),
        }
    }

    /// Whether one parent cannot have both.
    pub fn is_instance(&self, other: &Self) -> bool {
        self.name == other.name
            && kind(&self.name) != Kind::Anonymous
            && self.key_values() == other.key_values()
    }

    /// The step of an instance-identifier that leads to the child at `index`.
    pub fn step_to(&self, index: usize) -> String {
        let child = &self.children[index];
        let mut step = self.step_to_all(&child.name);
        if kind(&child.name) == Kind::Anonymous {
            let so_far = self.children[..=index].iter().filter(|other| other.name == child.name);
            step += &format!("[{}]", so_far.count());
        }
        let keys = if has_value(&child.name) { &["."] } else { keys(&child.name) };
        for (key, value) in keys.iter().zip(child.key_values()) {
            step += &format!("[{key}={}]", literal(value));
        }
        step
    }

    pub fn step_to_all(&self, name: &str) -> String {
        if self.name.is_empty() { format!("/{MODULE}:{name}") } else { format!("/{name}") }
    }

    /// The children in XML, sorted wherever their order has no meaning.
    pub fn normal_form(&self) -> String {
        let mut children: Vec<&Self> = self.children.iter().collect();
        children.sort_by_key(|child| {
            (&child.name, (kind(&child.name) == Kind::Set).then(|| child.key_values()))
        });
        let print =
            |node: &Self| format!("<{0}>{1}{2}</{0}>", node.name, node.value, node.normal_form());
        children.into_iter().map(print).collect()
    }

    pub fn to_xml(&self, attributes: &str) -> String {
        let children: String = self.children.iter().map(|child| child.to_xml("")).collect();
        format!("<{0}{attributes}>{1}{children}</{0}>", self.name, self.value)
    }

    /// A node without a name around the elements in `xml`. No value here needs an escape.
    pub fn from_xml(xml: &str) -> Self {
        let mut open = vec![Self::default()];
        for piece in xml.split('<').skip(1) {
            let (tag, text) = piece.split_once('>').unwrap();
            if !tag.starts_with('/') {
                open.push(Self::new(tag.split([' ', '/']).next().unwrap(), text, Vec::new()));
            }
            if tag.starts_with('/') || tag.ends_with('/') {
                let closed = open.pop().unwrap();
                open.last_mut().unwrap().children.push(closed);
            }
        }
        assert_eq!(open.len(), 1, "{xml}");
        open.remove(0)
    }
}
