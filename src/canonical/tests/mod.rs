//! The canonical forms, against published vectors and against other libraries.

mod cbor_tests;
mod json_tests;
mod xml_tests;

use super::{Encoding, Limits, Tree, canonical, xml};
use crate::error::{ErrorKind, Position};

#[track_caller]
fn assert_refused(source: impl AsRef<[u8]>, encoding: Encoding, cause: &str) {
    let error = canonical(source.as_ref(), encoding).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Malformed, "{error}");
    assert!(error.to_string().contains(cause), "{error}");
    assert!(error.position().is_some());
}

fn pick<'a>(rng: &mut fastrand::Rng, choices: &[&'a str]) -> &'a str {
    choices[rng.usize(..choices.len())]
}

/// Damages `source` in a few places.
fn mutate(rng: &mut fastrand::Rng, source: &[u8]) -> Vec<u8> {
    let mut bytes = source.to_vec();
    for _ in 0..rng.usize(1..3) {
        let at = rng.usize(..=bytes.len());
        let other = source[rng.usize(..source.len())];
        match rng.u8(..8) {
            0 => bytes.truncate(at),
            1 => bytes.insert(at, rng.u8(..)),
            2..5 if at < bytes.len() => drop(bytes.remove(at)),
            _ => bytes.insert(at, other),
        }
    }
    bytes
}

#[test]
fn positions_count_lines_and_characters() {
    let error = canonical("{\n \"é\": 1, \"é\": 2}".as_bytes(), Encoding::Json).unwrap_err();
    assert_eq!(error.position(), Some(Position::Text { line: 2, column: 10 }));
    let error = canonical(b"\xa2\x01\x00\x01\x00", Encoding::Cbor).unwrap_err();
    assert_eq!(error.position(), Some(Position::Byte(3)));
}

#[test]
fn each_reader_keeps_to_its_limits() {
    let three_deep: [(&[u8], _); 3] = [
        (b"<a><b><c/></b></a>", Encoding::Xml),
        (b"[[[]]]", Encoding::Json),
        (b"\x81\x81\x80", Encoding::Cbor),
    ];
    for (source, encoding) in three_deep {
        let exact = Limits::default().depth(3).nodes(3).bytes(source.len());
        assert!(Tree::parse(source, encoding, exact).is_ok());
        for tight in [exact.depth(2), exact.nodes(2), exact.bytes(source.len() - 1)] {
            let error = Tree::parse(source, encoding, tight).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Limit, "{encoding}: {error}");
        }
    }
}
