//! `yangprov gateway` between 1,000 devices on loopback and a collector, against the library's signing.
//!
//! The gateway has half of the cores, and the devices and the collector have the rest. The gateway and
//! the library take turns on the same cores, and every turn counts.

mod support;

use std::io::{BufRead, BufReader};
use std::net::{Ipv4Addr, SocketAddr, UdpSocket};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};
use support::samples::with_interfaces;
use support::{memory, spell, table};
use yang_provenance::*;

const DEVICES: usize = 1000;
const SIZE: usize = 1000;
const TURN: Duration = Duration::from_millis(250);
const TURNS: usize = 40;
/// Numbers of seven digits, so that each can be written over the last.
const FIRST_NUMBER: u32 = 1_000_000;

fn address(device: usize) -> Ipv4Addr {
    Ipv4Addr::new(127, 1, (device / 250) as u8, (device % 250) as u8 + 1)
}

fn hostname(device: usize) -> String {
    format!("router{device:04}.example.net")
}

/// An unsigned envelope of `SIZE` bytes.
fn envelope(device: usize) -> Vec<u8> {
    let short = with_interfaces(Encoding::Json, 1, &hostname(device), FIRST_NUMBER.into());
    let longer = format!("{}to-core", "x".repeat(SIZE - short.len()));
    String::from_utf8(short).unwrap().replacen("to-core", &longer, 1).into_bytes()
}

/// The devices and the collector.
struct Fleet {
    /// Each device's socket and its next datagram.
    devices: Vec<(UdpSocket, Vec<u8>)>,
    number_at: usize,
    collector: UdpSocket,
    verifier: Verifier,
    sent: usize,
    /// The messages that the collector has had from all devices, and from each.
    received: usize,
    received_from: Vec<u32>,
    /// Each device's segments so far.
    partial: Vec<Vec<u8>>,
}

impl Fleet {
    fn new(gateway: SocketAddr, collector: UdpSocket, verifier: Verifier) -> Self {
        let device = |device: usize| {
            let socket = UdpSocket::bind((address(device), 0)).unwrap();
            socket.connect(gateway).unwrap();
            let mut datagram = vec![0x21, 12];
            datagram.extend((12 + SIZE as u16).to_be_bytes());
            datagram.extend((device as u32).to_be_bytes());
            (socket, [datagram, vec![0; 4], envelope(device)].concat())
        };
        let devices: Vec<_> = (0..DEVICES).map(device).collect();
        let number_at = memchr::memmem::find(&devices[0].1, b"1000000").unwrap();
        Self {
            devices,
            number_at,
            collector,
            verifier,
            sent: 0,
            received: 0,
            received_from: vec![0; DEVICES],
            partial: vec![Vec::new(); DEVICES],
        }
    }

    fn send(&mut self) {
        let (socket, datagram) = &mut self.devices[self.sent % DEVICES];
        let round = (self.sent / DEVICES) as u32;
        datagram[8..12].copy_from_slice(&round.to_be_bytes());
        datagram[self.number_at..][..7]
            .copy_from_slice((FIRST_NUMBER + round).to_string().as_bytes());
        socket.send(datagram).unwrap();
        self.sent += 1;
    }

    /// Takes what has come. Each device's messages must come in order, and some are verified.
    fn receive(&mut self) {
        let mut datagram = [0; 2048];
        while let Ok(length) = self.collector.recv(&mut datagram) {
            let field = |at: usize| u32::from_be_bytes(datagram[at..at + 4].try_into().unwrap());
            let device = field(4) as usize;
            let header = usize::from(datagram[1]);
            assert_eq!(field(8), self.received_from[device], "a message was lost or overtaken");
            self.partial[device].extend_from_slice(&datagram[header..length]);
            if header == 12 || datagram[15] & 1 == 1 {
                if self.received.is_multiple_of(997) {
                    assert!(self.verifier.verify(&self.partial[device]).unwrap().is_valid());
                }
                self.partial[device].clear();
                self.received_from[device] += 1;
                self.received += 1;
            }
        }
    }

