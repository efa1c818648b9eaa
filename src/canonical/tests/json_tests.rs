//! JCS, against its published vectors and `serde_json_canonicalizer`.

use std::fs;

use super::*;
use crate::shared::{files, shared};

fn jcs(source: &str) -> String {
    String::from_utf8(canonical(source.as_bytes(), Encoding::Json).unwrap()).unwrap()
}

#[test]
fn published_jcs_documents() {
    let Some(folder) = shared("vectors/jcs") else { return };
    for input in files(&folder.join("input")) {
        let expected = fs::read_to_string(folder.join("output").join(input.file_name().unwrap()));
        assert_eq!(jcs(&fs::read_to_string(input).unwrap()), expected.unwrap());
    }
}

#[test]
fn published_jcs_numbers() {
    let Some(file) = shared("vectors/jcs/es6-numbers-10k.txt") else { return };
    let text = fs::read_to_string(file).unwrap();
    assert_eq!(text.lines().count(), 10_000);
    for (bits, expected) in text.lines().map(|line| line.split_once(',').unwrap()) {
        let value = f64::from_bits(u64::from_str_radix(bits, 16).unwrap());
        // Rust's shortest digits name the same double, though on a tie not always by the same digits.
        match canonical(format!("{value:e}").as_bytes(), Encoding::Json) {
            Ok(ours) => assert_eq!(ours, expected.as_bytes()),
            Err(error) => panic!("{value:e}: {error}"),
        }
        assert_eq!(jcs(expected), expected);
    }
}

#[test]
fn integers_that_jcs_would_change_are_refused() {
    for number in [
        "9007199254740993",
        "-9007199254740993",
        "9007199254740993.0",
        "9.007199254740993e15",
        "18446744073709551616",
        "1e400",
    ] {
        assert_refused(number, Encoding::Json, "RFC 7951 writes 64-bit integers as strings");
    }
    assert_eq!(
        jcs("[9007199254740992,1000000000000000000000,-0,1.50,0e99999999999999999999]"),
        "[9007199254740992,1e+21,0,1.5,0]"
    );
}

#[test]
fn malformed_json_is_refused() {
    for (source, cause) in [
        (r#"{"a":1,"\u0061":2}"#, "duplicate JSON member \"a\""),
        (r#""\ud800""#, "lone surrogate"),
        (r#""\udc00\ud800""#, "lone surrogate"),
        ("{} {}", "bytes after"),
        ("[1,]", "expected a value"),
        ("[01]", "expected ',' or ']'"),
        ("\"a\nb\"", "closing quote"),
        ("{\"a\":", "the end of the input"),
    ] {
        assert_refused(source, Encoding::Json, cause);
    }
    assert_refused(b"\"\xff\"", Encoding::Json, "invalid UTF-8");
}

fn generate(rng: &mut fastrand::Rng, depth: usize) -> String {
    let parts = [
        "a",
        "b",
        "in-octets",
        "é",
        "\u{fb33}",
        "😀",
        "\\n",
        "\\u0000",
        "\\/",
        "\\ud83d\\ude00",
        "\\\"",
        ",",
        "\u{7f}",
    ];
    let string = |rng: &mut fastrand::Rng| {
        (0..rng.usize(..4)).map(|_| pick(rng, &parts)).collect::<String>()
    };
    let space = pick(rng, &["", "", " ", "\r\n\t"]);
    match rng.u8(..if depth == 0 { 3 } else { 6 }) {
        0 => format!("\"{}\"", string(rng)),
        1 => pick(rng, &["true", "null", "-0", "0", "1E3", "-12.50", "1e-7", "123456789012345"])
            .into(),
        2 => format!("{:e}", rng.f64() * 1e9),
        3 => {
            let items: Vec<_> = (0..rng.usize(..4)).map(|_| generate(rng, depth - 1)).collect();
            format!("[{space}{}]", items.join(","))
        }
        _ => {
            let member = |n| format!("\"{}{n}\"{space}:{}", string(rng), generate(rng, depth - 1));
            let members: Vec<_> = (0..6).map(member).collect();
            format!("{{{}{space}}}", members[rng.usize(..=6)..].join(","))
        }
    }
}

#[test]
fn agrees_with_serde_json_canonicalizer() {
    let mut rng = fastrand::Rng::with_seed(8785);
    for _ in 0..3000 {
        let source = generate(&mut rng, 3);
        assert_eq!(jcs(&source), serde_json_canonicalizer::pipe(&source).unwrap(), "{source}");
        let damaged = mutate(&mut rng, source.as_bytes());
        if let Ok(ours) = canonical(&damaged, Encoding::Json) {
            let damaged = String::from_utf8(damaged).unwrap();
            assert_eq!(ours, serde_json_canonicalizer::pipe(&damaged).unwrap().as_bytes());
        }
    }
}
