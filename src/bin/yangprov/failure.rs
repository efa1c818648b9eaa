//! How a command ends.

use std::fmt::Display;

use crate::console::remark;

pub type Result<T, E = Failure> = std::result::Result<T, E>;

/// The exit status. Of several results the greatest counts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    #[default]
    Done = 0,
    NotValid = 1,
    Unusable = 2,
}

impl Status {
    pub fn of(is_valid: bool) -> Self {
        if is_valid { Self::Done } else { Self::NotValid }
    }
}

/// Why a command cannot go on. A closed pipe has no message.
#[derive(Debug)]
pub struct Failure(String);

impl Failure {
    pub fn new(message: impl Display) -> Self {
        Self(message.to_string())
    }

    /// A failure with nothing to say, because nobody reads on or its cause is told elsewhere.
    pub fn silent() -> Self {
        Self(String::new())
    }

    #[cfg(not(all(feature = "kafka", feature = "tpm")))]
    pub fn lacking(feature: &str) -> Self {
        Self(format!("this build lacks the feature \"{feature}\""))
    }

    /// Prints the message, and gives the exit status for it.
    pub fn tell(&self) -> Status {
        if !self.0.is_empty() {
            remark(self);
        }
        Status::Unusable
    }
}

impl Display for Failure {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

impl From<yang_provenance::Error> for Failure {
    fn from(error: yang_provenance::Error) -> Self {
        Self::new(error)
    }
}

impl From<std::io::Error> for Failure {
    fn from(error: std::io::Error) -> Self {
        match error.kind() {
            std::io::ErrorKind::BrokenPipe => Self::silent(),
            _ => Self::new(error),
        }
    }
}

pub trait About<T> {
    /// Puts the name of what was being read or written in front of the message.
    fn about(self, subject: impl Display) -> Result<T>;
}

impl<T, E: Into<Failure>> About<T> for Result<T, E> {
    fn about(self, subject: impl Display) -> Result<T> {
        self.map_err(|error| match error.into() {
            silent if silent.0.is_empty() => silent,
            failure => Failure(format!("{subject}: {failure}")),
        })
    }
}
