//! The part of a binding that says what the XML prefixes in values stand for.
//!
//! Exclusive C14N keeps only the declarations that names use. So in `<type>t:l2vlan</type>` the
//! prefix `t` could be pointed at another module, and the signature would hold.
//! `docs/format.md` specifies the records that are hashed here.

use std::collections::{BTreeSet, HashMap};

use openssl::sha::Sha256;

use crate::canonical::xml::{self, Piece};
use crate::canonical::{Kind, Node, NodeId, cbor, is_space};

/// Hashes the prefixes of one document, and remembers its declarations from one signature to the next.
#[derive(Default)]
pub(super) struct PrefixHasher<'t> {
    /// The declarations of each element that has been asked about, by prefix.
    declared: HashMap<NodeId, HashMap<&'t str, Node<'t>>>,
    /// The digest of each declaration's namespace, so that a long one is hashed once.
    digests: HashMap<NodeId, [u8; 32]>,
}

impl<'t> PrefixHasher<'t> {
    /// The digest of the records for all in `bound` but the `holder`.
    pub fn digest(&mut self, bound: Node<'t>, holder: Option<Node<'t>>) -> [u8; 32] {
        let mut hasher = Sha256::new();
        if !bound.tree.has_prefixes && !bound.tree.has_comments {
            return hasher.finish();
        }
        let elements =
            bound.subtree().filter(|node| node.kind() == Kind::Element && Some(*node) != holder);
        for (index, element) in elements.enumerate() {
            if bound.tree.has_comments
                && let Some(length) = cut_by_comment(element)
            {
                let mut record = Vec::with_capacity(16);
                cbor::write_head(cbor::ARRAY, 2, &mut record);
                cbor::write_head(cbor::UNSIGNED, index as u64, &mut record);
                cbor::write_head(cbor::UNSIGNED, length as u64, &mut record);
                hasher.update(&record);
            }
            let attributes = element.attributes().filter(|attribute| Some(*attribute) != holder);
            let mut values: Vec<_> = attributes.filter_map(Node::text).collect();
            let has_prefix = !element.prefix().is_empty();
            // A colon may be written as a character reference.
            if has_prefix || element.gaps().any(|gap| gap.contains([':', '&'])) {
                values.extend(element.text());
            }
            let mut used: BTreeSet<&str> =
                values.iter().flat_map(|value| prefixes_in(value)).collect();
            // An identity without a prefix is in the default namespace, which C14N drops here.
            if has_prefix && values.iter().any(|value| !value.bytes().all(is_space)) {
                used.insert("");
            }
            for prefix in used {
                if let Some(namespace) = self.resolve(element, prefix) {
                    let mut record = Vec::with_capacity(64);
                    cbor::write_head(cbor::ARRAY, 3, &mut record);
                    cbor::write_head(cbor::UNSIGNED, index as u64, &mut record);
                    cbor::write_string(cbor::TEXT, prefix.as_bytes(), &mut record);
                    cbor::write_string(cbor::BYTES, &namespace, &mut record);
                    hasher.update(&record);
                }
            }
        }
        hasher.finish()
    }

    /// The digest of the namespace that `prefix` stands for at `element`.
    fn resolve(&mut self, element: Node<'t>, prefix: &str) -> Option<[u8; 32]> {
        let has_any = |node: &Node<'t>| {
            node.children().next().is_some_and(|first| first.kind() != Kind::Element)
        };
        let declaration = element.ancestry().filter(has_any).find_map(|node| {
            let index = || {
                node.declarations().map(|declaration| (declaration.prefix(), declaration)).collect()
            };
            self.declared.entry(node.id).or_insert_with(index).get(prefix).copied()
        });
        let declaration = declaration.filter(|declaration| !declaration.namespace().is_empty())?;
        let digest = || openssl::sha::sha256(declaration.namespace().as_bytes());
        Some(*self.digests.entry(declaration.id).or_insert_with(digest))
    }
}

/// If a comment stands before part of an element's value, where many consumers stop reading: the
/// number of characters before it.
fn cut_by_comment(element: Node<'_>) -> Option<usize> {
    let mut length = 0;
    for piece in element.gaps().flat_map(xml::pieces) {
        match piece {
            Piece::Text(run) | Piece::Cdata(run) => {
                length += run.chars().count() - run.matches("\r\n").count()
            }
            Piece::Char(_) => length += 1,
            Piece::Comment(_) => {
                let text = element.text()?;
                let value_goes_on = text.chars().skip(length).any(|c| !c.is_ascii_whitespace());
                return value_goes_on.then_some(length);
            }
            Piece::Instruction(_) => {}
        }
    }
    None
}

/// What could be a prefix in a value: the longest name that ends at each colon.
fn prefixes_in(value: &str) -> impl Iterator<Item = &str> {
    let before_colons = value.split_inclusive(':').filter_map(|part| part.strip_suffix(':'));
    before_colons.filter_map(|before| {
        let run = &before[before.trim_end_matches(xml::is_name_char).len()..];
        let name = run.trim_start_matches(|c| !xml::is_name_start(c));
        if name.is_empty() { None } else { Some(name) }
    })
}
