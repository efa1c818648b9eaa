//! The attester and the verifier on swtpm, with the messages between them in the test's hands.

use std::process::{Child, Command};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::AttestationVerdict::*;
use super::appraiser::Appraiser;
use super::evidence::Certification;
use super::{CERTIFICATION, MODULE, base64, extended};
use crate::publisher::{Caller, Channel, Producer, Receiver, Reply};
use crate::schema::{Data, Parse};
use crate::*;

struct Rig {
    swtpm: Child,
    tcti: String,
    _state: tempfile::TempDir,
    attester: Attester,
    publisher: Publisher,
    started: Instant,
}

impl Drop for Rig {
    fn drop(&mut self) {
        _ = self.swtpm.kill();
        _ = self.swtpm.wait();
    }
}

type Queue = std::sync::Arc<Receiver>;

/// Only swtpm binds the ports: it exits if one is taken, and writes its pid once it has both.
/// A listener opened here to try a port would live on in another test's fork, and answer for it.
fn swtpm(state: &std::path::Path) -> Option<(Child, String)> {
    let ready = state.join("pid");
    for _ in 0..20 {
        // Two ports in a row, from below the ephemeral range.
        let port = 2 * fastrand::u16(5000..10_000);
        let mut command = Command::new("swtpm");
        command.args(["socket", "--tpm2", "--flags", "not-need-init,startup-clear"]);
        command.args(["--tpmstate", &format!("dir={}", state.display())]);
        command.args(["--pid", &format!("file={}", ready.display())]);
        for (option, port) in [("--server", port), ("--ctrl", port + 1)] {
            command.args([option, &format!("type=tcp,port={port},bindaddr=127.0.0.1")]);
        }
        let mut child = command.spawn().ok().or_else(|| shared::skip("swtpm"))?;
        while child.try_wait().unwrap().is_none() {
            if ready.exists() {
                return Some((child, format!("swtpm:host=127.0.0.1,port={port}")));
            }
            std::thread::sleep(Duration::from_millis(10));
        }
    }
    panic!("swtpm does not start");
}

impl Rig {
    fn new() -> Option<Self> {
        let folders = shared::rfc_modules()?;
        let state = tempfile::tempdir().unwrap();
        let (swtpm, tcti) = swtpm(state.path())?;
        let key = open_key(format!("tpm:?tcti={tcti}"), None, None).unwrap();
        let attester =
            Attester::builder(&tcti).marshalling_period(Duration::from_secs(3)).build().unwrap();
        attester.certify("tpm:", None).unwrap();
        let builder =
            Publisher::builder(Plugin::new(DocumentSigner::new(key, "kid"), "r1").unwrap());
        let builder = folders.into_iter().fold(builder, PublisherBuilder::yang_dir);
        let publisher = builder.attester(attester.clone()).build().unwrap();
        attester.extend(16, [1; 32], "bootloader").unwrap();
        attester.extend(16, [2; 32], "image").unwrap();
        Some(Self { swtpm, tcti, _state: state, attester, publisher, started: Instant::now() })
    }

    fn call(&self, name: &str, input: Value) -> (Reply, Queue) {
        let address = [192, 0, 2, 1].into();
        let now = jiff::Timestamp::now();
        let mut caller =
            Caller { user: "u".into(), is_admin: false, address, channel: Channel::Netconf(0) };
        let (_, queue) = self.publisher.open_session(&mut caller, now);
        let text = json!({name: input}).to_string();
        let input =
            Data::parse(self.publisher.schema(), text.as_bytes(), Encoding::Json, Parse::Operation);
        let is_legacy = false;
        (self.publisher.invoke(&caller, input.unwrap(), is_legacy, now).unwrap(), queue)
    }

    fn subscribe(&self, nonce: &[u8]) -> Queue {
        let terms = json!({
            "stream": "attestation",
            "replay-start-time": "1970-01-01T00:00:00Z",
            format!("{MODULE}:nonce-value"): base64(nonce),
            format!("{MODULE}:pcr-index"): [0, 16, 17],
        });
        self.call("ietf-subscribed-notifications:establish-subscription", terms).1
    }

    /// What is sent when the attester's clock is so many seconds ahead.
    fn messages_at(&self, queue: &Queue, seconds: u64) -> Vec<Vec<u8>> {
        // A TPM's clock counts milliseconds, and two quotes must differ in it.
        std::thread::sleep(Duration::from_millis(2));
        self.attester
            .advance(&self.publisher, jiff::Timestamp::now() + Duration::from_secs(seconds));
        let batches =
            std::iter::repeat_with(|| queue.take().messages).take_while(|batch| !batch.is_empty());
        batches.flatten().map(|(_, message)| message).collect()
    }

