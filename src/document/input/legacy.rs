//! Decodes XML that declares a legacy encoding, but only where XML readers agree on the characters.
//!
//! A declaration is not signed. Whoever carries a document could otherwise pick an encoding in
//! which this crate reads what was signed, and a consumer reads something else.

use std::borrow::Cow;

use super::malformed;
use crate::error::{Error, Position, Result, printable};

/// Control characters in the ISO sets, and letters and signs in the Windows sets that extend them.
/// Some readers take the name of one kind for the other.
const C1_BYTES: std::ops::RangeInclusive<u8> = 0x80..=0x9f;

/// The characters of `text`, whose declaration has this `label` in lower case.
pub(super) fn decode<'a>(text: &'a [u8], label: &str) -> Result<Cow<'a, str>> {
    match label {
        "us-ascii" | "ascii" | "ansi_x3.4-1968" => match std::str::from_utf8(text) {
            Ok(text) if text.is_ascii() => Ok(text.into()),
            _ => Err(malformed("the document says it is ASCII, and is not")),
        },
        "iso-8859-1" | "iso_8859-1" | "iso8859-1" | "latin1" | "latin-1" | "l1" => {
            match text.iter().position(|byte| C1_BYTES.contains(byte)) {
                Some(offset) => Err(disputed(text, offset, label)),
                None => Ok(text.iter().copied().map(char::from).collect()),
            }
        }
        _ => decode_by_table(text, label),
    }
}

fn disputed(text: &[u8], offset: usize, label: &str) -> Error {
    let advice = if !text.is_ascii() && std::str::from_utf8(text).is_ok() {
        "the bytes look like UTF-8, so correct the declaration"
    } else {
        "save the document as UTF-8"
    };
    let byte = text[offset];
    let label = printable(label);
    malformed(format!("readers disagree on the byte {byte:#04x} in the encoding {label}; {advice}"))
        .at(Position::in_text(text, offset))
}

fn unsupported(label: &str) -> Error {
    let label = printable(label);
    malformed(format!("the encoding {label} is not supported; save the document as UTF-8"))
}

#[cfg(not(feature = "files"))]
fn decode_by_table<'a>(_: &'a [u8], label: &str) -> Result<Cow<'a, str>> {
    Err(unsupported(label))
}

#[cfg(feature = "files")]
fn decode_by_table<'a>(text: &'a [u8], label: &str) -> Result<Cow<'a, str>> {
    let encoding = match encoding_rs::Encoding::for_label(label.as_bytes()) {
        Some(encoding) if encoding.is_ascii_compatible() => encoding,
        _ => return Err(unsupported(label)),
    };
    let Some(decoded) = encoding.decode_without_bom_handling_and_without_replacement(text) else {
        return Err(malformed(format!("the document says it is {label}, and is not")));
    };
    let first_disputed = if encoding.is_single_byte() {
        // Each byte is one character.
        let mut pairs = text.iter().zip(decoded.chars());
        pairs.position(|(byte, c)| !agreed::on_byte(encoding, label, *byte, c))
    } else {
        agreed::first_other_code(encoding, text)
    };
    match first_disputed {
        Some(offset) => Err(disputed(text, offset, label)),
        None => Ok(decoded),
    }
}

/// Where `encoding_rs`, which follows the web's Encoding Standard, agrees with the readers that
/// follow the original standards. `test_charsets.py` holds this to libxml2, iconv and Python.
#[cfg(feature = "files")]
mod agreed {
    use std::ops::RangeInclusive;

    use encoding_rs::Encoding;

    use super::C1_BYTES;

    const DELETE: u8 = 0x7f;

    pub fn on_byte(encoding: &'static Encoding, label: &str, byte: u8, c: char) -> bool {
        if byte.is_ascii() {
            return byte != DELETE;
        }
        let names_windows_set = label.contains("125") || label.contains("874");
        // iconv joins a combining mark with the letter before it.
        let is_combining = matches!(c, '\u{300}'..='\u{36f}' | '\u{5b0}'..='\u{5c2}');
        if c.is_control() || is_combining {
            return false;
        }
        match encoding.name() {
            "KOI8-U" => !matches!(byte, 0xae | 0xbe),
            "macintosh" => !matches!(byte, 0xbd | 0xc6 | 0xdb | 0xf0),
            "windows-874" => byte > 0xa0,
            name if name.starts_with("windows-") => names_windows_set || !C1_BYTES.contains(&byte),
            name => !name.starts_with("x-"),
        }
    }

    /// The letters, ideographs and common punctuation of each national standard. Vendors differ on
    /// the other signs, and on their own additions.
    fn two_byte_codes(encoding: &'static Encoding) -> &'static [RangeInclusive<u16>] {
        match encoding.name() {
            "Shift_JIS" => &[0x8140..=0x815b, 0x8165..=0x817b, 0x824f..=0x84be, 0x889f..=0xeaa4],
            "EUC-JP" => &[0xa1a1..=0xa1bc, 0xa1c6..=0xa1dc, 0xa3b0..=0xa8c0, 0xb0a1..=0xf4a6],
            "GBK" | "gb18030" => &[
                0xa1a1..=0xa1a3,
                0xa1ad..=0xa1fe,
                0xa3a1..=0xa3fe,
                0xb0a1..=0xd7f9,
                0xd8a1..=0xf7fe,
            ],
            "EUC-KR" => &[0xa1a1..=0xa1a3, 0xb0a1..=0xc8fe, 0xcaa1..=0xfdfe],
            "Big5" => &[
                0xa140..=0xa144,
                0xa146..=0xa14d,
                0xa440..=0xc254,
                0xc256..=0xc67e,
                0xc940..=0xf9d5,
            ],
            _ => &[],
        }
    }

    /// The offset of the first disputed character in `text`, which is well-formed in `encoding`.
    pub fn first_other_code(encoding: &'static Encoding, text: &[u8]) -> Option<usize> {
        if encoding == encoding_rs::UTF_8 {
            return None;
        }
        let is_shift_jis = encoding == encoding_rs::SHIFT_JIS;
        // In the others, a lower second byte belongs to a vendor's extension.
        let lowest_second = if is_shift_jis || encoding == encoding_rs::BIG5 { 0x40 } else { 0xa1 };
        let codes = two_byte_codes(encoding);
        let mut offset = 0;
        loop {
            offset += match text[offset..] {
                [] => return None,
                [DELETE, ..] => return Some(offset),
                // JIS X 0201 has a yen sign and an overline here.
                [b'\\' | b'~', ..] if is_shift_jis => return Some(offset),
                [..0x80, ..] => 1,
                [0xa1..=0xdf, ..] if is_shift_jis => 1,
                [first, second, ..] if second >= lowest_second => {
                    let code = u16::from_be_bytes([first, second]);
                    if !codes.iter().any(|range| range.contains(&code)) {
                        return Some(offset);
                    }
                    2
                }
                _ => return Some(offset),
            };
        }
    }
}
