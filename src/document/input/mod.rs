//! Takes files as people save them: finds the encoding, and turns other character sets into UTF-8.

mod legacy;

use std::borrow::Cow;

use crate::canonical::{Encoding, Limits, Tree, UTF8_BOM, cbor, xml};
use crate::error::{Error, ErrorKind, Position, Result, printable};

/// A document in CBOR or UTF-8.
pub(crate) struct Input<'a> {
    pub bytes: Cow<'a, [u8]>,
    pub encoding: Encoding,
    /// The XML declaration names a legacy encoding, but the bytes look like UTF-8.
    pub mislabelled: bool,
}

fn malformed(message: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Malformed, message)
}

impl<'a> Input<'a> {
    pub fn read(raw: &'a [u8], limits: &Limits) -> Result<Self> {
        limits.check_size(raw.len())?;
        let text = match raw {
            [0xa0..=0xbf, ..] => return Ok(Self::new(raw.into(), Encoding::Cbor)),
            _ if raw.starts_with(cbor::MAGIC) => return Ok(Self::new(raw.into(), Encoding::Cbor)),
            [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
                return Err(malformed("UTF-32 is not supported; save the document as UTF-8"));
            }
            [0xff, 0xfe, rest @ ..] | rest @ [b'<' | b'{', 0, ..] => {
                utf16(rest, u16::from_le_bytes)?
            }
            [0xfe, 0xff, rest @ ..] | rest @ [0, b'<' | b'{', ..] => {
                utf16(rest, u16::from_be_bytes)?
            }
            _ => return Self::eight_bit(raw),
        };
        let encoding = text_encoding(text.as_bytes())?;
        if let Some(label) = legacy_label(text.as_bytes()) {
            let label = printable(&label);
            return Err(malformed(format!(
                "the document is in UTF-16, but its declaration names the encoding {label}"
            )));
        }
        Ok(Self::new(declare_utf8(text).into(), encoding))
    }

    fn new(bytes: Cow<'a, [u8]>, encoding: Encoding) -> Self {
        Self { bytes, encoding, mislabelled: false }
    }

    fn eight_bit(raw: &'a [u8]) -> Result<Self> {
        let text = raw.strip_prefix(UTF8_BOM).unwrap_or(raw);
        let unchanged = Self::new(raw.into(), text_encoding(text)?);
        let Some(label) = legacy_label(text) else { return Ok(unchanged) };
        let decoded = legacy::decode(text, &label)?;
        if decoded.as_bytes() == text {
            return Ok(unchanged);
        }
        if text.len() < raw.len() {
            return Err(malformed(format!(
                "the byte-order mark says UTF-8, but the declaration says {label}"
            )));
        }
        let mislabelled = std::str::from_utf8(text).is_ok();
        Ok(Self {
            bytes: declare_utf8(decoded.into_owned()).into(),
            encoding: Encoding::Xml,
            mislabelled,
        })
    }

    pub fn parse(&self, limits: &Limits) -> Result<Tree<'_>> {
        Tree::parse(&self.bytes, self.encoding, *limits)
    }
}

/// Refuses a document that came as characters, and that its declaration would have decoded again.
pub(super) fn check_decoded(text: &str) -> Result<()> {
    match legacy_label(text.as_bytes()) {
        Some(label) if !text.is_ascii() => Err(malformed(format!(
            "the quoted message is in Unicode, but its declaration names the encoding {}",
            printable(&label)
        ))),
        _ => Ok(()),
    }
}

fn text_encoding(text: &[u8]) -> Result<Encoding> {
    match text.trim_ascii_start().first() {
        Some(b'<') => Ok(Encoding::Xml),
        Some(b'{') => Ok(Encoding::Json),
        Some(b'[') => Err(malformed("YANG data in JSON is an object, not an array")),
        Some(_) => Err(malformed("not XML, a JSON object or a CBOR map")),
        None => Err(malformed("the document is empty")),
    }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String> {
    let (pairs, []) = bytes.as_chunks() else {
        return Err(malformed("the UTF-16 document ends in the middle of a character"));
    };
    let mut text = String::with_capacity(pairs.len());
    for c in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(c.map_err(|_| {
            let here = Position::in_text(text.as_bytes(), text.len());
            malformed("a lone surrogate is not a character").at(here)
        })?);
    }
    Ok(text)
}

/// The encoding that an XML declaration names, in lower case, unless it is a form of Unicode. Tools
/// often save in one of those and declare the other, and no reader takes the bytes for other text.
fn legacy_label(text: &[u8]) -> Option<String> {
    let label = String::from_utf8_lossy(&text[xml::declared_encoding(text)?]).to_ascii_lowercase();
    let is_unicode = matches!(
        label.as_str(),
        "utf-8" | "utf8" | "utf-16" | "utf-16le" | "utf-16be" | "iso-10646-ucs-2" | "unicode"
    );
    (!is_unicode).then_some(label)
}

/// Makes an XML declaration, if there is one, tell the truth about text that is now UTF-8.
fn declare_utf8(mut text: String) -> Vec<u8> {
    if let Some(label) = xml::declared_encoding(text.as_bytes()) {
        text.replace_range(label, "UTF-8");
    }
    text.into_bytes()
}
