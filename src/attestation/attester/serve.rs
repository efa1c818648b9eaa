//! An attester as the publisher sees it: modules, configuration, state, operations and the stream.

use std::sync::atomic::Ordering;

use base64::Engine;
use jiff::{SignedDuration, Timestamp};
use serde_json::json;

use super::Attester;
use crate::attestation::device::KEY_NAME;
use crate::attestation::feed::{Feed, POLL, Progress, Timing, has_passed};
use crate::attestation::{CERTIFICATION, MODULE, PCRS, SHA256, STREAM, base64};
use crate::publisher::{Producer, Reply, RpcError};
use crate::schema::{Data, DataNode, load_served_module};
use crate::sync::lock;
use crate::yang::context::Context;
use crate::yang::data::DataTree;
use crate::{DataSource, Error, ErrorKind, Publisher, PublisherBuilder, Result, Wanted};

const ROOT: &str = "ietf-tpm-remote-attestation:rats-support-structures";
const CHALLENGE: &str = "ietf-tpm-remote-attestation:tpm20-challenge-response-attestation";
const HEARTBEAT: &str = "tpm20-subscription-heartbeat";
const MARSHALLING: &str = "marshalling-period";

impl PublisherBuilder {
    /// Serves the stream `attestation`, and RFC 9684's challenge. Needs the feature `tpm`.
    pub fn attester(self, attester: Attester) -> Self {
        let scheme = format!("ietf-tcg-algs:TPM_ALG_{}", attester.0.scheme);
        let facts = json!({ROOT: {
            "tpms": {
                "tpm": [{
                    "name": "tpm0",
                    "firmware-version": "ietf-tcg-algs:tpm20",
                    "tpm20-pcr-bank": [{"tpm20-hash-algo": SHA256, "pcr-index": Vec::from_iter(0..PCRS)}],
                    "certificates": {"certificate": [{"name": KEY_NAME, "type": "local-attestation-certificate"}]},
                }],
                format!("{MODULE}:subscription-aik"): KEY_NAME,
                format!("{MODULE}:tpm20-hash-algo"): SHA256,
            },
            "attester-supported-algos": {"tpm20-asymmetric-signing": [scheme], "tpm20-hash": [SHA256]},
            format!("{MODULE}:tpm20-subscribed-signature-scheme"): scheme,
        }});
        let builder = self.stream(STREAM, "TPM quotes, and the extends that explain them.");
        builder
            .fixed_config("the attester", facts.to_string())
            .source(attester.clone())
            .producer(attester)
    }
}

fn indexes(parent: DataNode<'_>, name: &str) -> Vec<u8> {
    let all: std::collections::BTreeSet<_> =
        parent.all(name).filter_map(|leaf| leaf.value()?.parse().ok()).collect();
    all.into_iter().collect()
}

/// A TPM takes 64 bytes, and RFC 9684 has a longer nonce cut to its most significant.
fn nonce(parent: DataNode<'_>) -> Result<Vec<u8>, RpcError> {
    let mut nonce = base64::prelude::BASE64_STANDARD
        .decode(parent.get("nonce-value").unwrap_or_default())
        .unwrap_or_default();
    nonce.truncate(64);
    if nonce.is_empty() {
        return Err(RpcError::invalid("nonce-value is missing or empty"));
    }
    Ok(nonce)
}

impl Attester {
    fn timing(&self, running: &Data) -> Timing {
        let seconds = |leaf, usual: u16| {
            let set = running
                .find(&format!("/{ROOT}/{MODULE}:{leaf}"))
                .filter(|node| !node.is_implicit());
            SignedDuration::from_secs(
                set.and_then(|node| node.value()?.parse().ok()).unwrap_or(usual).into(),
            )
        };
        let settings = &self.0.settings;
        let heartbeat = seconds(HEARTBEAT, settings.heartbeat).max(SignedDuration::from_secs(1));
        Timing { heartbeat, marshalling: seconds(MARSHALLING, settings.marshalling.into()) }
    }

    /// Of failures in a row only the first is logged.
    fn note(&self, outcome: Result<()>) {
        let was_failing = self.0.is_failing.swap(outcome.is_err(), Ordering::Relaxed);
        if let Err(error) = outcome
            && !was_failing
        {
            tracing::warn!(%error, "attestation has failed, and is tried again");
        }
    }

    /// Reads what is new in the IMA log, and shows each feed the PCRs.
    fn poll(&self, feeds: &mut [Feed], now: Timestamp) -> Result<()> {
        let mut device = lock(&self.0.device);
        device.follow_ima(now)?;
        let values = device.values(&Vec::from_iter(0..PCRS))?;
        for feed in feeds {
            feed.look(&values, now);
        }
        Ok(())
    }
}

