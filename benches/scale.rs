//! What subscriptions cost on a large chassis. The subscriber is on loopback, in the same process.

mod support;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use support::table;
use tokio::runtime::Runtime;
use yang_provenance::yang::context::Context;
use yang_provenance::yang::data::DataTree;
use yang_provenance::*;

const LIST: &str = "/ietf-interfaces:interfaces/interface";
const ONE: &str = "/ietf-interfaces:interfaces/interface[name='eth42']";
const EVENT: &[u8] =
    br#"{"ietf-netconf-notifications:netconf-config-change": {"changed-by": {"server": [null]}}}"#;

/// Interfaces with twelve leaves each.
struct Chassis {
    /// Each interface, with the number of times that its description has changed.
    interfaces: Mutex<BTreeMap<String, u64>>,
    /// Without this it has only the required methods.
    is_live: bool,
    changes: OnceLock<ChangeSender>,
}

struct Source(Arc<Chassis>);

fn write_interface(tree: &mut DataTree<'_>, name: &str, version: u64) {
    let description = format!("version {version}");
    for (leaf, value) in [
        ("description", description.as_str()),
        ("type", "iana-if-type:ethernetCsmacd"),
        ("enabled", "true"),
        ("oper-status", "up"),
        ("speed", "100000000000"),
        ("statistics/in-octets", "123456789"),
        ("statistics/in-unicast-pkts", "123456"),
        ("statistics/in-errors", "0"),
        ("statistics/out-octets", "987654321"),
        ("statistics/out-unicast-pkts", "654321"),
        ("statistics/out-errors", "0"),
    ] {
        tree.new_path(&format!("{LIST}[name='{name}']/{leaf}"), Some(value), false).unwrap();
    }
}

impl DataSource for Source {
    fn load_modules(&self, context: &mut Context) -> Result<()> {
        Interfaces::default().load_modules(context)
    }

    fn volatile(&self) -> Vec<String> {
        vec![format!("{LIST}/statistics")]
    }

    fn read(&self, tree: &mut DataTree<'_>) -> Result<()> {
        let interfaces = self.0.interfaces.lock().unwrap().clone();
        for (name, version) in interfaces {
            write_interface(tree, &name, version);
        }
        Ok(())
    }

    fn is_selective(&self) -> bool {
        self.0.is_live
    }

    fn read_wanted(&self, wanted: &Wanted, tree: &mut DataTree<'_>) -> Result<()> {
        let Some(entries) = wanted.entries(LIST) else { return self.read(tree) };
        for keys in entries {
            if let Some(version) = self.0.interfaces.lock().unwrap().get(&keys[0]) {
                write_interface(tree, &keys[0], *version);
            }
        }
        Ok(())
    }

    fn watch(&self, changes: ChangeSender) {
        if self.0.is_live {
            self.0.changes.set(changes).unwrap();
        }
    }
}

/// A server with one source, and a runtime of its own that ends with it.
struct Device {
    chassis: Arc<Chassis>,
    publisher: Publisher,
    login: SubscriberBuilder,
    runtime: Runtime,
    _folder: tempfile::TempDir,
}

impl Device {
    fn start(interfaces: usize, is_live: bool) -> Self {
        let interfaces = Mutex::new((0..interfaces).map(|at| (format!("eth{at}"), 0)).collect());
        let chassis = Arc::new(Chassis { interfaces, is_live, changes: OnceLock::new() });
        let signer = DocumentSigner::new(SigningKey::generate(Algorithm::Es256).unwrap(), "kid");
        let mut limits = PublisherLimits::default();
        limits.shortest_period = Duration::from_millis(10);
        limits.notification_bytes = 32 << 20;
        let publisher = Publisher::builder(Plugin::new(signer, "router1").unwrap())
            .yang_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(".venv/share/yang/modules"))
            .source(Source(Arc::clone(&chassis)))
            .stream("unrelated", "")
            .limits(limits)
            .build()
            .unwrap();
        let folder = tempfile::tempdir().unwrap();
        let runtime = Runtime::new().unwrap();
        let server = Server::builder(publisher.clone())
            .user(User::new("u").unwrap().password("p").unwrap())
            .netconf(([127, 0, 0, 1], 0).into(), folder.path().join("ssh"));
        let server = runtime.block_on(server.bind()).unwrap();
        let url = format!("netconf://u@{}", server.netconf_address().unwrap());
        let login = Subscriber::builder(&url)
            .unwrap()
            .password("p")
            .host_key(folder.path().join("ssh.pub"));
        runtime.spawn(server.run(std::future::pending()));
        Self { chassis, publisher, login, runtime, _folder: folder }
    }

    fn connect(&self) -> Subscriber {
        self.runtime.block_on(self.login.connect()).unwrap()
    }

    /// Returns once the first update has come.
    fn subscribe(&self, terms: Subscription) -> Subscriber {
        let mut subscriber = self.connect();
        self.runtime.block_on(subscriber.subscribe(&terms)).unwrap();
        assert!(self.receive(&mut subscriber).contains("eth42"));
        subscriber
    }

    fn receive(&self, subscriber: &mut Subscriber) -> String {
        String::from_utf8(self.runtime.block_on(subscriber.receive()).unwrap().unwrap()).unwrap()
    }
}

