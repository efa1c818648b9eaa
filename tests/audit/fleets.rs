//! A model of a fleet, whose signed messages the audit must count truly, tampered with or not.
//!
//! The signatures are put together here from `docs/format.md`, because the model chooses the clocks.

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use ciborium::{Value, cbor};
use fastrand::Rng;
use jiff::Timestamp;
use yang_provenance::*;

use crate::support::*;

const NOW: i64 = 1_800_000_000;
const YEAR: i64 = 365 * 86_400;

/// What a publisher's signatures say of its run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Says {
    Nothing,
    Run,
    RunAndCounter,
}

/// A router, or one of its line cards.
#[derive(Clone, Copy, Debug)]
struct Publisher {
    host: usize,
    card: Option<u32>,
    says: Says,
    subscriptions: u32,
    by_subscription: bool,
}

/// One message before it is signed. Times are in seconds.
#[derive(Clone, Copy, Debug)]
struct Sent {
    by: Publisher,
    /// The true times at which its run began, and at which it was sent.
    boot: i64,
    time: i64,
    clock_error: i64,
    subscription: u32,
    number: u32,
}

impl Sent {
    /// The messages that share one counter between two restarts have the same.
    fn series(&self) -> (usize, Option<u32>, i64, Option<u32>) {
        (
            self.by.host,
            self.by.card,
            self.boot,
            self.by.by_subscription.then_some(self.subscription),
        )
    }