    /// Sends for one turn, and returns the seconds until the last message is back. At a `rate` the
    /// devices do not wait for anything. Without one, each has one message under way at a time.
    fn turn(&mut self, rate: Option<f64>) -> f64 {
        let started = Instant::now();
        let before = self.sent;
        while started.elapsed() < TURN {
            let due = match rate {
                Some(rate) => before + (rate * started.elapsed().as_secs_f64()) as usize,
                None => self.received + DEVICES,
            };
            while self.sent < due {
                self.send();
            }
            self.pause_and_receive();
        }
        while self.received < self.sent {
            assert!(started.elapsed() < 40 * TURN, "messages were lost");
            self.pause_and_receive();
        }
        started.elapsed().as_secs_f64()
    }

    fn pause_and_receive(&mut self) {
        std::thread::sleep(Duration::from_millis(1));
        self.receive();
    }
}

/// The cores for the gateway, and the rest.
fn halves() -> [CpuSet; 2] {
    let all = sched_getaffinity(None).unwrap();
    assert!(all.count() >= 2, "this benchmark needs two cores");
    let mut halves = [CpuSet::new(), CpuSet::new()];
    for (index, core) in (0..CpuSet::MAX_CPU).filter(|core| all.is_set(*core)).enumerate() {
        let half = if index < all.count() as usize / 2 { 0 } else { 1 };
        halves[half].set(core);
    }
    halves
}

fn start_gateway(folder: &Path, collector: SocketAddr) -> (Child, SocketAddr) {
    let entry = |device| {
        format!("[[device]]\naddress='{}'\nhostname='{}'\n", address(device), hostname(device))
    };
    std::fs::write(folder.join("gateway.toml"), String::from_iter((0..DEVICES).map(entry)))
        .unwrap();
    let mut child = Command::new(env!("CARGO_BIN_EXE_yangprov"))
        .args(["gateway", "--state-dir", ".", "--config", "gateway.toml", "--udp", "127.0.0.1:0"])
        .args(["--to", &format!("udp://{collector}")])
        .current_dir(folder)
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let ready = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    (child, ready.split([' ', '=']).nth(2).unwrap().parse().unwrap())
}

fn main() {
    let most = getrlimit(Resource::Nofile).maximum;
    setrlimit(Resource::Nofile, Rlimit { current: most, maximum: most }).unwrap();
    let [gateway_cores, rest] = halves();
    let folder = tempfile::tempdir().unwrap();
    let collector = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket2::SockRef::from(&collector).set_recv_buffer_size(32 << 20).unwrap();
    collector.set_nonblocking(true).unwrap();
    sched_setaffinity(None, &gateway_cores).unwrap();
    let (mut gateway, address) = start_gateway(folder.path(), collector.local_addr().unwrap());

    let key = SigningKey::from_file(folder.path().join("signing.pem"), None).unwrap();
    let verifier = Verifier::with_key(key.public().clone()).require_binding(true);
    let signer = DocumentSigner::new(key, "0123456789abcdef").bind(true);
    let message = envelope(0);
    let library = || {
        sched_setaffinity(None, &gateway_cores).unwrap();
        let sign = || drop(signer.sign(&message, &Placement::default()).unwrap());
        let rate = spell(gateway_cores.count() as usize, TURN, sign) as f64 / TURN.as_secs_f64();
        sched_setaffinity(None, &rest).unwrap();
        rate
    };
    let mut fleet = Fleet::new(address, collector, verifier);
    table(
        &format!(
            "{SIZE} bytes of JSON from each of {DEVICES} devices. The gateway's cores: {}.",
            gateway_cores.count()
        ),
        "the devices send | messages | lost | a second | the library's | ratio | resident MiB at each quarter",
    );
    for (name, share) in
        [("as fast as messages return", None), ("at 80% of the library's rate", Some(0.8))]
    {
        let before = fleet.sent;
        let mut seconds = 0.0;
        let mut signing = 0.0;
        let mut resident = Vec::new();
        for turn in 1..=TURNS {
            let rate = library();
            signing += rate / TURNS as f64;
            seconds += fleet.turn(share.map(|share| share * rate));
            if turn.is_multiple_of(TURNS / 4) {
                resident
                    .push(format!("{:.1}", memory(&gateway.id().to_string(), "VmRSS").unwrap()));
            }
        }
        let messages = fleet.sent - before;
        let lost = fleet.sent - fleet.received;
        let rate = messages as f64 / seconds;
        let resident = resident.join(", ");
        let ratio = rate / signing;
        println!(
            "| {name} | {messages} | {lost} | {rate:.0} | {signing:.0} | {ratio:.2} | {resident} |"
        );
    }
    gateway.kill().unwrap();
    gateway.wait().unwrap();
}
