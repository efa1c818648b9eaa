//! What a node says in any encoding: its name, its text and its members.

use std::borrow::Cow;

use super::tree::{Kind, Node};
use super::{Encoding, cbor, json, xml};

impl<'t> Node<'t> {
    /// The name as text. A CBOR key that is not a text string has none.
    pub fn key_text(self) -> Option<&'t str> {
        match self.tree.encoding {
            Encoding::Cbor => cbor::key_text(self.key()),
            Encoding::Json => json::key_text(self),
            Encoding::Xml => std::str::from_utf8(self.key()).ok(),
        }
    }

    /// A string's value, an attribute's, or the text directly in an element.
    pub fn text(self) -> Option<Cow<'t, str>> {
        match (self.tree.encoding, self.kind()) {
            (Encoding::Xml, _) => Some(xml::text(self)),
            (Encoding::Json, Kind::Text) => Some(json::text(self)),
            (Encoding::Cbor, Kind::Text) => cbor::text(self),
            _ => None,
        }
    }

    /// The member of a map whose [`key`](Self::key) is `key`.
    pub fn member_by_key(self, key: &[u8]) -> Option<Self> {
        let compare = match (self.kind(), self.tree.encoding) {
            (Kind::Map, Encoding::Json) => json::compare_names,
            (Kind::Map, _) => cbor::compare_keys,
            _ => return None,
        };
        let sorted = self.sorted();
        let found = sorted.binary_search_by(|id| compare(self.tree.node(*id).key(), key));
        found.ok().map(|at| self.tree.node(sorted[at]))
    }

    /// The member of a map that has this name.
    pub fn member(self, name: &str) -> Option<Self> {
        match self.tree.encoding {
            Encoding::Cbor => self.member_by_key(&cbor::encode_text(name)),
            _ => self.member_by_key(name.as_bytes()),
        }
    }
}
