//! Changing the key while messages flow.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use yang_provenance::*;

use crate::support::*;

#[test]
fn every_message_verifies_while_keys_rotate_under_load() {
    let algorithms = [Algorithm::Es256, Algorithm::EdDsa].into_iter().cycle();
    let keys: Vec<_> = algorithms.take(20).map(|a| SigningKey::generate(a).unwrap()).collect();
    let mut store = TrustStore::new();
    for (index, key) in keys.iter().enumerate() {
        store.insert(index.to_string(), TrustedKey::new(key.public().clone())).unwrap();
    }
    let plugin = Plugin::new(DocumentSigner::new(keys[0].clone(), "0"), KID).unwrap();
    let event = || Notification::new(br#"{"example:link-down":{}}"#).unwrap();
    let (shared, done) = (event(), AtomicBool::new(false));
    let emit = || {
        let running = std::iter::repeat(()).take_while(|()| !done.load(SeqCst));
        running
            .flat_map(|()| [&shared, &event()].map(|e| plugin.emit(e).unwrap()))
            .collect::<Vec<_>>()
    };
    let messages: Vec<Vec<u8>> = std::thread::scope(|scope| {
        let threads: Vec<_> = (0..4).map(|_| scope.spawn(emit)).collect();
        for (index, key) in keys.iter().enumerate() {
            plugin.rotate(key.clone(), index.to_string()).unwrap();
            let enough = plugin.counters().signed + 50;
            while plugin.counters().signed < enough {
                std::thread::yield_now();
            }
        }
        done.store(true, SeqCst);
        threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
    });
    let (verifier, mut kids, mut numbers) =
        (Verifier::new(store), BTreeSet::new(), BTreeSet::new());
    for message in &messages {
        let report = verifier.verify(message).unwrap();
        assert!(report.is_valid(), "{report}");
        kids.insert(report.signatures[0].kid.clone());
        numbers.insert(report.envelope.unwrap().sequence_number.unwrap());
    }
    assert_eq!(kids.len(), keys.len());
    assert!(numbers.into_iter().eq(1..=messages.len() as u32));
}

#[test]
fn a_bad_new_key_leaves_the_old_one_in_use() {
    struct Mismatched(SigningKey, SigningKey);
    impl Signer for Mismatched {
        fn algorithm(&self) -> Algorithm {
            self.0.algorithm()
        }
        fn sign(&self, message: &[u8]) -> Result<Vec<u8>> {
            self.0.sign(message)
        }
        fn public_key(&self) -> Option<PublicKey> {
            self.1.public_key()
        }
    }
    let (signer, verifier) = pair();
    let (plugin, gone) = (Plugin::new(signer, KID).unwrap(), Switched::new());
    gone.broken.store(true, SeqCst);
    assert_says(plugin.rotate(gone, "new").unwrap_err(), "the token is gone");
    assert_says(plugin.rotate(Mismatched(key(), key()), "new").unwrap_err(), "does not verify");
    assert_says(plugin.rotate(key(), "").unwrap_err(), "a kid has");
    let report =
        verifier.verify(&plugin.emit(&Notification::new(b"<a/>").unwrap()).unwrap()).unwrap();
    assert!(report.is_valid());
    assert_eq!(report.signatures[0].kid.as_deref(), Some(KID.as_bytes()));
}
