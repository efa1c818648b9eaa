//! A report as JSON, for programs.

use super::{Report, SignatureReport};
use crate::canonical::json;
use crate::document::verify::verdict::Verdict;
use crate::keys::Algorithm;

pub(super) fn report(report: &Report) -> String {
    let envelope = report.envelope.as_ref().map_or("null".to_owned(), |header| {
        object([
            ("event-time", text(header.event_time.as_deref())),
            ("hostname", text(header.hostname.as_deref())),
            (
                "sequence-number",
                header.sequence_number.map_or("null".to_owned(), |n| n.to_string()),
            ),
            ("protected", report.header_protected.to_string()),
        ])
    });
    object([
        ("result", text(report.verdict.name())),
        ("reason", text(report.reason.as_deref())),
        ("encoding", text(report.encoding.name())),
        ("envelope", envelope),
        ("signatures", array(report.signatures.iter().map(signature))),
    ])
}

fn signature(signature: &SignatureReport) -> String {
    let countersignatures = signature.countersignatures.iter().map(|counter| {
        object(common(counter.verdict, &counter.reason, &counter.kid, counter.algorithm))
    });
    object(
        common(signature.verdict, &signature.reason, &signature.kid, signature.algorithm)
            .into_iter()
            .chain([
                ("path", text(signature.path.as_str())),
                ("method", text(signature.method.name())),
                ("profile", text(signature.profile.name())),
                ("bound", signature.bound.to_string()),
                ("covers-root", signature.covers_root.to_string()),
                ("uncovered", array(signature.uncovered.iter().map(|part| text(part.as_str())))),
                ("countersignatures", array(countersignatures)),
            ]),
    )
}

/// The members that a signature and a countersignature both have.
fn common(
    verdict: Verdict,
    reason: &Option<String>,
    kid: &Option<Vec<u8>>,
    algorithm: Option<Algorithm>,
) -> [(&'static str, String); 5] {
    let hex: Option<String> =
        kid.as_ref().map(|kid| kid.iter().map(|byte| format!("{byte:02x}")).collect());
    [
        ("result", text(verdict.name())),
        ("reason", text(reason.as_deref())),
        ("kid", text(kid.as_deref().and_then(|kid| std::str::from_utf8(kid).ok()))),
        ("kid-hex", text(hex.as_deref())),
        ("algorithm", text(algorithm.map(Algorithm::name))),
    ]
}

/// A JSON string, or null. Unseen characters that JSON would allow are escaped too, for terminals' sake.
fn text<'a>(value: impl Into<Option<&'a str>>) -> String {
    let Some(value) = value.into() else { return "null".to_owned() };
    let mut quoted = Vec::new();
    json::write_string(value, &mut quoted);
    let quoted = String::from_utf8_lossy(&quoted);
    let is_hidden = |c: char| c.is_control() || (!c.is_ascii() && c.escape_debug().len() > 1);
    if !quoted.contains(is_hidden) {
        return quoted.into_owned();
    }
    let mut escaped = String::new();
    for c in quoted.chars() {
        if is_hidden(c) {
            for unit in c.encode_utf16(&mut [0; 2]) {
                escaped += &format!("\\u{unit:04x}");
            }
        } else {
            escaped.push(c);
        }
    }
    escaped
}

fn array(items: impl Iterator<Item = String>) -> String {
    format!("[{}]", items.collect::<Vec<_>>().join(","))
}

fn object(members: impl IntoIterator<Item = (&'static str, String)>) -> String {
    let members: Vec<_> =
        members.into_iter().map(|(name, value)| format!("\"{name}\":{value}")).collect();
    format!("{{{}}}", members.join(","))
}