    fn certification(&self) -> Certification {
        let Reply::Leaves(leaves) = self.call(CERTIFICATION, json!({})).0 else { panic!() };
        let [public, data, signature] = [0, 1, 2].map(|at| {
            base64::Engine::decode(&base64::prelude::BASE64_STANDARD, &leaves[at].1).unwrap()
        });
        Certification { public, data, signature }
    }

    fn policy(&self) -> AttestationPolicy {
        AttestationPolicy::new(self.attester.public_key()).pcr(0).pcr(16).pcr(17)
    }

    fn appraiser(&self, policy: AttestationPolicy) -> Appraiser {
        Appraiser::new(policy, b"nonce".into(), Some(&self.certification()))
    }

    fn judge(&self, appraiser: &mut Appraiser, messages: &[Vec<u8>]) -> Vec<AttestationVerdict> {
        let mut verdicts = Vec::new();
        for message in messages {
            if let Some(appraisal) = appraiser.appraise(message, self.started.elapsed()) {
                verdicts.push(appraisal.verdict);
            }
        }
        verdicts
    }

    fn verdicts(&self, messages: &[Vec<u8>]) -> Vec<AttestationVerdict> {
        self.judge(&mut self.appraiser(self.policy()), messages)
    }

    /// As a device whose software lies would send it: changed, and then signed.
    fn falsified(&self, message: &[u8], old: &[u8], new: &[u8]) -> Vec<u8> {
        self.rewritten(message, &base64(old), &base64(new))
    }

    fn rewritten(&self, message: &[u8], old: &str, new: &str) -> Vec<u8> {
        let text = std::str::from_utf8(message).unwrap();
        let contents =
            text.split_once("<contents>").unwrap().1.rsplit_once("</contents>").unwrap().0;
        assert!(contents.contains(old), "{contents}");
        let changed = Notification::new(contents.replace(old, new).as_bytes());
        self.publisher.plugin().emit(&changed.unwrap()).unwrap()
    }
}

fn names(messages: &[Vec<u8>]) -> Vec<String> {
    let name = |message: &Vec<u8>| {
        Verifier::without_keys().verify(message).unwrap().envelope?.notification
    };
    messages.iter().filter_map(name).collect()
}

fn after(digests: &[u8]) -> [u8; 32] {
    digests.iter().fold([0; 32], |value, byte| extended(&value, &[*byte; 32]))
}

#[test]
fn a_replay_comes_first_then_extends_in_a_bundle_each_before_its_quote_then_heartbeats() {
    let Some(rig) = Rig::new() else { return };
    let queue = rig.subscribe(b"nonce");
    let mut all = rig.messages_at(&queue, 0);
    assert_eq!(names(&all), ["pcr-extend", "replay-completed", "tpm20-attestation"]);
    rig.attester.extend(23, [9; 32], "another PCR").unwrap();
    for (digest, seconds) in [(3, 1), (4, 2)] {
        rig.attester.extend(16, [digest; 32], "patch").unwrap();
        assert!(rig.messages_at(&queue, seconds).is_empty());
    }
    for (seconds, expected) in
        [(4, &["pcr-extend", "tpm20-attestation"][..]), (40, &[]), (64, &["tpm20-attestation"])]
    {
        let new = rig.messages_at(&queue, seconds);
        assert_eq!(names(&new), expected);
        all.extend(new);
    }
    assert_eq!(rig.verdicts(&all), [Valid; 3]);
}

#[test]
fn an_extend_that_races_a_quote_waits_for_the_quote_that_shows_it() {
    let Some(rig) = Rig::new() else { return };
    let queue = rig.subscribe(b"nonce");
    let mut all = Vec::new();
    std::thread::scope(|scope| {
        let racer = scope.spawn(|| {
            for digest in 0..60 {
                rig.attester.extend(16, [digest; 32], "race").unwrap();
            }
        });
        for round in (0..).take_while(|round| *round < 3 || !racer.is_finished()) {
            all.extend(rig.messages_at(&queue, 60 * round));
        }
    });
    // The kernel logs first and extends later. No quote shows this one, so it is not sent.
    rig.attester.report(16, [0xaa; 32], "logged, not extended").unwrap();
    all.extend(rig.messages_at(&queue, 1 << 20));
    assert!(!all.iter().any(|message| String::from_utf8_lossy(message).contains("not extended")));
    let verdicts = rig.verdicts(&all);
    assert!(verdicts.len() > 3 && verdicts.iter().all(|verdict| *verdict == Valid), "{verdicts:?}");
}

