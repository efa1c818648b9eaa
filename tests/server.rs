//! The server as a library, on loopback, with this crate's own subscriber.
#![cfg(feature = "server")]

mod support;

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use support::*;
use yang_provenance::*;

struct Running {
    publisher: Publisher,
    /// NETCONF, RESTCONF with JSON, and RESTCONF with XML.
    logins: [SubscriberBuilder; 3],
    shutdown: Arc<tokio::sync::Notify>,
    _state: tempfile::TempDir,
}

async fn start(
    key: impl Signer + 'static,
    folders: Vec<PathBuf>,
    limits: PublisherLimits,
) -> Running {
    let plugin = Plugin::new(DocumentSigner::new(key, KID), KID).unwrap();
    let builder = folders.into_iter().fold(Publisher::builder(plugin), PublisherBuilder::yang_dir);
    let publisher =
        builder.source(Interfaces::default()).stream("own", "").limits(limits).build().unwrap();
    let state = tempfile::tempdir().unwrap();
    let any = ([127, 0, 0, 1], 0).into();
    let file = |name| state.path().join(name);
    let server =
        Server::builder(publisher.clone()).user(User::new("ops").unwrap().password("pw").unwrap());
    let server = server
        .netconf(any, file("ssh"))
        .restconf(any, file("crt"), file("key"))
        .bind()
        .await
        .unwrap();
    let login = |url: String| {
        Subscriber::builder(&url).unwrap().password("pw").host_key(file("ssh.pub")).ca(file("crt"))
    };
    let netconf = login(format!("netconf://ops@{}", server.netconf_address().unwrap()));
    let restconf = login(format!("https://ops@{}", server.restconf_address().unwrap()));
    let shutdown = Arc::new(tokio::sync::Notify::new());
    tokio::spawn(server.run(Arc::clone(&shutdown).notified_owned()));
    Running {
        publisher,
        logins: [netconf, restconf.clone(), restconf.encoding(Encoding::Xml)],
        shutdown,
        _state: state,
    }
}

async fn subscribe(login: &SubscriberBuilder, terms: Subscription) -> Subscriber {
    let mut subscriber = login.connect().await.unwrap();
    subscriber.subscribe(&terms).await.unwrap();
    subscriber
}

impl Running {
    /// The next message, which must verify, and the name of its notification.
    async fn next(&self, subscriber: &mut Subscriber) -> (Vec<u8>, String) {
        let wire = tokio::time::timeout(Duration::from_secs(60), subscriber.receive()).await;
        let wire = wire.unwrap().unwrap().unwrap();
        let report = self.publisher.plugin().verify(&wire).unwrap();
        assert!(report.is_valid());
        (wire, report.envelope.unwrap().notification.unwrap())
    }

    fn publish(&self, size: usize) {
        let start = serde_json::json!({"username": "u".repeat(size), "session-id": 1});
        let event = serde_json::json!({"ietf-netconf-notifications:netconf-session-start": start});
        self.publisher.publish("own", event.to_string().as_bytes()).unwrap();
    }
}

