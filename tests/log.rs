//! The transparency log and its receipts.
#![cfg(feature = "log")]

mod support;

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use ciborium::Value;
use support::*;
use yang_provenance::*;

const ENVELOPE: &str = r#"{"ietf-yp-notification:envelope":{"contents":{"a:b":{"c":"eth0"}}}}"#;

fn entries(numbers: std::ops::Range<u32>) -> Vec<LogEntry> {
    numbers.map(|number| LogEntry(openssl::sha::sha256(&number.to_be_bytes()))).collect()
}

fn new_log(blind: bool) -> (tempfile::TempDir, Log) {
    let folder = tempfile::tempdir().unwrap();
    let log = Log::open_to_write(&folder, blind).unwrap();
    (folder, log)
}

fn items(receipt: &[u8]) -> Vec<Value> {
    ciborium::from_reader::<Value, _>(receipt).unwrap().into_tag().unwrap().1.into_array().unwrap()
}

#[test]
fn published_receipts_give_their_expected_results() {
    let Some(folder) = shared("vectors/receipts/test-vectors/v1") else { return };
    for (case, cause) in [
        ("valid-es256", None),
        ("valid-eddsa", None),
        ("fail-bad-statement-sig", None),
        ("fail-tampered-path", Some("was changed")),
        ("fail-unsupported-vds", Some("another kind of tree")),
    ] {
        let file = |name| read(folder.join(case).join(name));
        let expected: serde_json::Value = serde_json::from_slice(&file("expected.json")).unwrap();
        let verifier =
            Verifier::with_key(PublicKey::from_bytes(&file("log-key.pub"), None).unwrap());
        let found = verifier.verify_inclusion(
            &file("receipt.cose"),
            &LogEntry(openssl::sha::sha256(&file("statement.cose"))),
        );
        assert_eq!(found.is_ok(), expected["receipt_valid"], "{case}");
        match found {
            Ok((index, head)) => assert_eq!(
                format!("{index} {head}"),
                format!(
                    "{} {}:{}",
                    expected["leaf_index"],
                    expected["tree_size"],
                    expected["reconstructed_root"].as_str().unwrap()
                )
            ),
            Err(error) => assert_says(error, cause.unwrap()),
        }
        // The statements are no provenance signatures, so their own check is made here by hand.
        let statement = items(&file("statement.cose"));
        let (structure, mut message) = (
            vec![
                "Signature1".into(),
                statement[0].clone(),
                Value::Bytes(Vec::new()),
                statement[2].clone(),
            ],
            Vec::new(),
        );
        ciborium::into_writer(&Value::Array(structure), &mut message).unwrap();
        let issuer = PublicKey::from_bytes(&file("issuer-key.pub"), None).unwrap();
        assert_eq!(
            issuer.verifies(issuer.algorithm(), &message, statement[3].as_bytes().unwrap()),
            expected["statement_signature_valid"]
        );
    }
}

#[test]
fn every_proof_in_small_trees_holds_for_its_own_claim_only() {
    for blind in [false, true] {
        let ((_folder, log), (signer, verifier), all) = (new_log(blind), pair(), entries(0..19));
        all.chunks(4).for_each(|some| _ = log.add(some).unwrap());
        for size in 1..=18 {
            let head = log.head_at(size).unwrap();
            for index in 0..size {
                let receipt = log.receipt(&signer, index, size).unwrap();
                assert_eq!(
                    verifier.verify_inclusion(&receipt, &all[index as usize]),
                    Ok((index, head))
                );
                assert_eq!(
                    verifier.verify_inclusion(&receipt, &all[18]).unwrap_err().kind(),
                    ErrorKind::Proof
                );

                let (old, attach) = (log.head_at(index + 1).unwrap(), index % 2 == 0);
                let receipt = log.consistency(&signer, old.size, size, attach).unwrap();
                assert_eq!(
                    (verifier.verify_consistency(&receipt, &old), items(&receipt)[2].is_bytes()),
                    (Ok(head), attach)
                );
                assert!(
                    verifier
                        .verify_consistency(&receipt, &TreeHead { root: all[0].0, ..old })
                        .is_err()
                );
                assert!(
                    verifier.verify_consistency(&receipt, &log.head_at(index).unwrap()).is_err()
                );
            }
        }
        assert!(pair().1.verify_inclusion(&log.receipt(&signer, 0, 1).unwrap(), &all[0]).is_err());
    }
}

#[test]
fn an_entry_keeps_its_first_index_and_blinding_hides_it() {
    let [(folder, log), (_other, blinded)] = [false, true].map(new_log);
    assert_eq!(log.add(&[entries(0..3), entries(1..2)].concat()), Ok(vec![0, 1, 2, 1]));
    drop(log);
    assert_says(Log::open_to_write(&folder, true).unwrap_err(), "without blinding");
    let log = Log::open_to_write(&folder, false).unwrap();
    assert_eq!(
        (log.add(&entries(2..4)), blinded.add(&entries(0..4)), blinded.add(&entries(1..2))),
        (Ok(vec![2, 3]), Ok(vec![0, 1, 2, 3]), Ok(vec![1]))
    );
    assert_ne!(log.head(), blinded.head());
    assert_says(log.receipt(&pair().0, 4, 4).unwrap_err(), "no index 4");
    assert_says(log.consistency(&pair().0, 1, 5, false).unwrap_err(), "has 4 entries");
}

