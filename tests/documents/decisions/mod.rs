//! A test for each decision that trust rests on, which fails if that decision is dropped or inverted.
//!
//! Each file is named for the one in `src/document/verify` that it tests, and each test's comment
//! names the function.

mod checker;
mod coverage;
mod hostnames;
mod keys;
mod matcher;
mod mismatch;
mod overall;
mod readings;
mod selection;
mod uncovered;

use yang_provenance::*;

use crate::samples::leaf;
use crate::support::*;

/// Two containers, one in the other.
const NESTED: &str = r#"{"m:outer":{"inner":{"name":"eth0"}}}"#;

/// A key, its kid, and the terms on which a verifier may trust it.
struct Party {
    kid: &'static str,
    key: SigningKey,
    terms: TrustedKey,
}

impl Party {
    fn new(kid: &'static str) -> Self {
        let key = key();
        Self { kid, terms: TrustedKey::new(key.public().clone()), key }
    }

    fn on_terms(self, change: impl FnOnce(TrustedKey) -> TrustedKey) -> Self {
        Self { terms: change(self.terms), ..self }
    }

    fn signer(&self) -> DocumentSigner {
        DocumentSigner::new(self.key.clone(), self.kid)
    }
}

fn trusting(parties: &[&Party]) -> Verifier {
    let mut store = TrustStore::new();
    for party in parties {
        store.insert(party.kid, party.terms.clone()).unwrap();
    }
    Verifier::new(store)
}

#[track_caller]
fn report(verifier: &Verifier, document: impl AsRef<[u8]>) -> Report {
    verifier.verify(document.as_ref()).unwrap()
}

#[track_caller]
fn verdict(verifier: &Verifier, document: impl AsRef<[u8]>) -> Verdict {
    report(verifier, document).verdict
}

#[track_caller]
fn annotate(signer: &DocumentSigner, document: impl AsRef<[u8]>, path: &str) -> Vec<u8> {
    signer.sign(document.as_ref(), &Placement::new(Method::Annotation).at(path)).unwrap()
}

#[track_caller]
fn add_leaf(signer: &DocumentSigner, document: impl AsRef<[u8]>, path: &str) -> Vec<u8> {
    signer.sign(document.as_ref(), &leaf().at(path)).unwrap()
}

/// [`NESTED`], with a signature on each container.
fn nested(inner: &DocumentSigner, outer: &DocumentSigner) -> Vec<u8> {
    annotate(outer, annotate(inner, NESTED, "/outer/inner"), "/outer")
}

/// `notification` as the host `hostname` sends it, under a plain header with the annotation carrier.
fn with_carrier(signer: DocumentSigner, hostname: &str, notification: impl AsRef<[u8]>) -> Vec<u8> {
    let notification = Notification::new(notification.as_ref()).unwrap();
    let plugin = Plugin::new(signer, hostname).unwrap();
    plugin.emit(&notification.carrier(Carrier::Annotation)).unwrap()
}

/// JSON with one more `member` in its outer object.
fn with_top_member(document: impl AsRef<[u8]>, member: &str) -> Vec<u8> {
    swap(document.as_ref(), "{", format!("{{{member},"))
}

/// XML inside an unsigned element.
fn among_alarms(document: &[u8]) -> String {
    format!("<alarms><fire/>{}</alarms>", text(document))
}