#[tokio::test]
async fn what_the_server_sends_validates_against_the_published_modules() {
    let Some(folders) = rfc_modules() else { return };
    let Some(published) = shared("yang") else { return };
    let running = start(key(), folders, PublisherLimits::default()).await;
    let mut context = support::yang::context(&[published]);
    for name in [
        "ietf-subscribed-notifications",
        "ietf-yang-push",
        "ietf-interfaces",
        "iana-if-type",
        "ietf-datastores",
    ] {
        context.load_module(name, None, &["*"]).unwrap();
    }
    running.publisher.plugin().load_modules(&mut context).unwrap();
    context.load_module("ietf-yp-observation", None, &[]).unwrap();
    for login in &running.logins {
        for root in ["/ietf-interfaces:interfaces", "/ietf-system-capabilities:system-capabilities"]
        {
            let terms = Subscription::periodic(Duration::from_secs(1)).xpath(root);
            let (wire, _) = running.next(&mut subscribe(login, terms).await).await;
            assert!(find(&wire, "in-octets").or(find(&wire, "notification-provenance")).is_some());
            support::yang::check_envelope(&context, &wire).unwrap();
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_client_that_stops_reading_is_suspended_and_holds_up_no_other() {
    let Some(folders) = rfc_modules() else { return };
    let mut limits = PublisherLimits::default();
    limits.queue_messages = 4;
    let running = start(key(), folders, limits).await;
    let mut stalled = Vec::new();
    for login in &running.logins[..2] {
        stalled.push(subscribe(login, Subscription::stream("own")).await);
    }
    let mut quick = subscribe(&running.logins[0], Subscription::stream("own")).await;
    for count in 0.. {
        running.publish(100_000);
        assert_eq!(running.next(&mut quick).await.1, "netconf-session-start");
        assert!(count < 2000, "a queue has no bound");
        if running.publisher.counters().suspended == 2 {
            break;
        }
    }
    for subscriber in &mut stalled {
        while running.next(subscriber).await.1 != "subscription-suspended" {}
        assert_eq!(running.next(subscriber).await.1, "subscription-resumed");
    }
}

#[tokio::test]
async fn subscribers_hear_of_a_signer_that_failed_once_it_is_back() {
    let Some(folders) = rfc_modules() else { return };
    let key = Switched::new();
    let running = start(Arc::clone(&key), folders, PublisherLimits::default()).await;
    let mut subscriber = subscribe(&running.logins[1], Subscription::stream("own")).await;
    key.broken.store(true, SeqCst);
    running.publish(1);
    while running.publisher.counters().suspended == 0 {
        tokio::task::yield_now().await;
    }
    key.broken.store(false, SeqCst);
    for name in ["netconf-session-start", "subscription-suspended", "subscription-resumed"] {
        assert_eq!(running.next(&mut subscriber).await.1, name);
    }
}

/// Says that it was called, and then blocks its thread until it is let go.
struct Held(SigningKey, tokio::sync::mpsc::Sender<()>, Mutex<mpsc::Receiver<()>>);

impl Signer for Held {
    fn algorithm(&self) -> Algorithm {
        self.0.algorithm()
    }

    fn sign(&self, message: &[u8]) -> Result<Vec<u8>> {
        self.1.try_send(()).unwrap();
        self.2.lock().unwrap().recv_timeout(Duration::from_secs(60)).unwrap();
        self.0.sign(message)
    }

    fn public_key(&self) -> Option<PublicKey> {
        self.0.public_key()
    }
}

#[tokio::test(flavor = "current_thread")]
async fn a_slow_signer_does_not_block_the_runtime() {
    let Some(folders) = rfc_modules() else { return };
    let (report, mut called) = tokio::sync::mpsc::channel(1);
    let (release, gate) = mpsc::channel();
    let running =
        start(Held(key(), report, gate.into()), folders, PublisherLimits::default()).await;
    let mut subscriber = subscribe(&running.logins[0], Subscription::stream("own")).await;
    running.publish(1);
    called.recv().await.unwrap();
    assert!(running.logins[1].connect().await.unwrap().has_provenance().await.unwrap());
    release.send(()).unwrap();
    assert_eq!(running.next(&mut subscriber).await.1, "netconf-session-start");
}

/// Makes one signature at a time, in 200 ms, as a chip does.
struct Chip(SigningKey, Mutex<()>);

impl Signer for Chip {
    fn algorithm(&self) -> Algorithm {
        self.0.algorithm()
    }

    fn sign(&self, message: &[u8]) -> Result<Vec<u8>> {
        let _turn = self.1.lock().unwrap();
        std::thread::sleep(Duration::from_millis(200));
        self.0.sign(message)
    }

    fn public_key(&self) -> Option<PublicKey> {
        self.0.public_key()
    }
}

/// Ten subscriptions that each want ten signatures a second, spread over `sessions`.
async fn overload_a_chip(sessions: usize) {
    let Some(folders) = rfc_modules() else { return };
    let mut limits = PublisherLimits::default();
    limits.queue_age = Duration::from_secs(2);
    let running = start(Chip(key(), Mutex::default()), folders, limits).await;
    let terms =
        Subscription::periodic(Duration::from_millis(100)).xpath("/ietf-interfaces:interfaces");
    let mut subscribers = Vec::new();
    for _ in 0..sessions {
        let mut subscriber = running.logins[0].connect().await.unwrap();
        let mut ids = BTreeSet::new();
        for _ in 0..10 / sessions {
            ids.insert(subscriber.subscribe(&terms).await.unwrap());
        }
        subscribers.push((subscriber, ids));
    }
    for (wanted, reason) in [
        ("subscription-suspended", "insufficient-resources"),
        ("subscription-terminated", "no-such-subscription"),
    ] {
        for (subscriber, ids) in &mut subscribers {
            let mut untold = ids.clone();
            while !untold.is_empty() {
                let (wire, name) = running.next(subscriber).await;
                if name == wanted {
                    assert!(find(&wire, reason).is_some());
                    untold.retain(|id| find(&wire, format!("<id>{id}</id>")).is_none());
                }
            }
        }
        running.shutdown.notify_one();
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_slow_key_suspends_and_at_last_terminates_each_subscription_of_a_session() {
    overload_a_chip(1).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_slow_key_suspends_and_at_last_terminates_the_subscription_of_each_session() {
    overload_a_chip(10).await;
}
