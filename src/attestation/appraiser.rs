//! Judges the messages of one subscription. It has no socket, and is given the time.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use base64::Engine;
use jiff::Timestamp;
use tss_esapi::interface_types::algorithm::HashingAlgorithm;
use tss_esapi::structures::{Attest, AttestInfo};

use super::AttestationVerdict::*;
use super::evidence::{Certification, attested, digest_of};
use super::{Appraisal, AttestationPolicy, Values, extended};
use crate::canonical::Node;
use crate::document::{Document, Input, sole};
use crate::receipt::merkle::Hash;
use crate::{Limits, LogEntry, PublicKey, Report, Sids, Verifier};

/// How far a TPM's clock may drift (the draft's section 3.2.2).
pub(super) const DRIFT: f64 = 0.15;
/// The seconds allowed for making a quote and for its way here.
pub(super) const DELAY: f64 = 2.0;

/// When a quote was made, in seconds on each of three clocks.
#[derive(Clone, Copy)]
struct Moment {
    tpm: f64,
    event: Option<f64>,
    /// On the verifier's: the earliest that it can have been made, and when it arrived.
    earliest: f64,
    arrived: f64,
}

pub(super) struct Appraiser {
    policy: AttestationPolicy,
    nonce: Vec<u8>,
    certified: Result<PublicKey, &'static str>,
    /// For each PCR, its value from each of the ways that it can start.
    rebuilt: BTreeMap<u8, Vec<Hash>>,
    counters: Option<(u32, u32)>,
    /// The first quote, whose nonce proves its time, and the latest.
    moments: Option<[Moment; 2]>,
}

/// PCR 0 starts with the locality of the TPM's startup, and 17 to 22 with ones until a dynamic launch.
fn starts(pcr: u8) -> Vec<Hash> {
    match pcr {
        0 => [0, 3, 4]
            .map(|locality| std::array::from_fn(|at| if at == 31 { locality } else { 0 }))
            .into(),
        17..=22 => vec![[0xff; 32], [0; 32]],
        _ => vec![[0; 32]],
    }
}

/// The nodes at a path of local names.
fn all<'t>(document: Document<'t>, from: Node<'t>, path: &[&str]) -> Vec<Node<'t>> {
    path.iter().fold(vec![from], |nodes, name| {
        let members = nodes.into_iter().flat_map(|node| document.members(node));
        members
            .filter(|member| document.local_name(*member) == Some(name))
            .flat_map(|member| document.entries(member))
            .collect()
    })
}

/// The only child with this name. JSON's order is not signed, so none is chosen among several.
fn leaf<'t>(document: Document<'t>, parent: Node<'t>, name: &str) -> Option<Node<'t>> {
    sole(all(document, parent, &[name]).into_iter())
}

fn binary<'t>(document: Document<'t>, parent: Node<'t>, name: &str) -> Option<Vec<u8>> {
    base64::prelude::BASE64_STANDARD.decode(leaf(document, parent, name)?.text()?.trim()).ok()
}

fn index<'t>(document: Document<'t>, leaf: Node<'t>) -> Option<u8> {
    document.scalar(leaf)?.trim().parse().ok()
}

impl Appraiser {
    /// Times count from the moment that `nonce` was made.
    pub fn new(
        policy: AttestationPolicy,
        nonce: Vec<u8>,
        certification: Option<&Certification>,
    ) -> Self {
        let rebuilt = policy.pcrs.keys().map(|pcr| (*pcr, starts(*pcr))).collect();
        let mut appraiser =
            Self { policy, nonce, certified: Err(""), rebuilt, counters: None, moments: None };
        appraiser.certify(certification);
        appraiser
    }

    pub fn has_quote(&self) -> bool {
        self.moments.is_some()
    }

    pub fn certify(&mut self, certification: Option<&Certification>) {
        self.certified = certification
            .ok_or("the device has no certification of it")
            .and_then(|certification| certification.check(&self.policy.key));
    }