#[test]
fn one_signature_serves_a_size_and_a_reader_works_beside_the_one_writer() {
    let ((folder, log), own) = (new_log(false), Switched::new());
    let signer = DocumentSigner::new(Arc::clone(&own), "log");
    log.add(&entries(0..5)).unwrap();
    assert_says(Log::open_to_write(&folder, false).unwrap_err(), "another writer");
    let reader = Log::open(&folder).unwrap();
    assert!(reader.add(&entries(5..6)).is_err());
    let receipts = [
        log.receipt(&signer, 0, 5),
        reader.receipt(&signer, 4, 5),
        reader.consistency(&signer, 2, 5, false),
    ];
    assert!(receipts.iter().all(Result::is_ok) && own.calls.load(SeqCst) == 1);

    // A kid that is used again for another key gets that key's signature.
    let (new, entry) = (key(), entries(0..1)[0]);
    let receipt = log.receipt(&DocumentSigner::new(new.clone(), "log"), 0, 5).unwrap();
    Verifier::with_key(new.public().clone()).verify_inclusion(&receipt, &entry).unwrap();
}

#[test]
fn a_receipt_rides_on_the_signature_and_can_be_required() {
    let ((_folder, log), (signer, verifier), (log_signer, logs)) = (new_log(false), pair(), pair());
    let issue =
        |entry: &LogEntry| log.receipt(&log_signer, log.add(&[*entry])?[0], log.head()?.size);
    let strict = verifier.clone().require_receipt(logs);
    let xml = r#"<envelope xmlns="urn:ietf:params:xml:ns:yang:ietf-yp-notification"><contents><c>eth0</c></contents></envelope>"#;
    for document in [ENVELOPE.into(), to_cbor(ENVELOPE), xml.into()] {
        let signed = signer.sign(&document, &Placement::default()).unwrap();
        assert_says(
            strict.verify(&signed).unwrap(),
            "failed: the signature is right, but it has no receipt",
        );
        let attached = verifier.attach_receipts(&signed, issue).unwrap();
        let countersigned = DocumentSigner::new(key(), "other").countersign(&attached).unwrap();
        assert_eq!(verifier.log_entries(&countersigned), verifier.log_entries(&signed));
        assert!(
            [&verifier, &strict].iter().all(|own| own.verify(&countersigned).unwrap().is_valid())
        );
        assert!(!strict.verify(&swap(&attached, "eth0", "eth1")).unwrap().is_valid());
        assert!(!verifier.clone().require_receipt(pair().1).verify(&attached).unwrap().is_valid());
        let anothers = verifier.attach_receipts(&signed, |_| issue(&LogEntry([0; 32]))).unwrap();
        assert_says(strict.verify(&anothers).unwrap(), "another entry");
    }
}

#[test]
fn a_damaged_store_is_an_error_and_never_a_wrong_receipt() {
    let ((folder, log), (signer, verifier), all) = (new_log(false), pair(), entries(0..300));
    log.add(&all).unwrap();
    let (head, file) = (log.head().unwrap(), folder.path().join("log.sqlite"));
    drop(log);
    let (whole, mut random, mut noticed) = (read(&file), fastrand::Rng::with_seed(8), 0);
    for round in 0..150 {
        let (copy, mut damaged, at) =
            (tempfile::tempdir().unwrap(), whole.clone(), random.usize(..whole.len()));
        if round % 10 == 0 {
            damaged.truncate(at * round / 150)
        } else {
            damaged[at] ^= 1 << random.u8(..8)
        }
        std::fs::write(copy.path().join("log.sqlite"), &damaged).unwrap();
        let opened = Log::open_to_write(&copy, false);
        for index in (round % 30..300).step_by(30) {
            if let Some(receipt) =
                opened.as_ref().ok().and_then(|log| log.receipt(&signer, index as u64, 300).ok())
            {
                assert_eq!(
                    verifier.verify_inclusion(&receipt, &all[index]),
                    Ok((index as u64, head))
                );
            }
        }
        match opened.and_then(|log| log.check().and(log.head())) {
            Ok(found) => assert_eq!(found, head),
            Err(error) => noticed += usize::from(error.to_string().contains("damaged")),
        }
    }
    assert!(noticed > 50, "{noticed}");
}

#[derive(Debug)]
struct Full;

impl Recorder for Full {
    fn record(&self, _: LogEntry) -> Result<()> {
        Err(Error::new(ErrorKind::Io, "full"))
    }
}

#[test]
fn a_plugin_logs_all_that_it_signs_or_sends_nothing() {
    let ((folder, log), (signer, verifier)) = (new_log(false), pair());
    let (plugin, event) =
        (Plugin::new(signer, KID).unwrap(), Notification::new(br#"{"a:b":{}}"#).unwrap());
    let each_way =
        || [plugin.emit(&event), plugin.emit(&event), plugin.sign_envelope(ENVELOPE.as_bytes())];
    plugin.set_recorder(Some(Arc::new(Full)));
    assert!(each_way().iter().all(Result::is_err));
    plugin.set_recorder(Some(Arc::new(LogWriter::start(log).unwrap())));
    let sent = each_way().map(|wire| verifier.log_entries(&wire.unwrap()).unwrap()[0]);
    plugin.set_recorder(None);
    let log = Log::open_to_write(&folder, false).unwrap();
    assert_eq!(sent.map(|entry| log.index_of(&entry).unwrap()), [0, 0, 1].map(Some));
}

#[test]
fn a_writer_that_cannot_keep_up_refuses_and_loses_nothing() {
    let (folder, log) = new_log(false);
    let (writer, all) = (LogWriter::start(log).unwrap(), entries(0..70_000));
    let other = rusqlite::Connection::open(folder.path().join("log.sqlite")).unwrap();
    other.execute_batch("BEGIN IMMEDIATE").unwrap();
    let taken = all.iter().take_while(|entry| writer.record(**entry).is_ok()).count();
    drop(other);
    writer.flush().unwrap();
    assert_eq!((taken, Log::open(&folder).unwrap().head().unwrap().size), (65_536, 65_536));
}