impl DataSource for Attester {
    fn load_modules(&self, context: &mut Context) -> Result<()> {
        let modules: [(&str, &[&str]); 5] = [
            ("ietf-tcg-algs", &["tpm20"]),
            ("ietf-tpm-remote-attestation", &["bios", "ima", "netequip_boot"]),
            (MODULE, &[]),
            ("yang-provenance-attestation", &[]),
            ("yang-provenance-attestation-deviations", &[]),
        ];
        for (name, features) in modules {
            load_served_module(context, name, features)?;
        }
        Ok(())
    }

    fn is_selective(&self) -> bool {
        true
    }

    fn read_wanted(&self, wanted: &Wanted, tree: &mut DataTree<'_>) -> Result<()> {
        if wanted.includes(&format!("/{ROOT}")) { self.read(tree) } else { Ok(()) }
    }

    fn read(&self, tree: &mut DataTree<'_>) -> Result<()> {
        let settings = &self.0.settings;
        let tpm = "tpms/tpm[name='tpm0']";
        let status = if self.0.is_failing.load(Ordering::Relaxed) {
            "non-operational"
        } else {
            "operational"
        };
        let is_hardware =
            settings.tcti.starts_with("device") || settings.tcti.starts_with("tabrmd");
        for (path, value) in [
            (format!("{tpm}/status"), status.to_owned()),
            (format!("{tpm}/hardware-based"), is_hardware.to_string()),
            (format!("{MODULE}:{HEARTBEAT}"), settings.heartbeat.to_string()),
            (format!("{MODULE}:{MARSHALLING}"), settings.marshalling.to_string()),
        ] {
            let is_rpc_output = false;
            tree.new_path(&format!("/{ROOT}/{path}"), Some(&value), is_rpc_output)
                .map_err(|why| Error::new(ErrorKind::Schema, why))?;
        }
        Ok(())
    }
}

impl Producer for Attester {
    fn stream(&self) -> &'static str {
        STREAM
    }

    fn operations(&self) -> &'static [&'static str] {
        &[CHALLENGE, CERTIFICATION]
    }

    fn history_start(&self) -> Timestamp {
        self.0.booted
    }

    fn admit(
        &self,
        id: u32,
        input: DataNode<'_>,
        replay_from: Option<Timestamp>,
        running: &Data,
    ) -> Result<(), RpcError> {
        let configured =
            running.find(&format!("/{ROOT}/tpms")).map(|tpms| indexes(tpms, "tpm20-pcr-index"));
        let configured = configured.filter(|all| !all.is_empty());
        let allowed = configured.as_ref().unwrap_or(&self.0.settings.pcrs);
        let wanted = indexes(input, "pcr-index");
        if let Some(pcr) = wanted.iter().find(|pcr| **pcr >= PCRS || !allowed.contains(pcr)) {
            let refused = RpcError::invalid(format!("PCR {pcr} cannot be subscribed to"));
            return Err(refused.app_tag(format!("{MODULE}:pcr-unsubscribable")));
        }
        lock(&self.0.admitted).push(Feed::new(id, nonce(input)?, &wanted, replay_from));
        Ok(())
    }

    fn invoke(&self, input: DataNode<'_>) -> Result<Reply, RpcError> {
        if CERTIFICATION.ends_with(input.name()) {
            let Some(certification) = lock(&self.0.certification).clone() else {
                return Ok(Reply::Ok);
            };
            let all = [
                ("public-area", certification.public),
                ("certify-data", certification.data),
                ("certify-signature", certification.signature),
            ];
            return Ok(Reply::Leaves(all.map(|(name, bytes)| (name, base64(&bytes))).into()));
        }
        let challenge = input.child("tpm20-attestation-challenge").unwrap_or(input);
        let selected =
            challenge.child("tpm20-pcr-selection").map(|bank| indexes(bank, "pcr-index"));
        let pcrs = selected.filter(|all| !all.is_empty()).unwrap_or_else(|| (0..PCRS).collect());
        for pcr in &pcrs {
            super::check_pcr(*pcr).map_err(RpcError::invalid)?;
        }
        let quote = lock(&self.0.device).quote(&nonce(challenge)?, &pcrs)?;
        Ok(Reply::Tree("tpm20-attestation-response", json!([quote.json])))
    }

    fn advance(&self, publisher: &Publisher, now: Timestamp) {
        let (feeds, polled) = &mut *lock(&self.0.feeds);
        feeds.append(&mut lock(&self.0.admitted));
        let is_time = has_passed(POLL, *polled, now);
        if feeds.is_empty() || (!is_time && self.0.is_failing.load(Ordering::Relaxed)) {
            return;
        }
        let timing = publisher.with_running(|running| self.timing(running));
        let mut outcome = Ok(());
        if is_time {
            outcome = self.poll(feeds, now);
            *polled = now;
        }
        let mut index = 0;
        while let Some(feed) = feeds.get_mut(index) {
            match feed.advance(&mut lock(&self.0.device), publisher, timing, now) {
                Ok(Progress::Continues) => index += 1,
                Ok(Progress::Gone) => _ = feeds.remove(index),
                // It is tried again.
                Err(error) => {
                    outcome = Err(error);
                    index += 1;
                }
            }
        }
        self.note(outcome);
    }
}