#[test]
fn an_extend_between_the_replay_and_the_first_quote_comes_before_that_quote() {
    let Some(rig) = Rig::new() else { return };
    // The first quote waits, since no log explains this yet.
    let digest = format!("16:sha256={}", "03".repeat(32));
    let extend = Command::new("tpm2_pcrextend").args(["-T", &rig.tcti, &digest]).status();
    let Some(status) = extend.ok().or_else(|| shared::skip("tpm2-tools")) else { return };
    assert!(status.success());
    let queue = rig.subscribe(b"nonce");
    let replay = rig.messages_at(&queue, 0);
    assert_eq!(names(&replay), ["pcr-extend", "replay-completed"]);
    rig.attester.report(16, [3; 32], "late").unwrap();
    let rest = rig.messages_at(&queue, 0);
    assert_eq!(names(&rest), ["pcr-extend", "tpm20-attestation"]);
    assert_eq!(rig.verdicts(&[replay, rest].concat()), [Valid]);
}

#[test]
fn a_wrong_nonce_another_tpm_and_a_replayed_or_held_quote_are_rejected() {
    let Some(rig) = Rig::new() else { return };
    assert_eq!(rig.verdicts(&rig.messages_at(&rig.subscribe(b"other"), 0)), [WrongNonce]);
    let queue = rig.subscribe(b"nonce");
    let first = rig.messages_at(&queue, 0);
    let second = rig.messages_at(&queue, 60);
    assert_eq!(
        rig.verdicts(&[&first[..], &second, &second, &first[2..]].concat()),
        [Valid, Valid, NotFresh, NotFresh]
    );

    let mut appraiser = rig.appraiser(rig.policy());
    rig.judge(&mut appraiser, &first);
    assert_eq!(appraiser.appraise(&second[0], Duration::from_secs(100)).unwrap().verdict, NotFresh);

    let stranger = SigningKey::generate(Algorithm::Es256).unwrap().public().clone();
    let signing_key = rig.certification().check(&rig.attester.public_key()).unwrap();
    let policy =
        AttestationPolicy::new(stranger).pcr(16).allow_uncertified(Verifier::with_key(signing_key));
    assert_eq!(rig.judge(&mut rig.appraiser(policy), &first), [Failed]);
}

#[test]
fn a_dropped_or_altered_extend_and_false_or_unexpected_values_are_rejected() {
    let Some(rig) = Rig::new() else { return };
    let all = rig.messages_at(&rig.subscribe(b"nonce"), 0);
    assert_eq!(rig.verdicts(&all[1..]), [HistoryMismatch]);
    let altered = rig.falsified(&all[0], &[2; 32], &[7; 32]);
    assert_eq!(rig.verdicts(&[altered.clone(), all[2].clone()]), [HistoryMismatch]);
    assert_eq!(
        rig.verdicts(&[altered, rig.falsified(&all[2], &after(&[1, 2]), &after(&[1, 7]))]),
        [Failed]
    );
    for (good, verdict) in [(after(&[1, 2]), Valid), (after(&[1]), UnexpectedValue)] {
        assert_eq!(
            rig.judge(&mut rig.appraiser(rig.policy().known_good(16, good)), &all[2..]),
            [verdict]
        );
    }
    assert_eq!(rig.judge(&mut rig.appraiser(rig.policy().pcr(5)), &all), [Failed]);
}

#[test]
fn a_leaf_that_comes_twice_is_not_chosen_by_its_place() {
    let Some(rig) = Rig::new() else { return };
    let all = rig.messages_at(&rig.subscribe(b"nonce"), 0);
    for (at, leaf) in [(0, "extended-with"), (2, "quote-data"), (2, "pcr-index")] {
        let end = format!("</{leaf}>");
        let mut changed = all.clone();
        changed[at] = rig.rewritten(&all[at], &end, &format!("{end}<{leaf}>7{end}"));
        assert_eq!(rig.verdicts(&changed)[0], Failed, "{leaf}");
    }
}

#[test]
fn a_key_that_the_tpm_has_not_certified_is_rejected() {
    let Some(rig) = Rig::new() else { return };
    let genuine = rig.certification();
    let key = SigningKey::generate(Algorithm::Es256).unwrap();
    rig.attester.certify("tpm:name=other", None).unwrap();
    let swapped = Certification { public: rig.certification().public, ..genuine.clone() };
    assert_eq!(
        swapped.check(&rig.attester.public_key()),
        Err("the certification is of another key")
    );
    assert!(genuine.check(key.public()).is_err());

    rig.publisher.plugin().rotate(key.clone(), "in a file").unwrap();
    let all = rig.messages_at(&rig.subscribe(b"nonce"), 0);
    assert_eq!(rig.verdicts(&all), [UncertifiedKey; 3]);
    let mut lenient =
        rig.appraiser(rig.policy().allow_uncertified(Verifier::with_key(key.public().clone())));
    let appraisal =
        all.iter().find_map(|message| lenient.appraise(message, Duration::ZERO)).unwrap();
    assert_eq!((appraisal.verdict, appraisal.signing_key), (Valid, None));
}