    fn sign(&self, key: &SigningKey) -> Vec<u8> {
        let clock = self.time + self.clock_error;
        let card = self
            .by
            .card
            .map(|id| format!(r#","ietf-distributed-notif:message-publisher-id":{id}"#));
        let contents = format!(
            r#"{{"ietf-yang-push:push-update":{{"id":{}{}}}}}"#,
            self.subscription,
            card.unwrap_or_default()
        );
        let header = format!(
            r#"{{"ietf-yp-notification:envelope":{{"event-time":"{}","hostname":"r{}","sequence-number":{}"#,
            Timestamp::from_second(clock).unwrap(),
            self.by.host,
            self.number
        );
        let digest = openssl::sha::sha256(format!("{header}}}}}").as_bytes());
        let run = openssl::sha::sha256(format!("{:?}", (self.by, self.boot)).as_bytes());
        let uptime = (self.time - self.boot) * 1_000_000;
        let mut claims =
            cbor!({6 => clock, "run" => Value::from(&run[..16]), "uptime" => uptime}).unwrap();
        if self.by.says == Says::RunAndCounter {
            claims.as_map_mut().unwrap().push(("counter".into(), 0.into()));
        }
        let binding = cbor!({1 => "envelope", 2 => Value::from(&digest[..])}).unwrap();
        let mut protected = vec![(1.into(), (-7).into()), (4.into(), b"k"[..].into())];
        if self.by.says != Says::Nothing {
            protected.push((15.into(), claims));
        }
        protected.push(("yang-provenance-binding".into(), binding));
        let encode = |value: Value| {
            let mut bytes = Vec::new();
            ciborium::into_writer(&value, &mut bytes).unwrap();
            bytes
        };
        let protected = Value::from(encode(Value::Map(protected)));
        let signed = vec![
            "Signature1".into(),
            protected.clone(),
            contents.as_bytes().into(),
            b""[..].into(),
        ];
        let signature = key.sign(&encode(signed.into())).unwrap();
        let message =
            encode(vec![protected, Value::Map(Vec::new()), Value::Null, signature.into()].into());
        let leaf = BASE64.encode(message);
        format!(r#"{header},"ietf-yp-provenance:provenance":"{leaf}","contents":{contents}}}}}"#)
            .into_bytes()
    }
}

/// The audit begins in the middle of the first run. Returns whether a clock was ever behind.
fn live(by: Publisher, random: &mut Rng, all: &mut Vec<Sent>) -> bool {
    let mut time = NOW + random.i64(0..10);
    let mut was_behind = false;
    for run in 0..random.usize(1..4) {
        let boot = if run == 0 { time - 86_400 } else { time };
        let first = |random: &mut Rng| match (run, random.u8(..4)) {
            (0, 0) => u32::MAX - random.u32(..5),
            (0, _) => random.u32(200..9000),
            _ => 1,
        };
        let mut next: Vec<u32> = (0..by.subscriptions).map(|_| first(random)).collect();
        // The clock is unset at the boot, and is set a little later.
        let is_unset = run > 0 && random.u8(..3) == 0;
        let mut clock_error = if is_unset { -boot } else { 0 };
        for turn in 0..random.usize(8..14) {
            if turn == 3 {
                clock_error = 0;
            } else if turn == 5 && random.u8(..3) == 0 {
                clock_error = *random.choice(&[-3600, -60, 30]).unwrap();
            }
            if clock_error < 0 {
                was_behind = true;
            }
            for subscription in 0..by.subscriptions {
                let counter = &mut next[if by.by_subscription { subscription as usize } else { 0 }];
                time += random.i64(3..8);
                all.push(Sent { by, boot, time, clock_error, subscription, number: *counter });
                *counter = counter.wrapping_add(1);
            }
        }
        time += 120;
    }
    was_behind
}

struct Fleet {
    /// As delivered, with each message's report.
    messages: Vec<(Sent, Report)>,
    /// The hosts whose clock was ever behind, and whose signatures cannot show that.
    suspects: Vec<String>,
}

fn fleet(random: &mut Rng, sign: &dyn Fn(&Sent) -> Report) -> Fleet {
    let mut all = Vec::new();
    let mut suspects = Vec::new();
    for host in 0..3 {
        let says = *random.choice(&[Says::Nothing, Says::Run, Says::RunAndCounter]).unwrap();
        let by_subscription = says != Says::RunAndCounter && random.bool();
        let cards = if random.bool() { vec![None] } else { vec![Some(1), Some(2)] };
        for card in cards {
            let by =
                Publisher { host, card, says, subscriptions: random.u32(1..4), by_subscription };
            if live(by, random, &mut all) && says == Says::Nothing {
                suspects.push(format!("r{host}"));
            }
        }
    }
    // Each is held up by as much as ten seconds, so it may be overtaken by a few.
    all.sort_by_cached_key(|sent| sent.time + random.i64(0..10));
    Fleet { messages: all.into_iter().map(|sent| (sent, sign(&sent))).collect(), suspects }
}

fn audit<'a>(reports: impl IntoIterator<Item = &'a Report>) -> Ledger {
    let mut ledger = Ledger::new();
    for report in reports {
        ledger.record(Some(report), None, 0);
    }
    ledger
}

#[test]
fn an_honest_fleet_loses_nothing_and_any_tampering_fails() {
    let key = key();
    let verifier = Verifier::with_key(key.public().clone()).require_binding(true);
    let sign = |sent: &Sent| verifier.verify(&sent.sign(&key)).unwrap();
    let seeds = std::env::var("SEEDS").map_or(12, |count| count.parse().unwrap());
    let mut tried = 0;
    for seed in 0..seeds {
        let Fleet { messages, suspects } = fleet(&mut Rng::with_seed(seed), &sign);
        let honest = audit(messages.iter().map(|(_, report)| report));
        assert_eq!(honest.total().valid, messages.len() as u64);
        for (name, tally) in honest.publishers() {
            assert_eq!(tally.missing, 0, "seed {seed}, {name}: {tally:?}");
            assert!(
                tally.is_clean() || suspects.iter().any(|suspect| suspect == name),
                "seed {seed}, {name}: {tally:?}"
            );
        }
        for (index, (sent, report)) in messages.iter().enumerate() {
            let series = || {
                messages
                    .iter()
                    .map(|(other, _)| other)
                    .filter(|other| other.series() == sent.series())
            };
            let has_earlier = series().any(|other| other.time < sent.time);
            let has_later = series().any(|other| other.time > sent.time);
            if !has_earlier || !has_later {
                continue;
            }
            let same_publisher =
                |other: &Sent| (other.by.host, other.by.card) == (sent.by.host, sent.by.card);
            let with = |instead: &[&Report]| {
                let reports =
                    messages.iter().enumerate().filter(|(_, (other, _))| same_publisher(other));
                let total = audit(reports.flat_map(|(at, (_, other))| {
                    if at == index { instead.to_vec() } else { vec![other] }
                }))
                .total();
                [total.missing, total.replays, total.backdated]
            };
            let last_year = sign(&Sent {
                boot: sent.boot - YEAR,
                time: sent.time - YEAR,
                clock_error: 0,
                ..*sent
            });
            let [_, replays, backdated] = with(&[report]);
            let place = format!("seed {seed}, {sent:?}");
            // Without claims a boot with an unset clock can pass for the lost message, and fails instead.
            let dropped = with(&[]);
            let is_suspect = suspects.contains(&format!("r{}", sent.by.host));
            assert!(dropped[0] > 0 || (is_suspect && dropped != [0; 3]), "dropped: {place}");
            let repeated = with(&[report, report]);
            assert!(
                repeated[1] > replays || (repeated[2] > 0 && backdated > 0),
                "repeated: {place}"
            );
            assert_ne!(with(&[&last_year]), [0; 3], "swapped: {place}");
            tried += 1;
        }
    }
    assert!(tried > 100 * seeds, "{tried}");
}
