//! Signing and verifying a whole envelope with ES256, against the floor and against other stacks.

mod shelf;
#[path = "../support/mod.rs"]
mod support;

use std::hint::black_box;
use std::path::Path;

use openssl::ec::EcKey;
use openssl::ecdsa::EcdsaSig;
use support::samples::{ENCODINGS, SIZES, envelope};
use support::{command, over_passes, race, rates, sustained, table};
use yang_provenance::*;

struct Bench {
    key: SigningKey,
    plugin: Plugin,
    verifier: Verifier,
    folder: tempfile::TempDir,
}

fn main() {
    let key = SigningKey::generate(Algorithm::Es256).unwrap();
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("key"), key.to_pem().unwrap()).unwrap();
    std::fs::write(folder.path().join("public"), key.public().to_pem()).unwrap();
    let plugin = Plugin::new(DocumentSigner::new(key.clone(), "router1-2026"), "router1").unwrap();
    let bench = Bench { verifier: Verifier::with_key(key.public().clone()), key, plugin, folder };
    bench.one_thread();
    bench.two_threads();
    bench.lines();
}

/// An encoding, and a size by its label and in bytes.
type Cell = (Encoding, &'static str, usize);

fn cells(sizes: &[(&'static str, usize)]) -> Vec<Cell> {
    let row = |encoding| sizes.iter().map(move |&(label, size)| (encoding, label, size));
    ENCODINGS.into_iter().flat_map(row).collect()
}

fn digest(message: &[u8]) -> [u8; 32] {
    let mut hasher = openssl::sha::Sha256::new();
    hasher.update(message);
    hasher.finish()
}

impl Bench {
    fn sign(&self, document: &[u8]) -> Vec<u8> {
        black_box(self.plugin.sign_envelope(document).unwrap())
    }

    fn verify(&self, signed: &[u8]) {
        assert!(self.verifier.verify(signed).unwrap().is_valid());
    }

    /// The seconds that the tests' Python implementation takes to sign and to verify.
    fn python(&self, document: &[u8]) -> [f64; 2] {
        let root = Path::new(env!("CARGO_MANIFEST_DIR"));
        let folder = self.folder.path();
        std::fs::write(folder.join("document"), document).unwrap();
        let mut python = std::process::Command::new(root.join(".venv/bin/python"));
        let output =
            python.arg(root.join("tests/interop/stopwatch.py")).arg(folder).output().unwrap();
        serde_json::from_slice(&output.stdout).expect("`make bench` installs the Python packages")
    }

    /// To sign and then to verify, the seconds of the floor, ours, the crates, and ours on a tenth.
    fn times(&self, &(encoding, _, size): &Cell) -> [f64; 8] {
        let raw = EcKey::private_key_from_pem(&self.key.to_pem().unwrap()).unwrap();
        let document = envelope(encoding, size);
        let tenth = envelope(encoding, (size / 10).max(1000));
        let signed = self.sign(&document);
        let signed_tenth = self.sign(&tenth);
        self.verify(&shelf::sign(&self.key, encoding, &document));
        let signature = EcdsaSig::sign(&digest(&signed), &raw).unwrap();
        race([
            &mut || _ = black_box(EcdsaSig::sign(&digest(&document), &raw).unwrap()),
            &mut || _ = self.sign(&document),
            &mut || _ = black_box(shelf::sign(&self.key, encoding, &document)),
            &mut || _ = self.sign(&tenth),
            &mut || assert!(signature.verify(&digest(&signed), &raw).unwrap()),
            &mut || self.verify(&signed),
            &mut || assert!(shelf::verify(self.key.public(), encoding, &signed)),
            &mut || self.verify(&signed_tenth),
        ])
    }

    fn one_thread(&self) {
        table(
            "One thread. Each ratio is a time over the floor's, or over ours.",
            "encoding | size | operation | floor µs | ours µs | ours / floor | Rust crates / ours | Python / ours | ours / a tenth the size",
        );
        let cells = cells(&SIZES);
        for (&(encoding, label, size), times) in
            cells.iter().zip(over_passes(&cells, |cell| self.times(cell)))
        {
            let rows = ["sign", "verify"].into_iter().zip(times.as_chunks().0);
            for ((operation, [floor, ours, shelf, tenth]), python) in
                rows.zip(self.python(&envelope(encoding, size)))
            {
                let growth =
                    if size > 1000 { format!("{:.1}", ours / tenth) } else { String::new() };
                println!(
                    "| {encoding} | {label} | {operation} | {:.0} | {:.0} | {:.2} | {:.1} | {:.0} | {growth} |",
                    floor * 1e6,
                    ours * 1e6,
                    ours / floor,
                    shelf / ours,
                    python / ours,
                );
            }
        }
    }

    fn two_threads(&self) {
        table(
            "The rate of two threads over that of one.",
            "encoding | size | sign | verify | floor",
        );
        let cells = cells(&SIZES[..2]);
        let all = over_passes(&cells, |&(encoding, _, size)| {
            let document = envelope(encoding, size);
            let signed = self.sign(&document);
            let pairs = [
                rates([1, 2], || _ = self.sign(&document)),
                rates([1, 2], || self.verify(&signed)),
                rates([1, 2], || _ = black_box(self.key.sign(&document))),
            ];
            std::array::from_fn::<_, 6, _>(|at| pairs.as_flattened()[at].recip())
        });
        for ((encoding, label, _), times) in cells.into_iter().zip(all) {
            let [sign, verify, floor] = [0, 2, 4].map(|at| times[at] / times[at + 1]);
            println!("| {encoding} | {label} | {sign:.2} | {verify:.2} | {floor:.2} |");
        }
    }

    fn lines(&self) {
        table(
            "`--lines` on JSON, against the library on all cores.",
            "size | operation | lines | a second | command / library | peak MiB | with a tenth of the lines",
        );
        let file = |name| self.folder.path().join(name);
        let key = file("key");
        let public = file("public");
        let input = file("lines");
        for ((label, size), count) in SIZES.into_iter().zip([100_000, 20_000]) {
            let document = envelope(Encoding::Json, size);
            let signed = self.sign(&document);
            for (operation, line) in [("sign", &document), ("verify", &signed)] {
                let run = |count: usize| {
                    std::fs::write(&input, [line, &b"\n"[..]].concat().repeat(count)).unwrap();
                    let once = |_| match operation {
                        "sign" => command(&[
                            &"sign",
                            &"--key",
                            &key,
                            &"--kid",
                            &"router1-2026",
                            &"--lines",
                            &input,
                        ]),
                        _ => command(&[&"verify", &"--key", &public, &"--lines", &input]),
                    };
                    (0..3).map(once).min_by(|a, b| a.0.total_cmp(&b.0)).unwrap()
                };
                let (seconds, peak) = run(count);
                let (_, small_peak) = run(count / 10);
                let one =
                    || if operation == "sign" { _ = self.sign(line) } else { self.verify(line) };
                let library = (0..3).map(|_| sustained(count, one)).fold(0.0, f64::max);
                let rate = count as f64 / seconds;
                println!(
                    "| {label} | {operation} | {count} | {rate:.0} | {:.2} | {peak:.0} | {small_peak:.0} |",
                    rate / library
                );
            }
        }
    }
}
