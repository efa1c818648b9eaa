//! Envelopes, numbers, failures and the run-time switch.

use std::sync::atomic::Ordering::SeqCst;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, SystemTime};

use yang_provenance::*;

use crate::support::*;

const JSON: &str = r#"{"example:link-down":{"name":"eth0"}}"#;

fn events() -> [Notification; 4] {
    let xml = br#"<link-down xmlns="urn:example"><name>eth0</name></link-down>"#;
    let with_sids = hex("a119ea60a1016465746830");
    [&xml[..], JSON.as_bytes(), &to_cbor(JSON), &with_sids].map(|e| Notification::new(e).unwrap())
}

fn plugin() -> Plugin {
    Plugin::new(pair().0, KID).unwrap()
}

/// Polls with no runtime at all. Returns the output, and how often the future was not ready.
fn finish<T>(future: impl Future<Output = T> + Send) -> (T, usize) {
    let (mut future, mut context) = (std::pin::pin!(future), Context::from_waker(Waker::noop()));
    let poll = |waits| match future.as_mut().poll(&mut context) {
        Poll::Ready(output) => Some((output, waits)),
        Poll::Pending => None,
    };
    (0..).find_map(poll).unwrap()
}

#[test]
fn envelopes_are_numbered_from_one_and_verify_under_every_profile() {
    for (profile, bind) in Profile::ALL.iter().flat_map(|p| [(*p, false), (*p, true)]) {
        let plugin = Plugin::new(pair().0.profile(profile).bind(bind), KID).unwrap();
        for (number, event) in (1..).zip(events().iter().flat_map(|event| [event, event])) {
            let wire = plugin.emit(event).unwrap();
            let report = plugin.verify(&wire).unwrap();
            assert!(report.is_valid(), "{profile} {bind} {number}: {report}");
            let header = report.envelope.unwrap();
            assert_eq!(
                (header.sequence_number, header.hostname.as_deref()),
                (Some(number), Some(KID))
            );
            assert_eq!(
                (report.encoding, report.signatures[0].profile),
                (event.encoding(), profile)
            );
            assert!(!plugin.verify(&swap(&wire, "eth0", "eth1")).unwrap().is_valid());
        }
        assert_eq!(plugin.counters().signed, 8);
    }
}

#[test]
fn emitting_gives_what_signing_the_same_envelope_gives() {
    let key = SigningKey::generate(Algorithm::EdDsa).unwrap();
    let plugin = Plugin::new(DocumentSigner::new(key, KID), KID).unwrap();
    for event in events() {
        plugin.set_enabled(false);
        let unsigned = plugin.emit_numbered(&event, 9).unwrap();
        plugin.set_enabled(true);
        assert_eq!(
            plugin.sign_envelope(&unsigned).unwrap(),
            plugin.emit_numbered(&event, 9).unwrap()
        );
    }
}

#[test]
fn the_event_time_is_the_hosts_or_the_old_headers() {
    let plugin = plugin();
    let time_of = |event: Notification| {
        plugin.verify(&plugin.emit(&event).unwrap()).unwrap().envelope.unwrap().event_time.unwrap()
    };
    let time = SystemTime::UNIX_EPOCH + Duration::from_millis(1_772_352_000_250);
    let event = Notification::new(JSON.as_bytes()).unwrap().event_time(time).unwrap();
    let plain = event.without_envelope();
    assert_eq!(time_of(event), "2026-03-01T08:00:00.250000Z");
    assert_eq!(time_of(Notification::new(&plain).unwrap()), "2026-03-01T08:00:00.250000Z");
}

#[test]
fn a_failed_signature_is_an_error_and_leaves_a_gap() {
    let token = Switched::new();
    let plugin = Plugin::new(DocumentSigner::new(token.clone(), KID), KID).unwrap();
    let [event, ..] = events();
    token.broken.store(true, SeqCst);
    assert_eq!(plugin.emit(&event).unwrap_err().kind(), ErrorKind::Signer);
    assert_eq!(finish(plugin.emit_async(&event)).0.unwrap_err().kind(), ErrorKind::Signer);
    token.broken.store(false, SeqCst);
    let report = plugin.verify(&plugin.emit(&event).unwrap()).unwrap();
    assert_eq!(report.envelope.unwrap().sequence_number, Some(3));
    assert_eq!((plugin.counters().signed, plugin.counters().failed), (1, 2));
}

