//! Reading many messages from one file, and finding envelopes as collectors wrap them.
#![cfg(feature = "server")]

mod support;

use support::*;
use yang_provenance::*;

/// Gives a few bytes at a time, as a pipe may.
struct Trickle(std::vec::IntoIter<u8>, usize);

impl std::io::Read for Trickle {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        Ok(buffer.iter_mut().take(self.1).zip(&mut self.0).map(|(slot, byte)| *slot = byte).count())
    }
}

fn messages(file: &[u8], limit: usize) -> Vec<Vec<u8>> {
    let read = |step| {
        let reader = MessageReader::new(
            Trickle(Vec::from(file).into_iter(), step),
            Limits::default().bytes(limit),
        );
        reader.map(|message| message.unwrap().bytes).collect::<Vec<_>>()
    };
    assert!(
        [1, 7].into_iter().all(|step| read(step) == read(usize::MAX)),
        "{:?}",
        String::from_utf8_lossy(file)
    );
    read(usize::MAX)
}

#[test]
fn each_form_of_file_gives_its_messages() {
    for (file, expected) in [
        ("\u{feff}{\"a\":1}\r\n\n{\n{\"b\":2}", &["{\"a\":1}", "{", "{\"b\":2}"][..]),
        ("{\n \"a\": {\n }\n}\n{\n \"b\": 2\n}\n", &["{\n \"a\": {\n }\n}", "{\n \"b\": 2\n}"]),
        ("<a/>\n<b>\n<c/>\n", &["<a/>", "<b>", "<c/>"]),
        ("<a>\n</a>]]>]]>\n<b]]>]]><c/>]]>]]>\n", &["<a>\n</a>", "<b", "<c/>"]),
        ("<a/>]]>]]>\n<b>\n</b>", &["<a/>", "<b>\n</b>"]),
        (
            "\n#2\n<a\n#6\n\n##\n/>\n##\n\n#x\n<b/>\n##\n\n#4\n<c/>\n##\n",
            &["<a\n##\n/>", "#x\n<b/>\n", "<c/>"],
        ),
        ("\n \n", &[]),
    ] {
        let found = messages(file.as_bytes(), 100);
        assert_eq!(found.iter().map(|own| text(own)).collect::<Vec<_>>(), expected);
    }
}

#[test]
fn a_cbor_sequence_goes_on_after_damage() {
    let (good, open) = (
        to_cbor(r#"{"a:b":{"c":[1,"x",{}]}}"#),
        b"\xa1\x63a:b\xbf\x61c\x5f\x41\x00\xff\xff".to_vec(),
    );
    let all =
        [good.clone(), open, swap(&good, b"\x61x", b"\xfcx"), good.clone(), good[..7].to_vec()];
    assert_eq!(messages(&all.concat(), 100), all);
}

#[test]
fn a_message_past_the_limit_is_cut_and_the_next_is_whole() {
    for (start, ending) in [("{}\n", "\n"), ("<a/>]]>]]>\n", "]]>]]>")] {
        let found = messages(format!("{start}{}{ending}{start}", "x".repeat(500)).as_bytes(), 40);
        assert_eq!((found.len(), found[1].len(), &found[2]), (3, 41, &found[0]));
    }
}

#[test]
fn an_envelope_is_found_in_a_wrapper_and_behind_a_prefix_and_nothing_beside_it_passes() {
    let (signer, verifier) = pair();
    let (plugin, auditor) = (Plugin::new(signer.bind(true), KID).unwrap(), Auditor::new(verifier));
    let [json, xml] = [r#"{"a:b":{}}"#, "<b/>"].map(|own| {
        String::from_utf8(plugin.emit(&Notification::new(own.as_bytes()).unwrap()).unwrap())
            .unwrap()
    });
    let wrapped = format!(
        r#"{{"ietf-telemetry-message:message":{{"telemetry-message-metadata":{{"x":1}},"payload":{json}}}}}"#
    );
    let in_xml = format!(
        r#"<message xmlns="urn:ietf:params:xml:ns:yang:ietf-telemetry-message"><payload>{xml}</payload></message>"#
    );
    let collector = DocumentSigner::new(key(), "collector");
    for document in [&json, &wrapped, &in_xml] {
        for prefix in [&[][..], &[0, 0, 0, 1, 44], &[1; 17]] {
            let message = [prefix, document.as_bytes()].concat();
            let report = auditor.verify(&message).unwrap();
            assert!(report.is_valid() && report.header_protected);
            let countersigned = auditor.countersign(&collector, &message, &report).unwrap();
            assert!(countersigned.starts_with(prefix));
            assert_eq!(
                auditor.verify(&countersigned).unwrap().signatures[0].countersignatures.len(),
                1
            );
        }
    }
    for forged in [
        format!(r#"{{"x:alarm":{{}},{}"#, &wrapped[1..]),
        wrapped.replace(r#""payload""#, r#""Payload":{},"payload""#),
    ] {
        assert_eq!(auditor.verify(forged.as_bytes()).unwrap().verdict, Verdict::Partial);
    }

    // A stranger's signature in the wrapper does not get countersigned along with the real one.
    let place = Placement::leaf("x:s").at("/message/telemetry-message-metadata");
    let message = DocumentSigner::new(key(), "stranger").sign(wrapped.as_bytes(), &place).unwrap();
    let countersigned =
        auditor.countersign(&collector, &message, &auditor.verify(&message).unwrap()).unwrap();
    let all = Verifier::without_keys().verify(&countersigned).unwrap().signatures;
    assert_eq!(all.iter().map(|own| own.countersignatures.len()).collect::<Vec<_>>(), [0, 1]);
}
