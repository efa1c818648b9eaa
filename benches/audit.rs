//! `yangprov audit` on 1 KB messages, from a file and through Kafka, against bare ES256.

mod support;

use std::path::Path;

use openssl::ec::EcKey;
use openssl::ecdsa::EcdsaSig;
use support::samples::with_interfaces;
use support::table;
use support::turns::command_among;
use yang_provenance::*;

const MESSAGES: u64 = 200_000;
const ROUTERS: u64 = 10_000;

fn main() {
    let key = SigningKey::generate(Algorithm::Es256).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let public = folder.path().join("public");
    let lines = folder.path().join("lines");
    let signer = DocumentSigner::new(key.clone(), "fleet").bind(true);
    // One interface gives the signed size that is nearest to 1 KB.
    let message = |at: u64| {
        let host = format!("router{}.example.net", at % ROUTERS);
        let envelope = with_interfaces(Encoding::Json, 1, &host, at / ROUTERS + 1);
        signer.sign(&envelope, &Placement::default()).unwrap()
    };
    std::fs::write(&public, key.public().to_pem()).unwrap();
    std::fs::write(&lines, Vec::from_iter((0..MESSAGES).map(message)).join(&b'\n')).unwrap();

    let raw = EcKey::private_key_from_pem(&key.to_pem().unwrap()).unwrap();
    let one = message(0);
    let digest = || {
        let mut hasher = openssl::sha::Sha256::new();
        hasher.update(&one);
        hasher.finish()
    };
    let signature = EcdsaSig::sign(&digest(), &raw).unwrap();
    let verifier = Verifier::with_key(key.public().clone());
    let bare = || assert!(signature.verify(&digest(), &raw).unwrap());
    let ours = || assert!(verifier.verify(&one).unwrap().is_valid());
    let (seconds, peak, [floor, library]) =
        command_among(&[&"audit", &"--key", &public, &lines], [&bare, &ours]);
    let file = MESSAGES as f64 / seconds;

    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut python = std::process::Command::new(root.join(".venv/bin/python"));
    python.arg(root.join("tests/interop/kafka_rate.py")).arg(env!("CARGO_BIN_EXE_yangprov"));
    let output = python.arg(folder.path()).stderr(std::process::Stdio::inherit()).output().unwrap();
    let kafka: f64 = serde_json::from_slice(&output.stdout).unwrap();

    table(
        &format!("{MESSAGES} bound messages of {} bytes from {ROUTERS} routers.", one.len()),
        "work | a second | over the floor's rate",
    );
    for (name, rate) in [
        ("floor: SHA-256 and ES256 on all cores", floor),
        ("`Verifier::verify` on all cores", library),
        (&format!("`audit` of a file, in {peak:.0} MiB"), file),
        ("`audit` from topic to topic", kafka),
    ] {
        println!("| {name} | {rate:.0} | {:.2} |", rate / floor);
    }
}
