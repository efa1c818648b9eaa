//! Known answers, documents that the draft's authors signed, and what real routers send.

use yang_provenance::*;

use crate::samples::*;
use crate::support::*;

#[test]
fn the_draft_vectors_give_the_known_bytes_and_signatures() {
    let Some(folder) = shared("vectors/draft") else { return };
    let key = SigningKey::from_file(folder.join("test-key.pem"), None).unwrap();
    let public = PublicKey::from_file(folder.join("test-key.pem.pub")).unwrap();
    let (signer, verifier) = (DocumentSigner::new(key, KID), Verifier::with_key(public));
    let mut count = 0;
    for path in files(&folder) {
        let name = path.file_name().unwrap().to_str().unwrap();
        let Some((kind, encoding)) = name.split_once(".input.") else { continue };
        let [canonical, known] = ["canonical", "signed"]
            .map(|part| read(folder.join(format!("{kind}.{part}.{encoding}"))));
        let placement = match kind {
            "leaf" => Placement::leaf("interfaces-provenance-augmented:interfaces-provenance")
                .namespace("urn:example:interfaces-provenance-augmented"),
            "annotation" => Placement::new(Method::Annotation),
            _ => Placement::default(),
        };
        let signed = signer.sign(&read(&path), &placement).unwrap();
        assert_eq!(message_in(&signed), message_in(&known), "{name}");
        for document in [&signed, &known] {
            assert_eq!(verifier.signed_content(document).unwrap(), canonical, "{name}");
            let report = verifier.verify(document).unwrap();
            assert!(report.is_valid(), "{name}: {report}");
            assert_eq!(report.signatures[0].profile, Profile::Draft05);
            assert!(kind.starts_with(report.signatures[0].method.name()));
        }
        count += 1;
    }
    assert_eq!(count, 13);
}

#[test]
fn the_reference_documents_verify_and_fail_once_changed() {
    let Some(folder) = shared("vectors/reference") else { return };
    let mut store = TrustStore::new();
    for (kid, file) in [("ec2.key", "signer.pem.pub"), ("ec3.key", "countersigner.pem.pub")] {
        let key = PublicKey::from_file(folder.join(file)).unwrap();
        store.insert(kid, TrustedKey::new(key)).unwrap();
    }
    let (verifier, mut countersigned) = (Verifier::new(store), 0);
    let documents: Vec<_> =
        files(&folder).into_iter().filter(|path| path.extension().unwrap() != "pub").collect();
    assert_eq!(documents.len(), 6);
    for path in documents {
        let document = read(&path);
        let report = verifier.verify(&document).unwrap();
        assert!(report.is_valid(), "{}: {report}", path.display());
        assert_eq!(report.signatures[0].profile, Profile::Reference);
        for counter in &report.signatures[0].countersignatures {
            assert_eq!(counter.verdict, Verdict::Valid);
            countersigned += 1;
        }
        let pinned = verifier.clone().profile(Profile::Draft05).verify(&document).unwrap();
        assert_eq!(pinned.verdict, Verdict::Failed);

        let value = ["GigabitEthernet1", "eth0"].into_iter().find(|v| find(&document, v).is_some());
        let report = verifier.verify(&swap(&document, value.unwrap(), "eth9")).unwrap();
        assert_eq!(report.verdict, Verdict::Failed, "{}", path.display());
        assert!(
            report.signatures[0].countersignatures.iter().all(|c| c.verdict == Verdict::Failed)
        );
    }
    assert_eq!(countersigned, 1);
}

#[test]
fn every_device_notification_signs_verifies_and_fails_once_changed() {
    let Some(folder) = shared("devices") else { return };
    let (signer, verifier) = pair();
    let mut count = 0;
    for path in files(&folder) {
        let (document, name) = (read(&path), path.display().to_string());
        let signed = signer.sign(&document, &Placement::new(Method::Envelope));
        if name.ends_with("system-capabilities.xml") {
            assert_eq!(signed.unwrap_err().kind(), ErrorKind::Placement);
            continue;
        }
        let signed = signed.unwrap_or_else(|error| panic!("{name}: {error}"));
        let report = verifier.verify(&signed).unwrap();
        assert!(report.is_valid(), "{name}: {report}");

        // The last digit of the subscription's id, or in CBOR its last byte.
        let mut changed = signed.clone();
        let id = report.envelope.unwrap().subscription.unwrap();
        let contents = find(&signed, "contents").unwrap();
        let (marker, value) = match report.encoding {
            Encoding::Xml => (b"<id>".to_vec(), id.to_string().into_bytes()),
            Encoding::Json => (b"\"id\"".to_vec(), id.to_string().into_bytes()),
            _ => (b"\x62id".to_vec(), encode(&id.into())),
        };
        let at = contents + find(&signed[contents..], marker).unwrap();
        changed[at + find(&signed[at..], &value).unwrap() + value.len() - 1] ^= 1;
        let report = verifier.verify(&changed).unwrap();
        assert_eq!(report.verdict, Verdict::Failed, "{name}");
        assert_ne!(report.envelope.unwrap().subscription, Some(id));
        count += 1;
    }
    assert_eq!(count, 17);
}

#[test]
fn published_sid_files_override_the_built_in_numbers() {
    let Some(folder) = shared("vectors/sid") else { return };
    let mut sids = Sids::new();
    sids.add_path(folder.join("ietf-yp-notification@2026-09-25.sid")).unwrap();
    sids.add_path(folder.join("ietf-yp-provenance@2026-06-30.sid")).unwrap();
    let (signer, verifier) = pair();
    let plugin = Plugin::new(signer.sids(sids.clone()), KID).unwrap();
    let wire = plugin.emit(&Notification::new(&hex("a119ea60a10107")).unwrap()).unwrap();
    let envelope: ciborium::Value = ciborium::from_reader(&wire[..]).unwrap();
    let (sid, members) = &envelope.as_map().unwrap()[0];
    assert_eq!(*sid, 2958.into());
    assert!(members.as_map().unwrap().iter().any(|(key, _)| *key == (3002 - 2958).into()));
    assert!(verifier.sids(sids.clone()).verify(&wire).unwrap().is_valid());
    let clash = sids.add_path(folder.join("ietf-yp-notification@2025-12-24.sid")).unwrap_err();
    assert_says(clash, "has two SIDs");
}
