//! Takes one signature, and its countersignatures, through every check in order.

use super::coverage::Coverage;
use super::hostnames::foreign_hostname;
use super::matcher::Matcher;
use super::mismatch::explain;
use super::readings::allowed_readings;
use super::uncovered::uncovered;
use crate::cose::{Claims, Countersignature, Header, Sender};
use crate::document::model::{Binder, FoundSignature, PathWriter, Reading};
use crate::document::verify::keys::standing;
use crate::document::verify::report::{CountersignatureReport, SignatureReport};
use crate::document::verify::selection::Selection;
use crate::document::verify::verdict::{Outcome, Verdict};
use crate::document::verify::verifier::Verifier;
use crate::error::{Result, printable};
use crate::keys::TrustedKey;

/// A signature with its verdict.
pub(in crate::document::verify) struct CheckedSignature<'a, 't> {
    pub found: &'a FoundSignature<'t>,
    pub report: SignatureReport,
    /// Why it, or a countersignature on it, [fails the whole document](fails_the_document).
    pub fails_document: Option<String>,
    covers_header: bool,
}

impl CheckedSignature<'_, '_> {
    /// Whether it vouches for the header of the root envelope, or for what stands in for one.
    /// Anyone can make a signature that covers the header, so it must be valid too.
    pub fn protects_header(&self) -> bool {
        self.covers_header && self.report.verdict == Verdict::Valid
    }
}

/// Checks the signatures of one document. They share its budgets and caches.
pub(in crate::document::verify) struct SignatureChecker<'a, 't> {
    verifier: &'a Verifier,
    selection: Selection<'t>,
    outermost_kid: Option<&'a [u8]>,
    /// Whom the root names, if it has the annotation carrier.
    root_sender: Option<&'a Sender>,
    /// The XML declaration names a legacy encoding, but the bytes look like UTF-8.
    is_mislabelled: bool,
    matcher: Matcher<'t>,
    binder: Binder<'t>,
    paths: PathWriter<'t>,
}

impl<'a, 't> SignatureChecker<'a, 't> {
    pub fn new(
        verifier: &'a Verifier,
        selection: Selection<'t>,
        outermost: Option<&'a FoundSignature<'t>>,
        root_sender: Option<&'a Sender>,
        is_mislabelled: bool,
    ) -> Self {
        Self {
            verifier,
            selection,
            outermost_kid: outermost.and_then(|found| found.header().kid.as_deref()),
            root_sender,
            is_mislabelled,
            matcher: Matcher::new(selection.document),
            binder: Binder::new(selection.document),
            paths: PathWriter::new(selection.document),
        }
    }

    pub fn check(&mut self, found: &'a FoundSignature<'t>) -> Result<CheckedSignature<'a, 't>> {
        let header = found.header();
        let readings = allowed_readings(&self.selection, found, self.verifier.profile);
        let key = self.key_for(header);
        let (outcome, matched) = match key {
            Some(key) => self.check_with_key(found, key, &readings)?,
            None => (self.verifier.keys.outcome_without_key(header), None),
        };
        let mut fails_document = fails_the_document(key, &outcome);

        // A countersigner guessed the reading from the header, so all are tried again.
        let readings = readings.unwrap_or_default();
        let mut countersignatures = Vec::new();
        for counter in found.message.countersignatures() {
            let key = self.key_for(&counter.signature.header);
            let outcome = self.check_countersignature(found, &counter, key, &readings)?;
            if fails_document.is_none() {
                fails_document = fails_the_document(key, &outcome);
            }
            countersignatures.push(CountersignatureReport {
                verdict: outcome.verdict,
                reason: outcome.reason,
                kid: counter.signature.header.kid,
                algorithm: counter.signature.header.algorithm,
            });
        }

        let reading = matched.unwrap_or_else(|| self.likeliest(found, &readings));
        let coverage = Coverage { selection: &self.selection, found, covered: reading.covered };
        let report = SignatureReport {
            verdict: outcome.verdict,
            reason: outcome.reason,
            path: self.paths.path(found.location.owner),
            method: found.location.method,
            profile: reading.profile,
            kid: header.kid.clone(),
            algorithm: header.algorithm,
            bound: found.is_bound(),
            covers_root: coverage.covers_root(),
            uncovered: uncovered(coverage, reading.form, &mut self.paths),
            countersignatures,
            parts: (Vec::new(), Vec::new()),
            on_contents: coverage.is_on_contents(),
            claims: trusted_claims(found),
            kid_is_free: self.verifier.keys.kid_is_free(header),
        };
        let covers_header = coverage.covers_header();
        Ok(CheckedSignature { found, report, fails_document, covers_header })
    }

