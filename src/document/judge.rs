//! The verdict on one signature: which reading matches, whether its key may say this, what it omits.

use std::time::SystemTime;

use super::binding::Binder;
use super::content::Reading;
use super::envelope::Envelope;
use super::path::Paths;
use super::scan::{Found, Site};
use super::verify::{Keys, Scope};
use super::{CountersignatureReport, Document, Method, SignatureReport, Verdict, Verifier};
use crate::canonical::xml::Form;
use crate::canonical::{Kind, Node};
use crate::cose::{Countersignature, Header, Profile, Sender, Signature, Structure};
use crate::error::{ErrorKind, Result, printable};
use crate::keys::{Lapse, TrustedKey, show_kid};

pub(super) struct Judged {
    pub report: SignatureReport,
    /// Why this fails the whole document: it, or a countersignature on it, is by a known key and wrong.
    pub fatal: Option<String>,
    /// Whether it would protect the header of the root envelope, or what stands in for one.
    pub covers_header: bool,
}

pub(super) struct Judge<'a, 't> {
    verifier: &'a Verifier,
    document: Document<'t>,
    scope: Scope<'t>,
    outermost_kid: Option<&'a [u8]>,
    /// Whom the root names, if it has the annotation carrier.
    sender: Option<&'a Sender>,
    mislabelled: bool,
    binder: Binder<'t>,
    paths: Paths<'t>,
    /// The bytes left to hash for each signature's likeliest reading.
    budget: usize,
    /// The bytes left for further readings. Running out of these is no error.
    spare: usize,
}

type Outcome = (Verdict, Option<String>);

fn failed(reason: impl Into<String>) -> Outcome {
    (Verdict::Failed, Some(reason.into()))
}

fn may_not_speak_for(hostname: &str) -> Outcome {
    failed(format!("the key may not speak for the host \"{}\"", printable(hostname)))
}

impl<'a, 't> Judge<'a, 't> {
    pub fn new(
        verifier: &'a Verifier,
        document: Document<'t>,
        scope: Scope<'t>,
        outermost: Option<&'a Found<'t>>,
        sender: Option<&'a Sender>,
        mislabelled: bool,
    ) -> Self {
        let (size, passes) = (document.tree.source.len(), document.tree.limits.passes);
        let budget = size.max(1 << 20).saturating_mul(passes);
        // Each of many signatures may be tried against the whole document, so this has a lower floor.
        let spare = (budget / 4).min(size.max(4 << 10).saturating_mul(passes));
        let outermost_kid =
            outermost.and_then(|found| found.message.signature.header.kid.as_deref());
        let (binder, paths) = (Binder::new(document), Paths::new(document));
        Self {
            verifier,
            document,
            scope,
            outermost_kid,
            sender,
            mislabelled,
            binder,
            paths,
            budget,
            spare,
        }
    }

