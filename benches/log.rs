//! Durable appends to the transparency log, and the time for proofs as it grows.

mod support;

use std::io::Write;
use std::time::Instant;

use support::{race, table};
use yang_provenance::*;

const BATCH: u64 = 10_000;

fn entry(index: u64) -> LogEntry {
    LogEntry(openssl::sha::sha256(&index.to_be_bytes()))
}

fn main() {
    // The system's temporary folder may be in memory.
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let log = Log::open_to_write(folder.path().join("log"), false).unwrap();
    let mut plain = std::fs::File::create(folder.path().join("plain")).unwrap();
    table(
        "Appends in batches of 10,000, against writing the entries to a file and syncing it.",
        "up to entry | a second | time / the plain file's",
    );
    for quarter in 0..4 {
        let mut ours = 0.0;
        let mut floor = 0.0;
        for first in (quarter * 25..(quarter + 1) * 25).map(|batch| batch * BATCH) {
            let entries = Vec::from_iter((first..first + BATCH).map(entry));
            let started = Instant::now();
            assert_eq!(log.add(&entries).unwrap()[0], first);
            ours += started.elapsed().as_secs_f64();
            let bytes = Vec::from_iter(entries.iter().flat_map(|entry| entry.0));
            let started = Instant::now();
            plain.write_all(&bytes).and_then(|()| plain.sync_all()).unwrap();
            floor += started.elapsed().as_secs_f64();
        }
        let size = log.head().unwrap().size;
        println!("| {size} | {:.0} | {:.0} |", 25.0 * BATCH as f64 / ours, ours / floor);
    }

    let key = SigningKey::generate(Algorithm::Es256).unwrap();
    let verifier = Verifier::with_key(key.public().clone());
    let signer = DocumentSigner::new(key, "log");
    let log = &log;
    let signer = &signer;
    let receipt = |size: u64| move || _ = log.receipt(signer, fastrand::u64(..size), size).unwrap();
    let growth = |size: u64| {
        move || _ = log.consistency(signer, fastrand::u64(1..size), size, false).unwrap()
    };
    table("Proofs for random entries.", "proof | µs at 1,000 | at 1,000,000 | ratio");
    for (name, [small, large]) in [
        ("inclusion", race([&mut receipt(1000), &mut receipt(1_000_000)])),
        ("consistency", race([&mut growth(1000), &mut growth(1_000_000)])),
    ] {
        println!("| {name} | {:.0} | {:.0} | {:.1} |", small * 1e6, large * 1e6, large / small);
    }
    let last = log.receipt(signer, 999_999, 1_000_000).unwrap();
    assert_eq!(verifier.verify_inclusion(&last, &entry(999_999)).unwrap().1, log.head().unwrap());
}
