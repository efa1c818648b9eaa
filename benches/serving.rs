//! The server of `yangprov serve`, with its subscribers on loopback in a second process.

mod support;

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use support::{memory, table};
use yang_provenance::*;

/// One run: `readers` subscribers each take `events` events, and perhaps one more takes none.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
struct Load {
    readers: usize,
    events: usize,
    has_stalled: bool,
    is_signed: bool,
    /// The events that are sent before waiting for every reader to have them.
    burst: usize,
}

fn main() {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    match &std::env::args().collect::<Vec<_>>()[..] {
        [_, role, url, folder, load] if role == "subscribe" => {
            runtime.block_on(subscribe(url, folder.as_ref(), serde_json::from_str(load).unwrap()));
            return;
        }
        [_, role, protocol, load] if role == "serve" => {
            let _inside = runtime.enter();
            serve(protocol, serde_json::from_str(load).unwrap());
            return;
        }
        _ => {}
    }
    table(
        "Events of 1 KB. The subscribers check every sequence number, on the same cores.",
        "subscribers | provenance | at once | delivered | a second | delay p50 ms | p99 ms | suspended | resident MiB at each quarter",
    );
    for (readers, events, burst) in [(1, 10_000, 1), (1, 100_000, 200)] {
        for (protocol, is_signed) in
            [("NETCONF", false), ("NETCONF", true), ("RESTCONF", false), ("RESTCONF", true)]
        {
            run(protocol, Load { readers, events, has_stalled: false, is_signed, burst });
        }
    }
    run(
        "NETCONF",
        Load { readers: 499, events: 8000, has_stalled: true, is_signed: true, burst: 20 },
    );
}

/// Each run has a process of its own, so that its memory is its own.
fn run(protocol: &str, load: Load) {
    let arguments = ["serve", protocol, &serde_json::to_string(&load).unwrap()];
    assert!(
        Command::new(std::env::current_exe().unwrap()).args(arguments).status().unwrap().success()
    );
}

fn serve(protocol: &str, load: Load) {
    let folder = tempfile::tempdir().unwrap();
    let any = ([127, 0, 0, 1], 0).into();
    let signer =
        DocumentSigner::new(SigningKey::generate(Algorithm::Es256).unwrap(), "router1-2026");
    let plugin = Plugin::new(signer, "router1").unwrap();
    let mut limits = PublisherLimits::default();
    plugin.set_enabled(load.is_signed);
    // The log is full within the first quarter, so that growth after it would be a leak.
    limits.replay_events = 1000;
    let modules = Path::new(env!("CARGO_MANIFEST_DIR")).join(".venv/share/yang/modules");
    let publisher = Publisher::builder(plugin)
        .yang_dir(modules)
        .stream("load", "")
        .limits(limits)
        .build()
        .unwrap();
    let server = Server::builder(publisher.clone());
    let file = |name| folder.path().join(name);
    let server =
        server.user(User::new("u").unwrap().password("p").unwrap()).netconf(any, file("ssh"));
    let runtime = tokio::runtime::Handle::current();
    let server = runtime.block_on(server.restconf(any, file("crt"), file("key")).bind()).unwrap();
    let url = match protocol {
        "NETCONF" => format!("netconf://u@{}", server.netconf_address().unwrap()),
        _ => format!("https://u@{}", server.restconf_address().unwrap()),
    };
    let serving = runtime.spawn(server.run(std::future::pending()));

    let terms = serde_json::to_string(&load).unwrap();
    let mut child = Command::new(std::env::current_exe().unwrap());
    let child =
        child.arg("subscribe").arg(url).arg(folder.path()).arg(terms).stdout(Stdio::piped());
    let mut child = child.spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    lines.next().unwrap();
    let start = serde_json::json!({"username": "u".repeat(500), "session-id": 1, "source-host": "192.0.2.1"});
    let event =
        serde_json::json!({"ietf-netconf-notifications:netconf-session-start": start}).to_string();
    let started = Instant::now();
    let mut resident = Vec::new();
    for sent in 1..=load.events {
        publisher.publish("load", event.as_bytes()).unwrap();
        if sent % load.burst == 0 {
            lines.next().unwrap();
        }
        if sent % (load.events / 4) == 0 {
            resident.push(format!("{:.0}", memory("self", "VmRSS").unwrap()));
        }
    }
    let delivered = load.readers * load.events;
    let seconds = started.elapsed().as_secs_f64();
    println!(
        "| {} {protocol}{} | {} | {} | {delivered} | {:.0} | {} | {} | {} |",
        load.readers,
        if load.has_stalled { ", and 1 stalled" } else { "" },
        if load.is_signed { "on" } else { "off" },
        load.burst,
        delivered as f64 / seconds,
        lines.next().unwrap(),
        publisher.counters().suspended,
        resident.join(", "),
    );
    assert!(child.wait().unwrap().success());
    serving.abort();
}

/// Prints a line when all have subscribed, one when all have a burst, and last the delays.
async fn subscribe(url: &str, folder: &Path, load: Load) {
    let Load { readers, events, burst, .. } = load;
    let stalled = if load.has_stalled { 1 } else { 0 };
    let login = Subscriber::builder(url).unwrap().password("p").host_key(folder.join("ssh.pub"));
    let login = login.ca(folder.join("crt"));
    let mut all = Vec::new();
    for _ in 0..readers + stalled {
        let mut subscriber = login.connect().await.unwrap();
        subscriber.subscribe(&Subscription::stream("load")).await.unwrap();
        all.push(subscriber);
    }
    println!();
    let barrier = Arc::new(tokio::sync::Barrier::new(readers));
    let read = |mut subscriber: Subscriber| {
        let barrier = Arc::clone(&barrier);
        tokio::spawn(async move {
            let mut delays = Vec::new();
            for number in 1..=events {
                let message =
                    String::from_utf8(subscriber.receive().await.unwrap().unwrap()).unwrap();
                let time: jiff::Timestamp = field(&message, "event-time").parse().unwrap();
                delays.push(
                    SystemTime::now().duration_since(time.try_into().unwrap()).unwrap_or_default(),
                );
                assert_eq!(field(&message, "sequence-number").parse(), Ok(number));
                assert!(message.contains("netconf-session-start"));
                if number % burst == 0 && barrier.wait().await.is_leader() {
                    println!();
                }
            }
            delays
        })
    };
    let mut delays: Vec<Duration> = Vec::new();
    for reader in all.drain(stalled..).map(read).collect::<Vec<_>>() {
        delays.extend(reader.await.unwrap());
    }
    delays.sort_unstable();
    let [median, high] =
        [50, 99].map(|percent| delays[delays.len() * percent / 100].as_secs_f64() * 1e3);
    println!("{median:.2} | {high:.2}");
}

/// A header member's value, in XML or JSON.
fn field<'a>(message: &'a str, name: &str) -> &'a str {
    let rest = message.split_once(name).unwrap().1.trim_start_matches(['>', '"', ':']);
    rest.split(['<', '"', ',']).next().unwrap()
}