    fn key_for(&self, header: &Header) -> Option<&'a TrustedKey> {
        self.verifier.keys.key_for(header, self.outermost_kid)
    }

    /// The verdict on a signature whose kid names a trusted key, and the reading that matched.
    fn check_with_key(
        &mut self,
        found: &FoundSignature<'t>,
        key: &TrustedKey,
        readings: &Result<Vec<Reading<'t>>, String>,
    ) -> Result<(Outcome, Option<Reading<'t>>)> {
        let signature = &found.message.signature;
        if let Some(objection) = signature.objection(&key.key) {
            return Ok((Outcome::failed(objection), None));
        }
        let readings = match readings {
            Ok(readings) => readings,
            Err(why) => return Ok((Outcome::failed(why), None)),
        };
        let matched =
            self.matcher.first_match(&found.location, readings, signature, &key.key, None)?;
        let Some(reading) = matched else {
            let document = self.selection.document;
            let likeliest = self.likeliest(found, readings);
            let matcher = &mut self.matcher;
            let why = explain(document, matcher, found, likeliest, &key.key, self.is_mislabelled)?;
            return Ok((Outcome::failed(why), None));
        };
        Ok((self.check_terms(found, key, &reading)?, matched))
    }

    /// The verdict on a signature that `key` has made: whether its binding holds, and whether the
    /// key may say this.
    ///
    /// The key's standing comes last. So `expired-key` says that all else about this signature is right.
    fn check_terms(
        &mut self,
        found: &FoundSignature<'t>,
        key: &TrustedKey,
        reading: &Reading<'t>,
    ) -> Result<Outcome> {
        if let Some(difference) = self.binder.difference(&found.location, found.header())? {
            return Ok(Outcome::failed(difference));
        }
        let coverage = Coverage { selection: &self.selection, found, covered: reading.covered };
        if let Some(hostname) = foreign_hostname(coverage, self.root_sender, key)? {
            let hostname = printable(&hostname);
            let why = format!("the key may not speak for the host \"{hostname}\"");
            return Ok(Outcome::failed(why));
        }
        Ok(standing(key, self.verifier.time_for_keys()))
    }

    /// The verdict on a countersignature, which must match the content as well as the signature that
    /// it is on (RFC 9338 section 3.3). It says that its maker saw the message, and names no host.
    fn check_countersignature(
        &mut self,
        found: &FoundSignature<'t>,
        counter: &Countersignature,
        key: Option<&TrustedKey>,
        readings: &[Reading<'t>],
    ) -> Result<Outcome> {
        let signature = &counter.signature;
        let Some(key) = key else {
            return Ok(self.verifier.keys.outcome_without_key(&signature.header));
        };
        if let Some(objection) = signature.objection(&key.key) {
            return Ok(Outcome::failed(objection));
        }
        let structure = Some(counter.structure(&found.message.signature));
        let matched =
            self.matcher.first_match(&found.location, readings, signature, &key.key, structure)?;
        if matched.is_none() {
            let why = "a countersignature does not match the content, or its key is wrong";
            return Ok(Outcome::failed(why));
        }
        Ok(standing(key, self.verifier.time_for_keys()))
    }

    /// The reading to describe a signature by, where none has matched.
    fn likeliest(&self, found: &FoundSignature<'t>, readings: &[Reading<'t>]) -> Reading<'t> {
        match readings.first() {
            Some(first) => *first,
            None => {
                let profile = self.verifier.profile.unwrap_or_default();
                Reading::new(profile, &found.location, self.selection.node)
            }
        }
    }
}

/// Why a signature or countersignature with this `outcome` fails the whole document, if it does.
///
/// It does if it fails under a trusted `key`, which is a sign of tampering wherever it sits. One
/// without such a key does not: it is a stranger's, and says nothing about what trusted keys signed.
fn fails_the_document(key: Option<&TrustedKey>, outcome: &Outcome) -> Option<String> {
    if key.is_some() && outcome.verdict == Verdict::Failed { outcome.reason.clone() } else { None }
}

/// What a signature says of the run that made it, if it is bound.
///
/// An audit takes the claims to date the envelope's sequence number. Without a binding anyone can
/// put another number beside them.
fn trusted_claims(found: &FoundSignature<'_>) -> Option<Claims> {
    if found.is_bound() { found.header().claims } else { None }
}
