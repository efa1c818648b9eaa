//! Reading many messages from one file, and writing them to one.

use yang_provenance::*;

use crate::support::*;

/// Gives a few bytes at a time, as a pipe may.
struct Trickle(std::vec::IntoIter<u8>, usize);

impl std::io::Read for Trickle {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let mut length = 0;
        for (slot, byte) in buffer.iter_mut().take(self.1).zip(&mut self.0) {
            *slot = byte;
            length += 1;
        }
        Ok(length)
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
        assert_eq!(found.iter().map(|message| text(message)).collect::<Vec<_>>(), expected);
    }
}

#[test]
fn a_cbor_sequence_goes_on_after_damage() {
    let good = to_cbor(r#"{"a:b":{"c":[1,"x",{}]}}"#);
    let open = b"\xa1\x63a:b\xbf\x61c\x5f\x41\x00\xff\xff".to_vec();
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

/// Five signed messages, with their framing, in each form that a file can have.
fn forms() -> Vec<(&'static str, Vec<Vec<u8>>, Verifier)> {
    // With this key and one time, the files are the same in every run.
    let key = openssl::pkey::PKey::private_key_from_raw_bytes(&[7; 32], openssl::pkey::Id::ED25519);
    let key =
        SigningKey::from_bytes(&key.unwrap().private_key_to_pem_pkcs8().unwrap(), None).unwrap();
    let time = std::time::UNIX_EPOCH + std::time::Duration::from_secs(1_800_000_000);
    let verifier = Verifier::with_key(key.public().clone());
    let plugin = Plugin::new(DocumentSigner::new(key, "k"), "r1").unwrap();
    let five = |event: &[u8]| {
        let event = Notification::new(event).unwrap().event_time(time).unwrap();
        [(); 5].map(|()| plugin.emit(&event).unwrap())
    };
    let json = r#"{"a:b":{"list":[{"c":"x}{\"y"},{"c":[1,2]}]}}"#;
    let [json, cbor, xml] =
        [json.as_bytes(), &to_cbor(json), b"<b xmlns='urn:a'>\t<c d='>'/><!--<e>--></b>"].map(five);
    let framed = |all: &[Vec<u8>; 5], frame: &dyn Fn(&str) -> String| {
        all.iter().map(|message| frame(text(message)).into_bytes()).collect::<Vec<_>>()
    };
    let indented = |message: &str| {
        serde_json::to_string_pretty(&serde_json::from_str::<serde_json::Value>(message).unwrap())
            .unwrap()
    };
    let flush_left = |message: &str| {
        indented(message).lines().map(|line| line.trim().to_owned() + "\n").collect()
    };
    // Only the header is broken into lines, so a signature without binding holds.
    let tag_by_line = |message: &str| {
        let (header, contents) = message.split_once("<contents>").unwrap();
        format!("{}\n<contents>{contents}", header.replace("><", ">\n<"))
    };
    let in_chunks = |message: &str| {
        format!("\n#9\n{}\n#{}\n{}\n##\n", &message[..9], message.len() - 9, &message[9..])
    };
    let event = |message: &str| {
        message.lines().map(|line| format!("data: {line}\n")).collect::<String>() + "\n"
    };
    [
        ("JSON lines", framed(&json, &|message| format!("{message}\n"))),
        ("JSON without line breaks", framed(&json, &str::to_owned)),
        ("indented JSON", framed(&json, &|message| indented(message) + "\n")),
        ("JSON without indentation", framed(&json, &flush_left)),
        ("XML lines", framed(&xml, &|message| format!("{message}\r\n"))),
        ("XML without line breaks", framed(&xml, &str::to_owned)),
        (
            "XML with declarations",
            framed(&xml, &|message| format!("<?xml version=\"1.0\"?>\n{message}\n")),
        ),
        ("XML of many lines", framed(&xml, &|message| tag_by_line(message) + "\n")),
        ("that, with markers", framed(&xml, &|message| tag_by_line(message) + "]]>]]>\n")),
        ("markers", framed(&xml, &|message| format!("{message}]]>]]>"))),
        ("one chunk", framed(&xml, &|message| format!("\n#{}\n{message}\n##\n", message.len()))),
        ("several chunks", framed(&xml, &in_chunks)),
        ("events", framed(&json, &|message| format!(": ping\n\nid: 1\n{}", event(message)))),
        ("events of many lines", framed(&json, &|message| event(&indented(message)))),
        ("CBOR", cbor.to_vec()),
        (
            "CBOR without a count",
            cbor.map(|message| [&[0xbf], &message[1..], &[0xff]].concat()).to_vec(),
        ),
    ]
    .map(|(name, all)| (name, all, verifier.clone()))
    .into()
}

#[test]
fn each_form_gives_five_valid_messages() {
    for (name, all, verifier) in forms() {
        let found = messages(&all.concat(), 10_000);
        let valid = found
            .iter()
            .filter(|message| verifier.verify(message).is_ok_and(|report| report.is_valid()));
        assert_eq!((found.len(), valid.count()), (5, 5), "{name}");
    }
}

#[test]
fn one_damaged_byte_or_one_cut_costs_one_message() {
    let seed: Option<u64> = std::env::var("SEEDS").ok().map(|seed| seed.parse().unwrap());
    let mut random = fastrand::Rng::with_seed(seed.unwrap_or(14));
    for (name, all, _) in forms() {
        let read = |file: Vec<u8>| {
            let reader = MessageReader::new(std::io::Cursor::new(file), Limits::default());
            reader.map(|message| message.unwrap().bytes).collect::<Vec<_>>()
        };
        let sound = read(all.concat());
        for (victim, at) in
            [0, 2].into_iter().flat_map(|index| (0..all[index].len()).map(move |at| (index, at)))
        {
            // All of a message's two ends, and a sample of the rest.
            let is_inside = (48..all[victim].len() - 24).contains(&at);
            if is_inside && seed.is_none() && random.u8(..6) > 0 {
                continue;
            }
            let any = random.u8(..);
            let mut hostile = b"\n{}[]\"\\<>/?!#:, \x00\xa1\xbf\xff\x81\x78\x59".to_vec();
            if (3..all[victim].len() - 3).contains(&at) {
                hostile = vec![*random.choice(&hostile).unwrap()];
            }
            let mut damaged = vec![all[victim][..at].to_vec()];
            // RFC 6242 makes one message of two if a cut chunk happens to end where another starts.
            // So does an event of many lines that is cut where a value is due.
            // And a CBOR envelope that is cut just before its contents takes the next for them.
            let takes_the_next = damaged[0].ends_with(b"\x68contents");
            if name == "several chunks" || name == "events of many lines" || takes_the_next {
                damaged.clear();
            }
            for byte in hostile.into_iter().chain([any]) {
                damaged.push([&all[victim][..at], &[byte], &all[victim][at + 1..]].concat());
            }
            for framed in damaged {
                let mut file = all.clone();
                file[victim] = framed;
                let found = read(file.concat());
                let lost = sound.iter().filter(|message| !found.contains(message)).count();
                let shown = String::from_utf8_lossy(&file[victim]);
                assert!(lost <= 1, "{name}: {lost} lost after {shown:?} as message {victim}");
                // A cut before the message's first byte leaves nothing to count.
                let is_gone = !shown.contains(['{', '<']) && file[victim].len() < 20;
                assert!(found.len() >= 5 || is_gone, "{name}: {shown:?} vanished");
            }
        }
    }
}

#[test]
fn a_message_is_placed_by_its_line_where_it_has_one() {
    let places = |file: &'static str| {
        let all = MessageReader::new(file.as_bytes(), Limits::default());
        all.map(|message| message.unwrap().place()).collect::<Vec<_>>()
    };
    assert_eq!(places("x\n\n{}\r\n{\"a\n{}"), ["line 1", "line 3", "line 4", "line 5"]);
    assert_eq!(places("{}{}\n"), ["message 1", "message 2"]);
}

#[test]
fn only_a_session_has_talk_and_no_notification_hides_in_it() {
    let talk = |file: &str| {
        let file = file.replace("NS", "xmlns='urn:ietf:params:xml:ns:netconf:base:1.0'");
        let all = MessageReader::new(std::io::Cursor::new(file), Limits::default());
        all.map(|message| message.unwrap().is_session_talk).collect::<Vec<_>>()
    };
    assert_eq!(
        talk("<hello NS/>]]>]]><rpc NS/>]]>]]><rpc-reply NS/>]]>]]><a/>"),
        [true, true, true, false]
    );
    assert_eq!(talk("<rpc-reply NS/>]]>]]>"), [false]);
    let hiding = "<hello NS/>]]>]]><rpc-reply NS><envelope><contents/></envelope></rpc-reply>";
    assert_eq!(talk(hiding), [true, false]);
}

#[test]
fn no_message_changes_the_framing_of_an_archive() {
    let planted = to_cbor(r#"{"a:b":{"planted":1}}"#);
    let hostile: Vec<Vec<u8>> = [
        &b"<a><!-- ]]>]]><planted/>]]>]]> --></a>"[..],
        b"<a><?b ]]>]]><planted/>]]>]]>?></a>",
        b"<a b=']]>]]>'/>",
        b"<a/><planted/>",
        b"<a/>\n<!-- c -->",
        b"<a>\n<a>\n</a>\n</a>",
        b"<a><!--\n{\"planted\":1}\n--></a>",
        b"<hello xmlns='urn:ietf:params:xml:ns:netconf:base:1.0'/>",
        b"<raw-message xmlns=\"urn:yang-provenance:archive\">PGEvPg==</raw-message>",
        b"{\"yang-provenance-archive:raw-message\":\"e30=\"}",
        b"{\"a\":\"x\ny\"}",
        b"{\"a\":1}{\"planted\":1}",
        b"{\"a\":",
        b"junk\n{\"planted\":1}\n",
        b"\n#4\n<a/>\n##\n",
        b"\xd4\xc3\xb2\xa1",
        b"\xff\xfe<\x00",
        b"",
        &[&planted[..], &planted].concat(),
        &planted[..planted.len() - 1],
        &[&planted[..planted.len() - 1], &planted].concat(),
    ]
    .map(Vec::from)
    .into();
    let honest = [b"<a><b>1</b></a>".to_vec(), b"{\"a:b\":{}}".to_vec(), to_cbor(r#"{"a:b":{}}"#)];
    for (message, odd) in
        honest.iter().flat_map(|message| hostile.iter().map(move |odd| (message, odd)))
    {
        for all in [vec![message, odd, message, odd], vec![odd, message, message]] {
            let mut framer = MessageFramer::new();
            let file: Vec<u8> = all.iter().flat_map(|message| framer.frame(message)).collect();
            assert_eq!(messages(&file, 1000).iter().collect::<Vec<_>>(), all);
            // So it is for a tool that knows only the marker, or only lines.
            match file[0] {
                b'<' => assert_eq!(text(&file).matches("]]>]]>").count(), all.len()),
                b'{' => assert_eq!(text(&file).lines().count(), all.len()),
                _ => {}
            }
        }
        let mut framer = MessageFramer::continuing(message);
        assert!(framer.frame(message).starts_with(message));
    }
}

#[test]
fn a_root_with_a_prefix_is_found_after_a_damaged_first_one() {
    let one = "<n:envelope xmlns:n='urn:x:ietf-yp-notification'><n:a/></n:envelope>\n";
    let found = messages(format!("X{}{one}{one}", &one[1..]).as_bytes(), 1000);
    assert_eq!(found[1..], [one.trim_end().as_bytes(); 2]);
}

#[test]
fn the_head_of_an_event_stream_is_passed_over_unless_it_holds_a_notification() {
    let count = |line: &str| {
        messages(format!("HTTP/1.1 200 OK\n{line}\n\ndata: {{}}\n\n").as_bytes(), 1000).len()
    };
    assert_eq!(["Link: </restconf>", r#"NEL: {"a":1}"#].map(count), [1, 1]);
    for line in [r#" {"a:b":{}}"#, r#"Xdata: {"ietf-yp-notification:envelope":{}}"#] {
        assert!(count(line) > 1, "{line}");
    }
}
