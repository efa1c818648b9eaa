//! Random changes to a tree, and a receiver that applies YANG Patches (RFC 8072) to one.

use fastrand::Rng;
use percent_encoding::percent_decode_str;

use super::tree::*;

/// Makes one change below `parent`. Returns the steps to the lowest node that a source may report.
pub fn change(rng: &mut Rng, parent: &mut Node) -> Vec<String> {
    let name = random_member(rng, &parent.name);
    if kind(name) == Kind::Container && parent.child(name).is_none() {
        parent.children.push(Node::new(name, "", Vec::new()));
    }
    let present = (0..parent.children.len()).filter(|at| parent.children[*at].name == name);
    let Some(index) = rng.choice(present.collect::<Vec<_>>()) else {
        return put(rng, parent, name);
    };
    let step = parent.step_to(index);
    let goes_deeper = if name == "top" { rng.u8(..30) > 0 } else { rng.bool() };
    if goes_deeper && !has_value(name) {
        return [vec![step], change(rng, &mut parent.children[index])].concat();
    }
    match rng.u8(..6) {
        0 | 1 => {
            parent.children.remove(index);
            vec![step]
        }
        2 | 3 if kind(name) != Kind::Leaf => {
            let entry = parent.children.remove(index);
            insert_anywhere(rng, parent, entry);
            // It has moved, or it went and came back.
            if rng.bool() { Vec::new() } else { vec![step] }
        }
        _ => put(rng, parent, name),
    }
}

/// Adds a child, or replaces the one with its keys.
fn put(rng: &mut Rng, parent: &mut Node, name: &str) -> Vec<String> {
    let new = Node::random(rng, name);
    let index = match parent.children.iter().position(|old| old.is_instance(&new)) {
        Some(index) => {
            parent.children[index] = new;
            index
        }
        None => insert_anywhere(rng, parent, new),
    };
    vec![if rng.u8(..8) == 0 { parent.step_to_all(name) } else { parent.step_to(index) }]
}

fn insert_anywhere(rng: &mut Rng, parent: &mut Node, child: Node) -> usize {
    let index = rng.usize(keys(&parent.name).len()..=parent.children.len());
    parent.children.insert(index, child);
    index
}

/// Applies one `edit`. After dampening it may delete what the receiver never had (RFC 8641
/// section 3.5.2).
pub fn apply(edit: &Node, data: &mut Node, is_dampened: bool) -> Result<(), &'static str> {
    let text = |name| edit.child(name).map_or("", |leaf| &leaf.value);
    let (way, last) = text("target").rsplit_once('/').ok_or("the target is no path")?;
    let mut parent = data;
    for segment in way.split('/').skip(1) {
        let index = find(parent, segment).ok_or("the target has no parent")?;
        parent = &mut parent.children[index];
    }
    let value = match edit.child("value").map(|value| &value.children[..]) {
        None => None,
        Some([node]) if is_named(node, last) => Some(node.clone()),
        Some(_) => return Err("the value is not the target"),
    };
    match (text("operation"), find(parent, last), value) {
        ("create", None, Some(new)) if kind(&new.name) != Kind::Sequence => {
            parent.children.push(new)
        }
        ("replace", Some(index), Some(new)) => parent.children[index] = new,
        ("delete", Some(index), None) => drop(parent.children.remove(index)),
        ("delete", None, None) if is_dampened => {}
        ("insert", None, Some(new)) => place(parent, new, text("where"), text("point"))?,
        ("move", Some(index), None) => {
            let entry = parent.children.remove(index);
            place(parent, entry, text("where"), text("point"))?;
        }
        _ => return Err("the operation does not suit the target"),
    }
    Ok(())
}

fn place(parent: &mut Node, entry: Node, side: &str, point: &str) -> Result<(), &'static str> {
    let point = point.rsplit('/').next().and_then(|segment| find(parent, segment));
    let index = match (side, point) {
        _ if kind(&entry.name) != Kind::Sequence => return Err("users do not order this"),
        ("first", _) => 0,
        ("last" | "", _) => parent.children.len(),
        ("before", Some(point)) => point,
        ("after", Some(point)) => point + 1,
        _ => return Err("there is no such point"),
    };
    parent.children.insert(index, entry);
    Ok(())
}

fn find(parent: &Node, segment: &str) -> Option<usize> {
    parent.children.iter().position(|child| is_named(child, segment))
}

/// RFC 8040 section 3.5.3.
fn is_named(node: &Node, segment: &str) -> bool {
    let (name, values) = segment.split_once('=').unwrap_or((segment, ""));
    let values =
        values.split_terminator(',').map(|value| percent_decode_str(value).decode_utf8_lossy());
    name.rsplit(':').next() == Some(&node.name)
        && kind(&node.name) != Kind::Anonymous
        && values.eq(node.key_values())
}
