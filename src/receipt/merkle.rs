//! The hashes of an RFC 9162 tree, and the roots that its proofs lead to.
//!
//! A receipt's root is detached, so it has to be computed. No library offers that.

use openssl::sha::Sha256;

pub(crate) type Hash = [u8; 32];

pub(crate) fn hash(parts: &[&[u8]]) -> Hash {
    let mut hasher = Sha256::new();
    for part in parts {
        hasher.update(part);
    }
    hasher.finish()
}

pub(crate) fn leaf_hash(input: &[u8]) -> Hash {
    hash(&[&[0], input])
}

pub(crate) fn node_hash(left: &Hash, right: &Hash) -> Hash {
    hash(&[&[1], left, right])
}

/// The size of the left subtree of a tree of `size` leaves, which is at least 2.
pub(crate) fn split(size: u64) -> u64 {
    1 << (size - 1).ilog2()
}

/// The root, if `path` has the length that the index and size call for (section 2.1.3).
pub(crate) fn root_from_inclusion(
    leaf: Hash,
    index: u64,
    size: u64,
    path: &[Hash],
) -> Option<Hash> {
    if index >= size {
        return None;
    }
    if size == 1 {
        return path.is_empty().then_some(leaf);
    }
    let left = split(size);
    let (sibling, below) = path.split_last()?;
    Some(match index.checked_sub(left) {
        None => node_hash(&root_from_inclusion(leaf, index, left, below)?, sibling),
        Some(index) => node_hash(sibling, &root_from_inclusion(leaf, index, size - left, below)?),
    })
}

/// The newer root, if `path` also leads to the older one (section 2.1.4).
pub(crate) fn root_from_consistency(
    old_root: Hash,
    old: u64,
    new: u64,
    path: &[Hash],
) -> Option<Hash> {
    /// The roots of the old and the new part of one subtree. `known` is the old one, if that is the
    /// whole old tree and so left out of the path.
    fn roots(known: Option<Hash>, old: u64, new: u64, path: &[Hash]) -> Option<(Hash, Hash)> {
        if old == new {
            return match (known, path) {
                (Some(root), []) | (None, &[root]) => Some((root, root)),
                _ => None,
            };
        }
        let left = split(new);
        let (sibling, below) = path.split_last()?;
        if old <= left {
            return roots(known, old, left, below)
                .map(|(old, new)| (old, node_hash(&new, sibling)));
        }
        let (old, new) = roots(None, old - left, new - left, below)?;
        Some((node_hash(sibling, &old), node_hash(sibling, &new)))
    }
    if !(1..=new).contains(&old) {
        return None;
    }
    let (found_old_root, new_root) = roots(Some(old_root), old, new, path)?;
    (found_old_root == old_root).then_some(new_root)
}

#[cfg(test)]
mod tests {
    use base64::prelude::{BASE64_STANDARD, Engine};
    use serde_json::Value;

    use super::*;

    /// Some cases have short strings for roots. Each length maps to hashes of its own.
    fn read(value: &Value) -> Hash {
        let bytes = BASE64_STANDARD.decode(value.as_str().unwrap_or_default()).unwrap();
        bytes.clone().try_into().unwrap_or_else(|_| hash(&[&bytes]))
    }

    fn holds(case: &Value) -> Option<bool> {
        let path: Vec<_> = case["proof"].as_array().into_iter().flatten().map(read).collect();
        let number = |name: &str| case[name].as_u64();
        if case.get("size1").is_some() {
            let root = root_from_consistency(
                read(&case["root1"]),
                number("size1")?,
                number("size2")?,
                &path,
            )?;
            return Some(root == read(&case["root2"]));
        }
        let leaf = BASE64_STANDARD.decode(case["leafHash"].as_str()?).ok()?.try_into().ok()?;
        Some(
            root_from_inclusion(leaf, number("leafIdx")?, number("treeSize")?, &path)?
                == read(&case["root"]),
        )
    }

    #[test]
    fn published_proofs() {
        let Some(top) = crate::shared::shared("vectors/merkle/testdata") else { return };
        let mut pending = vec![top];
        let mut count = 0;
        while let Some(path) = pending.pop() {
            if let Ok(entries) = path.read_dir() {
                pending.extend(entries.map(|entry| entry.unwrap().path()));
                continue;
            }
            let case: Value = serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();
            assert_eq!(holds(&case) != Some(true), case["wantErr"], "{}", path.display());
            count += 1;
        }
        assert_eq!(count, 196);
    }
}