    /// The report on a message's own signature, and the key if that is the certified one.
    pub fn check_signature(
        &self,
        message: &[u8],
    ) -> Result<(Report, Option<PublicKey>), Appraisal> {
        let valid = |verifier: &Verifier| verifier.verify(message).ok().filter(Report::is_valid);
        if let Ok(key) = &self.certified
            && let Some(report) = valid(&Verifier::with_key(key.clone()))
        {
            return Ok((report, Some(key.clone())));
        }
        if let Some(report) = self.policy.uncertified.as_ref().and_then(valid) {
            return Ok((report, None));
        }
        Err(match (&self.certified, &self.policy.uncertified) {
            (_, Some(_)) => Failed.because("a notification is not signed by a trusted key"),
            (Ok(_), _) => UncertifiedKey
                .because("a notification was changed, or is not signed by the certified key"),
            (Err(why), _) => {
                UncertifiedKey.because(format!("the signing key is not tied to the TPM: {why}"))
            }
        })
    }

    /// A quote gives an appraisal. Any other message gives one only if something is wrong with it.
    pub fn appraise(&mut self, message: &[u8], now: Duration) -> Option<Appraisal> {
        self.read(message, now.as_secs_f64()).unwrap_or_else(Some)
    }

    fn read(&mut self, message: &[u8], now: f64) -> Result<Option<Appraisal>, Appraisal> {
        let (report, signing_key) = self.check_signature(message)?;
        let limits = Limits::default();
        let sids = Sids::default();
        let input = Input::read(message, &limits).map_err(|error| Failed.because(error))?;
        let tree = input.parse(&limits).map_err(|error| Failed.because(error))?;
        let document = Document { tree: &tree, sids: &sids };
        let root = document.root_in(tree.root());
        let unreadable =
            || Failed.because("a notification lacks a node that it needs, or has it twice");
        let inside = |name| {
            if document.is_plain_header(root) {
                return all(document, root, &[name]);
            }
            // The name of `contents` is not signed in JSON.
            ["contents", "notification-contents"]
                .map(|contents| all(document, root, &[contents, name]))
                .concat()
        };
        let quote = match (&inside("pcr-extend")[..], &inside("tpm20-attestation")[..]) {
            ([], []) => return Ok(None),
            ([extend], []) => {
                self.rebuild(document, *extend).ok_or_else(unreadable)?;
                return Ok(None);
            }
            ([], [quote]) => *quote,
            _ => return Err(unreadable()),
        };
        let data = binary(document, quote, "quote-data").ok_or_else(unreadable)?;
        let signature = binary(document, quote, "quote-signature").ok_or_else(unreadable)?;
        let value = |entry| {
            let pcr = index(document, leaf(document, entry, "pcr-index")?)?;
            let value = binary(document, entry, "pcr-value")?.try_into().ok()?;
            Some((pcr, value))
        };
        let values: Values = all(document, quote, &["unsigned-pcr-values", "pcr-values"])
            .into_iter()
            .filter_map(value)
            .collect();

        let attest = self.check_quote(&data, &signature, &values)?;
        let event = report.envelope.and_then(|header| header.event_time?.parse::<Timestamp>().ok());
        self.check_freshness(&attest, event.map(|time| time.as_duration().as_secs_f64()), now)?;
        let appraisal = match self.check_values(&values) {
            Ok(found) if signing_key.is_some() => Appraisal {
                signing_key,
                ..Valid.because(found + "; the signing key cannot leave this TPM")
            },
            Ok(found) => Valid.because(found + "; the signing key is not tied to this TPM"),
            Err(appraisal) => appraisal,
        };
        Ok(Some(Appraisal { pcrs: values, ..appraisal }))
    }

