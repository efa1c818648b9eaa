//! Signs the log's roots, and writes receipts (RFC 9942) around them.

use ciborium::Value;
use rusqlite::TransactionBehavior;

use super::Log;
use crate::cose::{Content, Sign1, Signature, Structure, encode, protected_header};
use crate::receipt::merkle::Hash;
use crate::receipt::{CONSISTENCY, INCLUSION, NONCE, PROOFS, RFC9162_SHA256, TREE};
use crate::{DocumentSigner, Profile, Result};

fn proof(kind: i64, numbers: [u64; 2], path: &[Hash]) -> (Value, Value) {
    let path = Value::Array(path.iter().map(|hash| hash.as_slice().into()).collect());
    let proof = encode(&Value::Array(vec![numbers[0].into(), numbers[1].into(), path]));
    (PROOFS.into(), Value::Map(vec![(kind.into(), Value::Array(vec![proof.into()]))]))
}

impl Log {
    /// A receipt that the entry at `index` is among the first `size`. Of `signer` only the key and
    /// kid are used. One signature is kept for each size, and serves all its receipts.
    pub fn receipt(&self, signer: &DocumentSigner, index: u64, size: u64) -> Result<Vec<u8>> {
        let (root, path, nonce) = self.read(|store| store.inclusion(index, size))?;
        let mut unprotected = vec![proof(INCLUSION, [size, index], &path)];
        if !nonce.is_empty() {
            unprotected.push((NONCE.into(), nonce.into()));
        }
        Sign1 { signature: self.sign(signer, size, &root)?, unprotected, payload: None }.write()
    }

    /// A receipt that the log grew from `old` entries to `new` by additions alone. The root is
    /// detached unless `attach_root`, which is what early drafts did.
    pub fn consistency(
        &self,
        signer: &DocumentSigner,
        old: u64,
        new: u64,
        attach_root: bool,
    ) -> Result<Vec<u8>> {
        let (root, path) = self.read(|store| store.consistency(old, new))?;
        let unprotected = vec![proof(CONSISTENCY, [old, new], &path)];
        let payload = attach_root.then(|| root.to_vec());
        Sign1 { signature: self.sign(signer, new, &root)?, unprotected, payload }.write()
    }

    fn sign(&self, signer: &DocumentSigner, size: u64, root: &Hash) -> Result<Signature> {
        let algorithm = signer.key.algorithm();
        let tree = (TREE.into(), RFC9162_SHA256.into());
        let protected =
            protected_header(algorithm, &signer.kid, Profile::default(), None, vec![tree])?;
        let mut content = Content::from(&root[..]);
        let message = content.frame(Structure::Payload(&protected));
        let is_right = |kept: &Vec<u8>| {
            signer.key.public_key().is_none_or(|key| key.verifies(algorithm, message, kept))
        };
        let bytes = match self.read(|store| store.signature(size, &protected))?.filter(is_right) {
            Some(kept) => kept,
            None => {
                let new = signer.checked(signer.key.sign(message)?)?;
                // This commit syncs all before it, so no receipt is for a tree that is not durable.
                self.transact(TransactionBehavior::Immediate, |store| {
                    store.keep_signature(size, &protected, &new)
                })?;
                new
            }
        };
        Ok(Signature { protected, bytes, ..Signature::default() })
    }
}
