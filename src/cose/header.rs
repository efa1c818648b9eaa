//! COSE header parameters. They are read with `ciborium`, because `coset` refuses the draft's
//! label 3 and the reference code's text kid.

use std::collections::BTreeSet;

use ciborium::Value;

use super::{CLAIMS, Claims, Profile, SENDER, Sender, decode, encode};
use crate::canonical::Encoding;
use crate::error::{Error, ErrorKind, Result, printable};
use crate::keys::Algorithm;

const ALGORITHM: i128 = 1;
const CRITICAL: i128 = 2;
const FORMAT: i128 = 3;
const KID: i128 = 4;
pub(crate) const BINDING: &str = "yang-provenance-binding";
pub(crate) const SPELLING: &str = "yang-provenance-spelling";

/// What both buckets of a header say.
#[derive(Clone, Debug, Default)]
pub(crate) struct Header {
    pub algorithm: Option<Algorithm>,
    pub kid: Option<Vec<u8>>,
    /// The reference code writes its kid as text, and nothing else is known to.
    pub kid_is_text: bool,
    pub kid_is_protected: bool,
    /// Label 3, which the draft uses for the name of the encoding.
    pub format: Option<Value>,
    pub binding: Option<Value>,
    pub spelling: Option<Value>,
    pub claims: Option<Claims>,
    pub sender: Option<Sender>,
    /// Why no signature with this header can be accepted.
    pub fault: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Label<'a> {
    Number(i128),
    Text(&'a str),
}

impl<'a> Label<'a> {
    fn of(value: &'a Value) -> Option<Self> {
        match value {
            Value::Integer(number) => Some(Self::Number((*number).into())),
            Value::Text(text) => Some(Self::Text(text)),
            _ => None,
        }
    }
}

impl std::fmt::Display for Label<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Text(text) => write!(f, "\"{}\"", printable(text)),
        }
    }
}

impl Header {
    /// Reads as much as it can, so that even a refused signature is put down to its kid.
    pub fn read(protected: &[u8], unprotected: &[(Value, Value)]) -> Self {
        let mut header = Self::default();
        let parameters = match decode(protected) {
            Some(Value::Map(parameters)) => parameters,
            _ if protected.is_empty() => Vec::new(),
            _ => {
                header.refuse("the protected header is not a CBOR map".to_owned());
                Vec::new()
            }
        };
        let mut seen = BTreeSet::new();
        for (index, (label, value)) in parameters.iter().chain(unprotected).enumerate() {
            match Label::of(label) {
                None => header.refuse("a header label is neither a number nor text".to_owned()),
                Some(label) if !seen.insert(label) => {
                    header.refuse(format!("duplicate header label {label}"))
                }
                Some(label) if index < parameters.len() => {
                    header.protected(label, value, &parameters)
                }
                Some(Label::Number(KID)) => header.read_kid(value),
                Some(label @ (Label::Number(ALGORITHM | CRITICAL) | Label::Text(BINDING))) => {
                    header.refuse(format!("header label {label} must be protected"));
                }
                Some(_) => {}
            }
        }
        for (label, value) in parameters {
            match Label::of(&label) {
                Some(Label::Number(FORMAT)) => _ = header.format.get_or_insert(value),
                Some(Label::Text(BINDING)) => _ = header.binding.get_or_insert(value),
                Some(Label::Text(SPELLING)) => _ = header.spelling.get_or_insert(value),
                Some(Label::Text(SENDER)) => match Sender::read(&value) {
                    Some(sender) => header.sender = Some(sender),
                    None => header.refuse(format!("{SENDER} is not a hostname and a number")),
                },
                Some(Label::Number(label)) if label == CLAIMS.into() => {
                    header.claims = Claims::read(&value);
                }
                _ => {}
            }
        }
        if header.algorithm.is_none() {
            header.refuse("the protected header names no algorithm".to_owned());
        }
        header
    }

    pub(super) fn refuse(&mut self, fault: String) {
        self.fault.get_or_insert(fault);
    }

    fn protected(&mut self, label: Label<'_>, value: &Value, all: &[(Value, Value)]) {
        match label {
            Label::Number(ALGORITHM) => {
                let id = value.as_integer().and_then(|id| i64::try_from(id).ok());
                self.algorithm = id.and_then(Algorithm::from_id);
                if let (None, Some(name)) = (self.algorithm, Label::of(value)) {
                    self.refuse(format!("the algorithm {name} is not supported"));
                }
            }
            Label::Number(CRITICAL) => {
                if let Err(fault) = check_critical(value, all) {
                    self.refuse(fault);
                }
            }
            Label::Number(KID) => {
                self.kid_is_protected = true;
                self.read_kid(value);
            }
            _ => {}
        }
    }

    fn read_kid(&mut self, value: &Value) {
        match value {
            Value::Bytes(kid) => self.kid = Some(kid.clone()),
            Value::Text(kid) => {
                self.kid = Some(kid.clone().into_bytes());
                self.kid_is_text = true;
            }
            _ => self.refuse("the kid is neither bytes nor text".to_owned()),
        }
    }

    /// The draft profile that label 3 implies, or why it rules out both.
    pub fn draft_profile(&self, encoding: Encoding) -> Result<Profile, String> {
        match self.format.as_ref().map(Value::as_text) {
            None => Ok(Profile::Draft08),
            Some(Some(name)) if name == encoding.name() => Ok(Profile::Draft05),
            Some(name) => Err(format!(
                "header label 3 says that \"{}\" was signed, but this is {encoding}",
                printable(name.unwrap_or("another format"))
            )),
        }
    }
}

/// RFC 9052 section 3.1: each critical label must be understood, and be in the protected header.
fn check_critical(labels: &Value, protected: &[(Value, Value)]) -> Result<(), String> {
    let labels = labels.as_array().filter(|labels| !labels.is_empty());
    let present: BTreeSet<_> = protected.iter().filter_map(|(label, _)| Label::of(label)).collect();
    for label in labels.ok_or("crit is not a list of labels")? {
        match Label::of(label).ok_or("crit is not a list of labels")? {
            known @ (Label::Number(ALGORITHM..=KID) | Label::Text(BINDING))
                if present.contains(&known) => {}
            other => {
                return Err(format!("crit lists the label {other}, which is unknown or absent"));
            }
        }
    }
    Ok(())
}

/// Writes a protected header, with its labels in deterministic order. A countersignature or a
/// receipt has no `encoding`. The `last` parameters are in order, and sort after the others.
pub(crate) fn protected_header(
    algorithm: Algorithm,
    kid: &[u8],
    profile: Profile,
    encoding: Option<Encoding>,
    last: Vec<(Value, Value)>,
) -> Result<Vec<u8>> {
    let unusable = |why| Err(Error::new(ErrorKind::Config, why));
    if kid.is_empty() || kid.len() > 1024 {
        return unusable("a kid has 1 to 1024 bytes");
    }
    let (format, kid) = match (profile, std::str::from_utf8(kid)) {
        (Profile::Draft05, _) => (encoding, Value::from(kid)),
        (Profile::Draft08, _) => (None, Value::from(kid)),
        (Profile::Reference, Ok(text)) => (encoding.and(Some(Encoding::Xml)), Value::from(text)),
        (Profile::Reference, Err(_)) => {
            return unusable("the reference profile needs a kid that is text");
        }
    };
    let mut parameters = vec![(ALGORITHM.into(), algorithm.id().into())];
    if let Some(format) = format {
        parameters.push((FORMAT.into(), format.name().into()));
    }
    parameters.push((KID.into(), kid));
    parameters.extend(last);
    Ok(encode(&Value::Map(parameters)))
}
