//! Turns a certificate, its chain and the CRLs into the terms on which its key is trusted.
//!
//! The chain is checked once, when the store loads. Only the dates are left for each signature.

use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use openssl::asn1::{Asn1Time, Asn1TimeRef};
use openssl::error::ErrorStack;
use openssl::stack::Stack;
use openssl::x509::store::X509StoreBuilder;
use openssl::x509::verify::X509VerifyFlags;
use openssl::x509::{
    CrlStatus, X509, X509Crl, X509KeyUsage, X509NameRef, X509Ref, X509StoreContext,
};

use super::{TrustedKey, decode, key_error};
use crate::error::Result;

#[derive(Default)]
pub(super) struct Authorities {
    anchors: Vec<X509>,
    crls: Vec<Revocations>,
}

/// A CRL, and the file that it came from.
struct Revocations {
    list: X509Crl,
    file: PathBuf,
    /// It has been found to be from an issuer in some key's chain.
    issuer_seen: bool,
}

impl Revocations {
    fn is_from(&self, issuer: &X509Ref) -> bool {
        same_name(self.list.issuer_name(), issuer.subject_name())
            && issuer.public_key().and_then(|key| self.list.verify(&key)).unwrap_or(false)
    }
}

fn same_name(a: &X509NameRef, b: &X509NameRef) -> bool {
    a.try_cmp(b).is_ok_and(|order| order.is_eq())
}

impl Authorities {
    pub fn add_anchors(&mut self, file: &Path) -> Result<()> {
        let found = decode::certificates(&decode::read_file(file)?);
        if found.is_empty() {
            return Err(key_error("not a certificate in PEM or DER").about(file.display()));
        }
        self.anchors.extend(found);
        Ok(())
    }

    pub fn add_crls(&mut self, file: &Path) -> Result<()> {
        let bytes = decode::read_file(file)?;
        let starts = memchr::memmem::find_iter(&bytes, b"-----BEGIN X509 CRL-----");
        let mut lists: Vec<_> = starts.map(|start| X509Crl::from_pem(&bytes[start..])).collect();
        if lists.is_empty() {
            lists.push(X509Crl::from_der(&bytes));
        }
        for list in lists {
            let list =
                list.map_err(|_| key_error("not a CRL in PEM or DER").about(file.display()))?;
            self.crls.push(Revocations { list, file: file.to_owned(), issuer_seen: false });
        }
        Ok(())
    }

    /// Narrows `key` to what its certificate, the first of `presented`, allows.
    pub fn restrict(&mut self, mut key: TrustedKey, presented: Vec<X509>) -> Result<TrustedKey> {
        // RFC 5280 section 4.2.1.3. A certificate that names no usage allows any.
        let signing = X509KeyUsage::DIGITAL_SIGNATURE | X509KeyUsage::NON_REPUDIATION;
        let usage = presented.first().and_then(|leaf| leaf.key_usage());
        if usage.is_some_and(|usage| !usage.intersects(signing)) {
            return Err(key_error("the certificate's key usage does not allow signatures on data"));
        }
        let chain = match presented.split_first() {
            Some((leaf, others)) if !self.anchors.is_empty() => {
                self.chain(leaf, others).map_err(key_error)??
            }
            _ => presented,
        };
        for certificate in &chain {
            key = key.not_before(time(certificate.not_before())?);
            key = key.ends(time(certificate.not_after())?, "a certificate expired");
        }
        for pair in chain.windows(2) {
            let certificate = &pair[0];
            let issuer = &pair[1];
            // Of several lists from one issuer, the newest says how long they can be relied on.
            let mut fresh_until = None;
            for crl in &mut self.crls {
                // A CA that has changed its key revokes the old key's certificates with the new one.
                let is_same_ca = |ca: &&X509| same_name(ca.subject_name(), issuer.subject_name());
                let mut issuers = self.anchors.iter().filter(is_same_ca).chain([issuer]);
                if !issuers.any(|ca| crl.is_from(ca)) {
                    continue;
                }
                crl.issuer_seen = true;
                if let CrlStatus::Revoked(_) = crl.list.get_by_cert(certificate) {
                    key = key.revoked_because("a CRL revokes the certificate or its issuer");
                }
                fresh_until = fresh_until.max(crl.list.next_update().map(time).transpose()?);
            }
            if let Some(end) = fresh_until {
                key = key.ends(end, "the issuer's CRL went stale");
            }
        }
        Ok(key)
    }

    /// The chain from `leaf` to an anchor, or the inner error if there is none.
    fn chain(&self, leaf: &X509, others: &[X509]) -> Result<Result<Vec<X509>>, ErrorStack> {
        let mut store = X509StoreBuilder::new()?;
        for anchor in &self.anchors {
            store.add_cert(anchor.clone())?;
        }
        let mut untrusted = Stack::new()?;
        for other in others {
            untrusted.push(other.clone())?;
        }
        store.set_flags(X509VerifyFlags::NO_CHECK_TIME)?;
        X509StoreContext::new()?.init(&store.build(), leaf, &untrusted, |context| {
            Ok(match (context.verify_cert()?, context.chain()) {
                (true, Some(chain)) => Ok(chain.iter().map(X509Ref::to_owned).collect()),
                _ => Err(key_error(format!(
                    "the certificate does not chain to a listed CA: {}",
                    context.error().error_string()
                ))),
            })
        })
    }

    /// A CRL that no known CA signed revokes nothing, which its owner would want to know.
    pub fn finish(self) -> Result<()> {
        for crl in &self.crls {
            // Without a CA no chain is built, so a certificate could escape its issuer's list.
            let is_known = crl.issuer_seen || self.anchors.iter().any(|anchor| crl.is_from(anchor));
            if !is_known || self.anchors.is_empty() {
                return Err(key_error("no listed CA signed this CRL").about(crl.file.display()));
            }
        }
        Ok(())
    }
}

fn time(time: &Asn1TimeRef) -> Result<SystemTime> {
    let since = Asn1Time::from_unix(0).and_then(|epoch| epoch.diff(time)).map_err(key_error)?;
    let seconds = i64::from(since.days) * 86_400 + i64::from(since.secs);
    Ok(SystemTime::UNIX_EPOCH + Duration::from_secs(seconds.try_into().unwrap_or(0)))
}
