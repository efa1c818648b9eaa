//! The parts of a verifier's report that several commands print.

use serde_json::json;
use yang_provenance::{EnvelopeHeader, Report};

use crate::console::printable;
use crate::failure::Result;

/// A report, or the reason that there is none, as members for a JSON object.
pub fn json_members(outcome: &Result<Report>) -> String {
    match outcome {
        Ok(report) => {
            let object = report.to_json();
            object[1..object.len() - 1].to_owned()
        }
        Err(error) => format!("\"result\":\"error\",\"reason\":{}", json!(error.to_string())),
    }
}

/// An envelope's header in one line.
pub fn describe(header: &EnvelopeHeader) -> String {
    let number = header.sequence_number.map(|number| format!("#{number}"));
    let parts = [&header.event_time, &header.hostname, &number, &header.notification];
    let present: Vec<&str> = parts.into_iter().flatten().map(String::as_str).collect();
    printable(&present.join(" "))
}