/// The processor time that all threads take during `work`.
fn processor_time(work: impl FnOnce()) -> Duration {
    let now = || {
        Duration::try_from(rustix::time::clock_gettime(rustix::time::ClockId::ProcessCPUTime))
            .unwrap()
    };
    let before = now();
    work();
    now() - before
}

fn milliseconds(mut times: Vec<Duration>) -> String {
    times.sort_unstable();
    let at = |percent: usize| times[(times.len() - 1) * percent / 100].as_secs_f64() * 1e3;
    format!("{:.2} | {:.2} | {:.2}", at(50), at(99), at(100))
}

fn main() {
    watch_one();
    idle();
    pushed_changes();
    publish_beside_a_whole_source();
}

fn watch_one() {
    const UPDATES: u32 = 100;
    table(
        "A periodic subscription to one interface of a selective source. The best of five turns.",
        "interfaces | processor µs for each update | against 100",
    );
    let devices = [100, 100_000].map(|interfaces| (interfaces, Device::start(interfaces, true)));
    let mut best = [Duration::MAX; 2];
    for _ in 0..5 {
        for ((_, device), best) in devices.iter().zip(&mut best) {
            // A subscriber must be dropped within its runtime.
            let _inside = device.runtime.enter();
            let mut subscriber =
                device.subscribe(Subscription::periodic(Duration::from_millis(10)).xpath(ONE));
            let time = processor_time(|| {
                for _ in 0..UPDATES {
                    assert!(device.receive(&mut subscriber).contains("eth42"));
                }
            });
            *best = (*best).min(time / UPDATES);
        }
    }
    for ((interfaces, _), time) in devices.iter().zip(best) {
        println!("| {interfaces} | {} | {:.2} |", time.as_micros(), time.div_duration_f64(best[0]));
    }
}

fn idle() {
    const SECONDS: u32 = 5;
    table(
        "A server whose data does not change.",
        "source | interfaces | on-change subscription | processor µs a second",
    );
    for (is_live, interfaces, filter) in [
        (true, 100_000, None),
        (true, 100_000, Some(ONE)),
        (true, 100_000, Some(LIST)),
        (false, 10_000, Some(ONE)),
    ] {
        let device = Device::start(interfaces, is_live);
        let _inside = device.runtime.enter();
        let _subscriber = match filter {
            Some(filter) => device.subscribe(Subscription::on_change(Duration::ZERO).xpath(filter)),
            None => device.connect(),
        };
        // The trees of the first update are freed meanwhile.
        std::thread::sleep(Duration::from_secs(3));
        let time = processor_time(|| std::thread::sleep(Duration::from_secs(SECONDS.into())));
        let source = if is_live { "reports changes" } else { "is polled" };
        println!(
            "| {source} | {interfaces} | {} | {} |",
            describe(filter),
            (time / SECONDS).as_micros()
        );
    }
}

fn describe(filter: Option<&str>) -> &'static str {
    match filter {
        None => "none",
        Some(ONE) => "to one",
        Some(_) => "to all",
    }
}

fn pushed_changes() {
    table(
        "From ChangeSender::changed until the subscriber has the signed patch, for 500 changes.",
        "interfaces | on-change subscription | median ms | p99 ms | longest ms",
    );
    for filter in [ONE, LIST] {
        let device = Device::start(100_000, true);
        let _inside = device.runtime.enter();
        let mut subscriber =
            device.subscribe(Subscription::on_change(Duration::ZERO).xpath(filter));
        std::thread::sleep(Duration::from_secs(3));
        let mut delays = Vec::new();
        for version in 1..=500 {
            device.chassis.interfaces.lock().unwrap().insert("eth42".into(), version);
            let started = Instant::now();
            device.chassis.changes.get().unwrap().changed(ONE);
            let patch = device.receive(&mut subscriber);
            delays.push(started.elapsed());
            assert!(patch.contains(&format!(">version {version}<")));
            std::thread::sleep(Duration::from_millis(2));
        }
        println!("| 100000 | {} | {} |", describe(Some(filter)), milliseconds(delays));
    }
}

fn publish_beside_a_whole_source() {
    table(
        "Each call of publish, one a millisecond for ten seconds, beside a source of 10,000 interfaces that has only the required methods.",
        "subscriptions to that source | calls | median ms | p99 ms | longest ms",
    );
    let each_second = || Subscription::periodic(Duration::from_secs(1));
    for (name, subscriptions) in [
        ("none", vec![]),
        (
            "periodic and on-change, to one",
            vec![each_second().xpath(ONE), Subscription::on_change(Duration::ZERO).xpath(ONE)],
        ),
        (
            "periodic and on-change, to all",
            vec![each_second().xpath(LIST), Subscription::on_change(Duration::ZERO).xpath(LIST)],
        ),
    ] {
        let device = Device::start(10_000, false);
        for terms in subscriptions {
            let mut subscriber = device.subscribe(terms);
            device
                .runtime
                .spawn(async move { while let Ok(Some(_)) = subscriber.receive().await {} });
        }
        let started = Instant::now();
        let mut waits = Vec::new();
        while started.elapsed() < Duration::from_secs(10) {
            let called = Instant::now();
            device.publisher.publish("unrelated", EVENT).unwrap();
            waits.push(called.elapsed());
            std::thread::sleep(Duration::from_millis(1));
        }
        println!("| {name} | {} | {} |", waits.len(), milliseconds(waits));
    }
}