    pub fn signature(&mut self, found: &Found<'t>) -> Result<Judged> {
        let (site, signature) = (&found.site, &found.message.signature);
        let header = &signature.header;
        let readings = self.readings(site, header);
        let fallback =
            Reading::new(self.verifier.profile.unwrap_or_default(), site, self.scope.selected);
        let mut reading =
            readings.as_ref().ok().and_then(|all| all.first().copied()).unwrap_or(fallback);
        let key = self.key(header);
        let (verdict, reason) = match (key, &readings) {
            (None, _) => self.keyless(header),
            (Some(key), _) if signature.objection(&key.key).is_some() => {
                (Verdict::Failed, signature.objection(&key.key))
            }
            (Some(_), Err(why)) => failed(why),
            (Some(key), Ok(readings)) => {
                match self.first_match(site, readings, signature, key, None)? {
                    Some(matched) => {
                        reading = matched;
                        self.terms(found, &reading, key)?
                    }
                    None => failed(self.explain(found, readings, key)?),
                }
            }
        };
        let mut fatal = reason.clone().filter(|_| key.is_some() && verdict == Verdict::Failed);
        let mut countersignatures = Vec::new();
        for counter in found.message.countersignatures() {
            // The countersigner guessed the reading from the header, so all are tried again.
            let report =
                self.countersignature(found, readings.as_deref().unwrap_or_default(), &counter)?;
            if report.verdict == Verdict::Failed && self.key(&counter.signature.header).is_some() {
                fatal = fatal.or(report.reason.clone());
            }
            countersignatures.push(report);
        }
        let bound = header.binding.is_some();
        let on_contents =
            self.scope.envelope.is_some_and(|envelope| envelope.contents == reading.covered);
        let leaves_structure_out = on_contents && !bound && self.scope.beside_contents.is_some();
        let covers_root = self.covers_root(site, &reading) && !leaves_structure_out;
        let report = SignatureReport {
            verdict,
            reason,
            path: self.paths.of(site.element),
            method: site.method,
            profile: reading.profile,
            kid: header.kid.clone(),
            algorithm: header.algorithm,
            bound,
            covers_root,
            uncovered: self.uncovered(found, &reading, covers_root),
            countersignatures,
            parts: Default::default(),
            on_contents,
            claims: header.claims.filter(|_| bound),
            kid_is_free: matches!(self.verifier.keys, Keys::Lone(_)) && !header.kid_is_protected,
        };
        // The place of an unbound signature is not signed, so it could pose as a member that is read.
        let could_pose = |envelope: Envelope<'t>| {
            envelope.contents.contains(site.element.id) || envelope.reads(found.holder)
        };
        let reaches_header = match self.scope.envelope {
            Some(envelope) => bound || !(on_contents || could_pose(envelope)),
            None => found.sender_of(self.document, self.scope.root).is_some(),
        };
        let covers_header = covers_root && reaches_header;
        Ok(Judged { report, fatal, covers_header })
    }

    fn key(&self, header: &Header) -> Option<&'a TrustedKey> {
        match &self.verifier.keys {
            Keys::Store(store) => store.get(header.kid.as_ref()?),
            Keys::Lone(key) => (header.kid.as_deref() == self.outermost_kid).then_some(key),
            Keys::None => None,
        }
    }

    fn keyless(&self, header: &Header) -> Outcome {
        match (&header.fault, &header.kid, &self.verifier.keys) {
            (Some(fault), None, _) | (Some(fault), _, Keys::None) => failed(fault),
            (_, _, Keys::None) => (Verdict::Unchecked, None),
            (_, Some(kid), _) => (
                Verdict::UnknownKey,
                Some(format!("no trusted key has the kid \"{}\"", show_kid(kid))),
            ),
            (_, None, _) => (Verdict::UnknownKey, Some("the signature has no kid".to_owned())),
        }
    }

    /// The readings that the header and the settings allow, likeliest first; or why there are none.
    fn readings(&self, site: &Site<'t>, header: &Header) -> Result<Vec<Reading<'t>>, String> {
        let pinned = self.verifier.profile;
        let draft = header.draft_profile(self.document.encoding()).and_then(|own| match pinned {
            Some(pinned) if pinned != own => {
                Err(format!("the protected header is that of {own}, not {pinned}"))
            }
            _ => Ok(Reading::new(own, site, self.scope.selected)),
        });
        if pinned.is_some_and(|pinned| pinned != Profile::Reference) {
            return draft.map(|reading| vec![reading]);
        }
        // The reference code signs a whole document, which may since have been put inside another.
        let mut readings = vec![Reading::new(Profile::Reference, site, self.scope.selected)];
        if site.element != self.scope.selected {
            readings.push(Reading::new(Profile::Reference, site, site.element));
        }
        if self.document.is_xml() {
            let exclusive = |reading: &Reading<'t>| Reading { form: Form::default(), ..*reading };
            readings.extend(readings.iter().map(exclusive).collect::<Vec<_>>());
        }
        if let Ok(draft) = draft {
            readings.insert(if header.kid_is_text { readings.len() } else { 0 }, draft);
        }
        Ok(readings)
    }

    /// The first reading under which `key` made `signature`, framed as `structure` or as the profile says.
    fn first_match(
        &mut self,
        site: &Site<'t>,
        readings: &[Reading<'t>],
        signature: &Signature,
        key: &TrustedKey,
        structure: Option<Structure<'_>>,
    ) -> Result<Option<Reading<'t>>> {
        let is_local = |reading: &Reading<'t>| {
            site.element.contains(reading.covered.id) && reading.form == readings[0].form
        };
        let likeliest = readings.iter().position(is_local);
        for (index, reading) in readings.iter().enumerate() {
            let is_spare =
                Some(index) != likeliest || reading.form.unindent || reading.form.unprefix;
            if is_spare && self.spare < reading.size() {
                continue;
            }
            let mut content = match self.document.content(site, reading) {
                Err(_) if is_spare => {
                    self.spare = 0;
                    continue;
                }
                content => content?,
            };
            // Both count: white space is read but not hashed, and a namespace is hashed but not read.
            let cost = content.bytes().len().max(reading.size());
            match is_spare {
                true => self.spare = self.spare.saturating_sub(cost),
                false => self.spend(cost, site.element)?,
            }
            let structure =
                structure.unwrap_or(reading.profile.structure(signature.signed_header()));
            if signature.matches(&key.key, &mut content, structure) {
                return Ok(Some(*reading));
            }
        }
        Ok(None)
    }

    fn spend(&mut self, cost: usize, at: Node<'t>) -> Result<()> {
        self.budget = self.budget.checked_sub(cost).ok_or_else(|| {
            let passes = self.document.tree.limits.passes;
            at.error(
                ErrorKind::Limit,
                format!(
                    "the signatures need more than the limit of {passes} passes over the document"
                ),
            )
        })?;
        Ok(())
    }

    /// The verdict on a signature that is right: whether its binding holds and its key may say this.
    fn terms(
        &mut self,
        found: &Found<'t>,
        reading: &Reading<'t>,
        key: &TrustedKey,
    ) -> Result<Outcome> {
        if let Some(difference) = self.binder.check(&found.site, &found.message.signature.header)? {
            return Ok(failed(difference));
        }
        let root = self.scope.envelope.filter(|_| self.covers_root(&found.site, reading));
        let mut envelopes = Vec::from_iter(root);
        if root.is_none_or(|root| root.node != found.site.element) {
            envelopes.extend(Envelope::around(self.document, found.site.element)?);
        }
        if reading.covered != found.site.target || self.document.is_wrapper(reading.covered) {
            // A whole document with several top-level nodes may have an envelope among them.
            for member in self.document.members(reading.covered) {
                envelopes.extend(Envelope::read(self.document, member)?);
            }
        }
        for envelope in envelopes {
            let Some(leaf) = envelope.hostname else { continue };
            let hostname = self.document.plain_text(leaf).unwrap_or_default();
            if !key.speaks_for(hostname.trim_ascii()) {
                return Ok(may_not_speak_for(&hostname));
            }
        }
        // A signature further out vouches for the root's sender too, whoever made that annotation.
        let of_root = self.sender.filter(|_| self.covers_root(&found.site, reading));
        for sender in found.message.signature.header.sender.iter().chain(of_root) {
            if !key.speaks_for(&sender.hostname) {
                return Ok(may_not_speak_for(&sender.hostname));
            }
        }
        // An older header has a name of its own, which a consumer may read instead.
        let beside = self.scope.root.children().filter(|_| of_root.is_some());
        for leaf in beside.filter(|member| self.document.local_name(*member) == Some("sysName")) {
            let hostname = self.document.plain_text(leaf).unwrap_or_default();
            if !key.speaks_for(hostname.trim_ascii()) {
                return Ok(may_not_speak_for(&hostname));
            }
        }
        Ok(self.standing(key))
    }

    fn standing(&self, key: &TrustedKey) -> Outcome {
        match key.lapse(self.verifier.time.unwrap_or_else(SystemTime::now)) {
            None => (Verdict::Valid, None),
            Some(Lapse::Revoked(why)) => (Verdict::RevokedKey, Some(why)),
            Some(Lapse::Expired(why)) => (Verdict::ExpiredKey, Some(why)),
        }
    }

    /// Why a signature does not match, with an innocent cause where one can be shown or is likely.
    fn explain(
        &mut self,
        found: &Found<'t>,
        readings: &[Reading<'t>],
        key: &TrustedKey,
    ) -> Result<String> {
        const MISMATCH: &str =
            "the signature does not match: the content changed after signing, or the key is wrong";
        let signature = &found.message.signature;
        if let Err(why) = signature.header.draft_profile(self.document.encoding())
            && !signature.header.kid_is_text
        {
            return Ok(why);
        } else if !self.document.is_xml() {
            return Ok(MISMATCH.to_owned());
        }
        let guesses = [(true, false), (false, true), (true, true)].map(|(unindent, unprefix)| {
            Reading { form: Form { unindent, unprefix, ..readings[0].form }, ..readings[0] }
        });
        let matched = self.first_match(&found.site, &guesses, signature, key, None)?;
        Ok(match matched.map(|reading| (reading.form.unindent, reading.form.unprefix)) {
            Some((true, false)) => "the XML was re-indented after signing, and white space between elements is signed".to_owned(),
            Some((false, _)) => "the XML was given other namespace prefixes after signing, and prefixes are signed".to_owned(),
            Some(_) => "the XML was re-indented and given other namespace prefixes after signing, and both are signed".to_owned(),
            None if self.mislabelled => format!("{MISMATCH}; the declaration names a legacy encoding, but the bytes look like UTF-8"),
            None => format!("{MISMATCH}; in XML, re-indenting it or changing a namespace prefix is enough"),
        })
    }

    fn countersignature(
        &mut self,
        found: &Found<'t>,
        readings: &[Reading<'t>],
        counter: &Countersignature,
    ) -> Result<CountersignatureReport> {
        let (own, structure) = (&counter.signature, counter.structure(&found.message.signature));
        let (verdict, reason) =
            match self.key(&own.header).map(|key| (key, own.objection(&key.key))) {
                None => self.keyless(&own.header),
                Some((_, Some(objection))) => failed(objection),
                Some((key, None)) => {
                    match self.first_match(&found.site, readings, own, key, Some(structure))? {
                        Some(_) => self.standing(key),
                        None => failed(
                            "a countersignature does not match the content, or its key is wrong",
                        ),
                    }
                }
            };
        Ok(CountersignatureReport {
            verdict,
            reason,
            kid: own.header.kid.clone(),
            algorithm: own.header.algorithm,
        })
    }

    fn covers_root(&self, site: &Site<'t>, reading: &Reading<'t>) -> bool {
        let Scope { selected, root, envelope, .. } = self.scope;
        let covered = reading.covered;
        // Metadata in a wrapper is unsigned data beside the root, unless it is this signature's own.
        let own = site
            .metadata_beside()
            .filter(|_| site.element == root)
            .and_then(|map| self.document.named(map));
        let own = own.filter(|member| member.kind() != Kind::Array || member.len() == 1);
        let is_alone = root == selected || self.scope.carried == 1 + usize::from(own.is_some());
        covered == selected
            || (is_alone && (covered == root || envelope.is_some_and(|e| e.contents == covered)))
    }

    fn uncovered(
        &mut self,
        found: &Found<'t>,
        reading: &Reading<'t>,
        covers_root: bool,
    ) -> Vec<String> {
        const MOST: usize = 16;
        let (site, tree) = (&found.site, self.document.tree);
        let bound = found.message.signature.header.binding.is_some();
        let mut parts = Vec::new();
        let envelope = self.scope.envelope.filter(|envelope| envelope.contents == reading.covered);
        let header = envelope
            .map(|envelope| envelope.node)
            .or((site.element != site.target && reading.covered == site.target)
                .then_some(site.element));
        if let Some(header) = header.filter(|_| !bound) {
            let is_other = |node: &Node<'t>| {
                *node != site.target && *node != found.holder && node.kind() != Kind::Declaration
            };
            let mut others = header.children().filter(is_other);
            parts.extend(others.by_ref().take(MOST).map(|node| self.paths.name(node)));
            parts.extend(others.next().map(|_| "the rest of the envelope header".to_owned()));
        }
        let is_delta = |key: Node<'t>| key.key_text().is_none();
        if !bound
            && site.method == Method::Envelope
            && site.target.children().next().is_some_and(is_delta)
        {
            parts.push("the SID from which those in contents count".to_owned());
        } else if !bound && site.method == Method::Leaf {
            parts.push("the name of the signature's own leaf".to_owned());
        }
        if !covers_root {
            parts.push(format!("everything outside {}", self.paths.of(site.element)));
        }
        if tree.has_prefixes && !bound && !reading.form.inclusive {
            parts.push("the namespaces of prefixes in values".to_owned());
        }
        if tree.has_comments && !reading.form.inclusive {
            parts.push("comments".to_owned());
        }
        parts
    }
}
