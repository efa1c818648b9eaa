//! XML's character rules: names, references, line ends, and what lies between elements.

use std::borrow::Cow;

/// XML 1.0 production 2.
pub(super) fn is_char(c: char) -> bool {
    matches!(c, '\t' | '\n' | '\r' | ' '..='\u{fffd}' | '\u{10000}'..)
}

/// XML 1.0 production 4, without the colon.
pub(crate) fn is_name_start(c: char) -> bool {
    matches!(c, 'a'..='z' | 'A'..='Z' | '_' | '\u{c0}'..='\u{d6}' | '\u{d8}'..='\u{f6}'
        | '\u{f8}'..='\u{2ff}' | '\u{370}'..='\u{37d}' | '\u{37f}'..='\u{1fff}'
        | '\u{200c}'..='\u{200d}' | '\u{2070}'..='\u{218f}' | '\u{2c00}'..='\u{2fef}'
        | '\u{3001}'..='\u{d7ff}' | '\u{f900}'..='\u{fdcf}' | '\u{fdf0}'..='\u{fffd}'
        | '\u{10000}'..='\u{effff}')
}

/// XML 1.0 production 4a, without the colon.
pub(crate) fn is_name_char(c: char) -> bool {
    is_name_start(c)
        || matches!(c, '-' | '.' | '0'..='9' | '\u{b7}' | '\u{300}'..='\u{36f}' | '\u{203f}' | '\u{2040}')
}

/// Whether `name` is an NCName.
pub(crate) fn is_name(name: &str) -> bool {
    name.starts_with(is_name_start) && name.chars().all(is_name_char)
}

/// Decodes the reference at the start of `raw` into its character and its length.
pub(super) fn reference(raw: &str) -> Option<(char, usize)> {
    let end = raw.find(';')?;
    let code = |digits: &str, radix: u32| {
        // Rust's parser takes a sign, and XML does not.
        if digits.starts_with('+') {
            return None;
        }
        let code = u32::from_str_radix(digits, radix).ok()?;
        char::from_u32(code).filter(|c| is_char(*c))
    };
    let c = match &raw[1..end] {
        "lt" => '<',
        "gt" => '>',
        "amp" => '&',
        "quot" => '"',
        "apos" => '\'',
        name => match name.strip_prefix("#x") {
            Some(digits) => code(digits, 16)?,
            None => code(name.strip_prefix('#')?, 10)?,
        },
    };
    Some((c, end + 1))
}

/// XML 1.0 section 2.11: every line ends in a line feed.
pub(super) fn line_feeds(raw: &str) -> Cow<'_, str> {
    if raw.contains('\r') {
        raw.replace("\r\n", "\n").replace('\r', "\n").into()
    } else {
        raw.into()
    }
}

/// XML 1.0 section 3.3.3, for a value that the reader has checked.
pub(super) fn attribute_value(raw: &str) -> Cow<'_, str> {
    if !raw.bytes().any(|byte| byte == b'&' || byte < b' ') {
        return Cow::Borrowed(raw);
    }
    let mut value = String::with_capacity(raw.len());
    for piece in pieces(raw) {
        match piece {
            Piece::Text(run) => value.push_str(&line_feeds(run).replace(['\t', '\n'], " ")),
            Piece::Char(c) => value.push(c),
            Piece::Cdata(_) | Piece::Comment(_) | Piece::Instruction(_) => {}
        }
    }
    Cow::Owned(value)
}

/// One part of what lies between two tags. Line ends are still as written.
pub(crate) enum Piece<'a> {
    /// Character data.
    Text(&'a str),
    /// The inside of a CDATA section.
    Cdata(&'a str),
    /// A reference.
    Char(char),
    Comment(&'a str),
    /// The inside of a processing instruction.
    Instruction(&'a str),
}

/// The piece at the start of `raw` and what follows it, unless it is cut short or is a tag.
pub(super) fn next_piece(raw: &str) -> Option<(Piece<'_>, &str)> {
    let between = |opener: &str, closer: &str| raw.strip_prefix(opener)?.split_once(closer);
    match raw.as_bytes() {
        [] => None,
        [b'&', ..] => reference(raw).map(|(c, length)| (Piece::Char(c), &raw[length..])),
        [b'<', b'?', ..] => {
            between("<?", "?>").map(|(text, rest)| (Piece::Instruction(text), rest))
        }
        [b'<', _, b'-', ..] => {
            between("<!--", "-->").map(|(text, rest)| (Piece::Comment(text), rest))
        }
        [b'<', ..] => between("<![CDATA[", "]]>").map(|(text, rest)| (Piece::Cdata(text), rest)),
        bytes => {
            let (text, rest) =
                raw.split_at(memchr::memchr2(b'<', b'&', bytes).unwrap_or(raw.len()));
            Some((Piece::Text(text), rest))
        }
    }
}

/// Splits source that the reader has checked and that holds no element.
pub(crate) fn pieces(mut raw: &str) -> impl Iterator<Item = Piece<'_>> {
    std::iter::from_fn(move || {
        let (piece, rest) = next_piece(raw)?;
        raw = rest;
        Some(piece)
    })
}