    fn rebuild<'t>(&mut self, document: Document<'t>, extend: Node<'t>) -> Option<()> {
        let changed = all(document, extend, &["pcr-index-changed"]);
        for event in all(document, extend, &["attested-event", "attested-event"]) {
            let named =
                event.subtree().filter(|node| document.local_name(*node) == Some("pcr-index"));
            let pcr = match changed[..] {
                [only] => index(document, only)?,
                _ => {
                    sole(BTreeSet::from_iter(named.map(|node| index(document, node))).into_iter())??
                }
            };
            let digest = binary(document, event, "extended-with")?;
            for value in self.rebuilt.get_mut(&pcr).into_iter().flatten() {
                *value = extended(value, &digest);
            }
        }
        Some(())
    }

    fn check_quote(
        &self,
        data: &[u8],
        signature: &[u8],
        values: &Values,
    ) -> Result<Attest, Appraisal> {
        let found = attested(&self.policy.key, data, signature);
        let (attest, signature) = found.ok_or_else(|| {
            Failed.because("the quote is not signed by the pinned attestation key")
        })?;
        let AttestInfo::Quote { info } = attest.attested() else {
            return Err(Failed.because("this is not a quote"));
        };
        let quoted: Vec<u8> = match info.pcr_selection().get_selections() {
            [bank] if bank.hashing_algorithm() == HashingAlgorithm::Sha256 => bank
                .selected()
                .into_iter()
                .map(|slot| u32::from(slot).trailing_zeros() as u8)
                .collect(),
            _ => Vec::new(),
        };
        if attest.extra_data().value() != self.nonce {
            return Err(WrongNonce.because("the quote does not have this subscription's nonce"));
        }
        let lists_what_is_quoted = values.keys().eq(&quoted);
        let quotes_what_is_watched = self.policy.pcrs.keys().all(|pcr| quoted.contains(pcr));
        if !lists_what_is_quoted || !quotes_what_is_watched {
            return Err(
                Failed.because("the quote is not of the PCRs that were asked for and listed")
            );
        }
        if digest_of(values, &signature).as_deref() != Some(info.pcr_digest().value()) {
            return Err(Failed.because("the PCR values are not those that the TPM signed"));
        }
        Ok(attest)
    }

    fn check_freshness(
        &mut self,
        attest: &Attest,
        event: Option<f64>,
        now: f64,
    ) -> Result<(), Appraisal> {
        let clock = attest.clock_info();
        let counters = (clock.reset_count(), clock.restart_count());
        if *self.counters.get_or_insert(counters) != counters {
            return Err(Restarted.because("the TPM's reset or restart counter has moved"));
        }
        let made =
            Moment { tpm: clock.clock() as f64 / 1000.0, event, earliest: now, arrived: now };
        let Some([first, latest]) = self.moments else {
            // It can be as old as the nonce.
            self.moments = Some([Moment { earliest: 0.0, ..made }; 2]);
            return Ok(());
        };
        if made.tpm <= latest.tpm {
            return Err(NotFresh.because("the quote is no newer than the last, so it is a replay"));
        }
        for earlier in [first, latest] {
            let ticked = made.tpm - earlier.tpm;
            let at_least = now - earlier.arrived;
            let at_most = now - earlier.earliest;
            let by_events = made.event.zip(earlier.event).map(|(new, old)| new - old);
            if ticked < at_least * (1.0 - DRIFT) - DELAY {
                return Err(NotFresh.because(format!(
                    "the quote is old: the TPM's clock went {ticked:.1} s in {at_least:.1} s"
                )));
            }
            let mut spans = by_events.into_iter().chain([at_most]);
            if let Some(passed) = spans.find(|passed| ticked > passed * (1.0 + DRIFT) + DELAY) {
                // The next quote is measured from this one, so that one hiccup is one verdict.
                self.moments = Some([first, made]);
                return Err(NotFresh
                    .because(format!("the TPM's clock went {ticked:.1} s in {passed:.1} s")));
            }
        }
        self.moments = Some([first, made]);
        Ok(())
    }

    /// What the values were held to.
    fn check_values(&self, values: &Values) -> Result<String, Appraisal> {
        let mut known = Vec::new();
        let mut rebuilt = Vec::new();
        for (pcr, good) in &self.policy.pcrs {
            let value = values.get(pcr).copied().unwrap_or_default();
            if good.contains(&value) {
                known.push(pcr.to_string());
            } else if !good.is_empty() {
                return Err(UnexpectedValue.because(format!(
                    "PCR {pcr} is {}, which is not known to be good",
                    LogEntry(value)
                )));
            } else if self.rebuilt.get(pcr).is_some_and(|all| all.contains(&value)) {
                rebuilt.push(pcr.to_string());
            } else {
                return Err(HistoryMismatch.because(format!(
                    "the extends that were received do not lead to the value of PCR {pcr}"
                )));
            }
        }
        let parts = [("known-good", known), ("explained by their history only", rebuilt)];
        let parts = parts
            .into_iter()
            .filter(|(_, pcrs)| !pcrs.is_empty())
            .map(|(how, pcrs)| format!("PCRs {how}: {}", pcrs.join(" ")));
        Ok(parts.collect::<Vec<_>>().join("; "))
    }
}
