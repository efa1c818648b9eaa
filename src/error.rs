//! The crate's one error type.

use std::fmt;
use std::path::Path;

/// A result whose error is this crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, in a form to match on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The input is not well-formed, or has a form that cannot be signed safely.
    Malformed,
    /// The input passes one of the [`Limits`](crate::Limits).
    Limit,
    /// The document has no such element, or the element cannot take this signature.
    Placement,
    /// The new signature would sit beside an existing one, or break it.
    AlreadySigned,
    /// A key or certificate cannot be used.
    Key,
    /// The [`Signer`](crate::Signer) failed. Nothing was produced.
    Signer,
    /// A YANG module is missing, or libyang refused a module or data.
    Schema,
    /// A setting has a value that cannot be used.
    Config,
    /// A file or socket failed.
    Io,
    /// A peer refused a request or broke the protocol.
    Protocol,
    /// A receipt was read, and does not prove what it should.
    Proof,
}

/// Where in the input a fault lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Position {
    /// In XML, JSON or another text format.
    Text {
        /// The line, from 1.
        line: usize,
        /// The character in that line, from 1.
        column: usize,
    },
    /// In CBOR: the offset in bytes, from 0.
    Byte(usize),
}

impl Position {
    pub(crate) fn in_text(text: &[u8], offset: usize) -> Self {
        let before = text.get(..offset).unwrap_or(text);
        let line_start = memchr::memrchr(b'\n', before).map_or(0, |at| at + 1);
        let starts_char = |byte: &&u8| **byte & 0xc0 != 0x80;
        Self::Text {
            line: memchr::memchr_iter(b'\n', before).count() + 1,
            column: before[line_start..].iter().filter(starts_char).count() + 1,
        }
    }
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Text { line, column } => write!(f, "line {line}, column {column}"),
            Self::Byte(offset) => write!(f, "byte {offset}"),
        }
    }
}

/// An error with its kind, a message that names the cause, and the position if there is one.
///
/// The message never holds key material, and quotes input only with control characters escaped.
///
/// ```
/// use yang_provenance::*;
///
/// let error = Notification::new(b"<a>\n</b>").unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::Malformed);
/// assert!(matches!(error.position(), Some(Position::Text { line: 2, .. })));
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Details {
    kind: ErrorKind,
    message: String,
    position: Option<Position>,
}

impl Error {
    /// Makes an error, for hosts that implement this crate's traits.
    #[cold]
    pub fn new(kind: ErrorKind, message: impl fmt::Display) -> Self {
        Self(Box::new(Details { kind, message: message.to_string(), position: None }))
    }

    /// What went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// Where in the input it went wrong.
    pub fn position(&self) -> Option<Position> {
        self.0.position
    }

    pub(crate) fn at(mut self, position: Position) -> Self {
        self.0.position = Some(position);
        self
    }

    /// Puts the name of what was being read in front of the message.
    pub(crate) fn about(mut self, subject: impl fmt::Display) -> Self {
        self.0.message = format!("{subject}: {}", self.0.message);
        self
    }

    pub(crate) fn file(path: &Path, error: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Io, error).about(path.display())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.message)?;
        match self.0.position {
            Some(position) => write!(f, " (at {position})"),
            None => Ok(()),
        }
    }
}

impl std::error::Error for Error {}

/// Makes untrusted text safe for a message or a terminal: short, with nothing invisible in it.
pub(crate) fn printable(text: &str) -> String {
    const LONGEST: usize = 256;
    if text.len() <= LONGEST
        && text.bytes().all(|byte| matches!(byte, b' '..=b'~') && byte != b'\\')
    {
        return text.to_owned();
    }
    let mut shown = String::new();
    for (count, c) in text.chars().enumerate() {
        if count == LONGEST {
            return shown + "…";
        }
        match c {
            '"' | '\'' => shown.push(c),
            _ => shown.extend(c.escape_debug()),
        }
    }
    shown
}

/// Finds the value whose name is `name`, ignoring case, or lists the names there are.
pub(crate) fn by_name<T: Copy + fmt::Display>(what: &str, all: &[T], name: &str) -> Result<T> {
    let found = all.iter().find(|v| v.to_string().eq_ignore_ascii_case(name));
    found.copied().ok_or_else(|| {
        let names: Vec<String> = all.iter().map(T::to_string).collect();
        let names = names.join(", ");
        let name = printable(name);
        Error::new(ErrorKind::Config, format!("unknown {what} \"{name}\"; use one of {names}"))
    })
}
