//! What `yangprov attest` does in a build with the feature `tpm`.

use serde_json::{Map, json};
use yang_provenance::{
    Appraisal, AttestationPolicy, AttestationVerdict, AttestationWatch, LogEntry, PublicKey,
    Verifier,
};

use super::Arguments;
use crate::console::say;
use crate::failure::{Result, Status};
use crate::{files, signals};

impl Arguments {
    pub async fn run(self) -> Result<Status> {
        let mut watch = AttestationWatch::new(self.login.builder(&self.url)?, self.policy()?);
        let mut interrupted = std::pin::pin!(signals::interrupted()?);
        let mut worst = None;
        let mut saved_key = None;
        for _ in 0..self.count.unwrap_or(u64::MAX) {
            let appraisal = tokio::select! {
                () = &mut interrupted => break,
                appraisal = watch.next_appraisal() => appraisal?,
            };
            if let (Some(path), Some(key)) = (&self.save_key, &appraisal.signing_key)
                && saved_key.as_ref() != Some(key)
            {
                files::write(Some(path), key.to_pem().as_bytes())?;
                saved_key = Some(key.clone());
            }
            self.show(&appraisal)?;
            if appraisal.verdict != AttestationVerdict::Restarted {
                let status = Status::of(appraisal.verdict == AttestationVerdict::Valid);
                worst = worst.max(Some(status));
            }
        }
        // Without any verdict nothing has been shown to be good.
        Ok(worst.unwrap_or(Status::NotValid))
    }

    fn policy(&self) -> Result<AttestationPolicy> {
        let mut policy = AttestationPolicy::new(PublicKey::from_file(&self.attestation_key)?);
        for pcr in &self.pcrs {
            policy = policy.pcr(*pcr);
        }
        for (pcr, value) in &self.known_good {
            policy = policy.known_good(*pcr, *value);
        }
        if let Some(heartbeat) = self.heartbeat {
            policy = policy.heartbeat(heartbeat);
        }
        if let Some(path) = &self.uncertified_key {
            policy = policy.allow_uncertified(Verifier::with_key(PublicKey::from_file(path)?));
        }
        Ok(policy)
    }

    fn show(&self, appraisal: &Appraisal) -> std::io::Result<()> {
        if !self.json {
            return say(appraisal);
        }
        let mut pcrs = Map::new();
        for (pcr, value) in &appraisal.pcrs {
            // An entry of the log is a SHA-256 too, and prints itself in hexadecimal.
            pcrs.insert(pcr.to_string(), LogEntry(*value).to_string().into());
        }
        say(json!({
            "result": appraisal.verdict.name(),
            "reason": appraisal.reason,
            "pcrs": pcrs,
            "signing-key": appraisal.signing_key.as_ref().map(PublicKey::to_pem),
        }))
    }
}
