//! A report as text, for people.

use std::fmt;

use super::{Report, SignatureReport};
use crate::keys::{Algorithm, show_kid};

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.verdict)?;
        if let Some(reason) = &self.reason {
            write!(f, ": {reason}")?;
        }
        for signature in &self.signatures {
            self.write_signature(f, signature)?;
        }
        Ok(())
    }
}

impl Report {
    fn write_signature(
        &self,
        f: &mut fmt::Formatter<'_>,
        signature: &SignatureReport,
    ) -> fmt::Result {
        let SignatureReport { verdict, path, method, profile, .. } = signature;
        let kid = match &signature.kid {
            Some(kid) => format!("kid \"{}\"", show_kid(kid)),
            None => "no kid".to_owned(),
        };
        let algorithm = signature.algorithm.map_or("unknown algorithm", Algorithm::name);
        let bound = if signature.bound { ", bound" } else { "" };
        write!(f, "\n  {path}: {verdict} ({method}, {profile}, {kid}, {algorithm}{bound})")?;
        self.write_reason(f, &signature.reason)?;
        if !signature.uncovered.is_empty() {
            write!(f, "\n    not covered: {}", signature.uncovered.join(", "))?;
        }
        for counter in &signature.countersignatures {
            let kid = counter.kid.as_deref().map_or("no kid".to_owned(), show_kid);
            write!(f, "\n    countersigned by \"{kid}\": {}", counter.verdict)?;
            self.write_reason(f, &counter.reason)?;
        }
        Ok(())
    }

    /// Writes a signature's `reason`, unless the first line has it already.
    fn write_reason(&self, f: &mut fmt::Formatter<'_>, reason: &Option<String>) -> fmt::Result {
        match reason {
            Some(text) if *reason != self.reason => write!(f, "\n    {text}"),
            _ => Ok(()),
        }
    }
}