#[test]
fn a_signer_that_returns_der_is_caught() {
    struct Der;
    impl Signer for Der {
        fn algorithm(&self) -> Algorithm {
            Algorithm::Es256
        }
        fn sign(&self, _: &[u8]) -> Result<Vec<u8>> {
            Ok(vec![0x30; 71])
        }
    }
    let plugin = Plugin::new(DocumentSigner::new(Der, KID), KID).unwrap();
    assert_says(plugin.emit(&events()[0]).unwrap_err(), "71 bytes");
}

#[test]
fn the_capability_follows_the_switch() {
    let plugin = plugin();
    for enabled in [true, false, true] {
        plugin.set_enabled(enabled);
        let verdict = plugin.verify(&plugin.emit(&events()[1]).unwrap()).unwrap().verdict;
        assert_eq!(verdict, if enabled { Verdict::Valid } else { Verdict::Unsigned });
        let json = plugin.capability(Encoding::Json);
        assert_says(text(&json), &format!("notification-provenance\":{enabled}"));
        assert_eq!(plugin.capability(Encoding::Cbor), to_cbor(json));
    }
}

#[test]
fn an_event_for_many_receivers_is_signed_once_unless_bound() {
    for (bind, expected) in [(false, 1), (true, 40)] {
        let token = Switched::new();
        let plugin = Plugin::new(DocumentSigner::new(token.clone(), KID).bind(bind), KID).unwrap();
        let [event, ..] = events();
        let emit = || assert!(plugin.verify(&plugin.emit(&event).unwrap()).unwrap().is_valid());
        std::thread::scope(|scope| {
            (0..4).for_each(|_| drop(scope.spawn(|| (0..10).for_each(|_| emit()))))
        });
        assert_eq!(token.calls.load(SeqCst), expected);
    }
}

#[test]
fn the_async_path_waits_for_a_slow_signer() {
    struct Slow(SigningKey);
    impl Signer for Slow {
        fn algorithm(&self) -> Algorithm {
            self.0.algorithm()
        }
        fn sign(&self, _: &[u8]) -> Result<Vec<u8>> {
            panic!("the blocking path was taken")
        }
        fn sign_async<'a>(&'a self, message: &'a [u8]) -> SignatureFuture<'a> {
            let mut waited = false;
            Box::pin(std::future::poll_fn(move |_| match std::mem::replace(&mut waited, true) {
                true => Poll::Ready(self.0.sign(message)),
                false => Poll::Pending,
            }))
        }
    }
    let key = key();
    let plugin = Plugin::new(DocumentSigner::new(Slow(key.clone()), KID), KID).unwrap();
    let envelope = format!(r#"{{"ietf-yp-notification:envelope":{{"contents":{JSON}}}}}"#);
    for (wire, waits) in [
        finish(plugin.emit_async(&events()[0])),
        finish(plugin.sign_envelope_async(envelope.as_bytes())),
    ] {
        assert_eq!(waits, 1);
        assert!(
            Verifier::with_key(key.public().clone()).verify(&wire.unwrap()).unwrap().is_valid()
        );
    }
}

#[test]
fn unusable_settings_and_input_are_errors() {
    for hostname in ["", "r", "two words", "a..b", "-a.net", "under_score"] {
        assert_says(Plugin::new(pair().0, hostname).unwrap_err(), "is not a host name");
    }
    assert_says(Plugin::new(DocumentSigner::new(key(), ""), KID).unwrap_err(), "a kid has");
    assert_says(plugin().sign_envelope(JSON.as_bytes()).unwrap_err(), "not an envelope");
    assert_says(Notification::new(br#"{"a:b":{},"a:c":{}}"#).unwrap_err(), "exactly one");
    assert_says(Notification::new(&plugin().emit(&events()[0]).unwrap()).unwrap_err(), "already");
}
