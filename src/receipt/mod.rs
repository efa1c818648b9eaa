//! Checks COSE receipts (RFC 9942) for an RFC 9162 tree, as `docs/receipts.md` has them.

mod entry;
pub(crate) mod merkle;

use ciborium::Value;

pub use self::entry::{LogEntry, TreeHead};
use self::merkle::{Hash, leaf_hash, root_from_consistency, root_from_inclusion};
use crate::cose::{Content, Sign1, Structure, decode};
use crate::error::{Error, ErrorKind, Result};
use crate::keys::PublicKey;

/// The header labels of a signed message's receipts, a receipt's kind of tree, and its proofs.
pub(crate) const RECEIPTS: i64 = 394;
pub(crate) const TREE: i64 = 395;
pub(crate) const PROOFS: i64 = 396;
pub(crate) const RFC9162_SHA256: i64 = 1;
pub(crate) const INCLUSION: i64 = -1;
pub(crate) const CONSISTENCY: i64 = -2;
/// This project's label for the nonce that blinds a leaf.
pub(crate) const NONCE: &str = "yang-provenance-nonce";

pub(crate) struct Receipt(pub Sign1);

pub(crate) fn refused(why: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Proof, why)
}

fn get(map: &[(Value, Value)], label: impl Into<Value>) -> Option<&Value> {
    let label = label.into();
    map.iter().find(|(key, _)| *key == label).map(|(_, value)| value)
}

impl Receipt {
    pub fn read(bytes: &[u8]) -> Result<Self> {
        let malformed = || Error::new(ErrorKind::Malformed, "the receipt is not a COSE_Sign1");
        Sign1::read(bytes).map(Self).ok_or_else(malformed)
    }

    /// Each proof of one kind: its two numbers and its path.
    fn proofs(&self, kind: i64) -> Result<Vec<(u64, u64, Vec<Hash>)>> {
        /// Each costs a signature check.
        const MOST: usize = 16;
        let protected = decode(&self.0.signature.protected);
        let tree = protected.as_ref().and_then(Value::as_map).and_then(|all| get(all, TREE));
        if tree != Some(&RFC9162_SHA256.into()) {
            return Err(refused("the receipt is for another kind of tree than RFC9162_SHA256"));
        }
        let read = |proof: &Value| {
            let [first, second, path] =
                <[Value; 3]>::try_from(decode(proof.as_bytes()?)?.into_array().ok()?).ok()?;
            let number = |value: Value| u64::try_from(value.as_integer()?).ok();
            let path =
                path.as_array()?.iter().map(|hash| hash.as_bytes()?.as_slice().try_into().ok());
            Some((number(first)?, number(second)?, path.collect::<Option<_>>()?))
        };
        let by_kind = self.0.parameter(PROOFS).and_then(Value::as_map);
        let all = match by_kind.and_then(|by_kind| get(by_kind, kind)?.as_array()) {
            Some(listed) if (1..=MOST).contains(&listed.len()) => listed.iter().map(read).collect(),
            _ => None,
        };
        let name = if kind == INCLUSION { "inclusion" } else { "consistency" };
        all.ok_or_else(|| refused(format!("the receipt has no readable proof of {name}")))
    }

    fn signs(&self, key: &PublicKey, root: &Hash) -> bool {
        let signature = &self.0.signature;
        let mut content = Content::from(&root[..]);
        self.0.payload.as_ref().is_none_or(|attached| attached == root)
            && signature.matches(key, &mut content, Structure::Payload(signature.signed_header()))
    }

    /// The entry's index, and the tree that it is in.
    pub fn inclusion(&self, key: &PublicKey, entry: &LogEntry) -> Result<(u64, TreeHead)> {
        let proofs = self.proofs(INCLUSION)?;
        if let Some(why) = self.0.signature.objection(key) {
            return Err(refused(why));
        }
        if self.0.payload.is_some() {
            return Err(refused("a receipt of inclusion must have its root detached"));
        }
        // With a nonce of any length, the end of one leaf could pass for another entry.
        let nonce: &[u8] = match get(&self.0.unprotected, NONCE) {
            None => &[],
            Some(Value::Bytes(nonce)) if nonce.len() == 32 => nonce,
            Some(_) => return Err(refused("the nonce is not 32 bytes")),
        };
        let leaf = leaf_hash(&[nonce, &entry.0].concat());
        for (size, index, path) in proofs {
            if let Some(root) = root_from_inclusion(leaf, index, size, &path)
                && self.signs(key, &root)
            {
                return Ok((index, TreeHead { size, root }));
            }
        }
        Err(refused("the receipt is for another entry, was changed, or is by another key"))
    }

    /// The tree that has grown from `old`.
    pub fn consistency(&self, key: &PublicKey, old: &TreeHead) -> Result<TreeHead> {
        let proofs = self.proofs(CONSISTENCY)?;
        if let Some(why) = self.0.signature.objection(key) {
            return Err(refused(why));
        }
        for (from, size, path) in proofs {
            if from == old.size
                && let Some(root) = root_from_consistency(old.root, from, size, &path)
                && self.signs(key, &root)
            {
                return Ok(TreeHead { size, root });
            }
        }
        Err(refused(
            "the receipt does not show that the log grew from this head, or is by another key",
        ))
    }
}
