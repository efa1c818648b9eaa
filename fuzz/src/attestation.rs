//! Drives the readers of the firmware's and IMA's measurement logs.

#[path = "../../src/attestation/logs.rs"]
mod logs;

use std::io::Write;

use base64::Engine;
use serde_json::Value;
use tempfile::NamedTempFile;

const PCRS: u8 = 24;

fn base64(bytes: &[u8]) -> String {
    base64::prelude::BASE64_STANDARD.encode(bytes)
}

/// A PCR, what extends it, and the entry that describes that.
pub type Event = (u8, [u8; 32], Value);

fn event(measurement: logs::Measurement) -> Event {
    (measurement.pcr, measurement.digest, measurement.details.1)
}

pub fn bios(log: &[u8]) -> Vec<Event> {
    let mut file = NamedTempFile::new().unwrap();
    file.write_all(log).unwrap();
    logs::read_bios(file.path()).into_iter().flatten().map(event).collect()
}

/// The events in a log that grows by `step` bytes between readings, up to its first fault.
pub fn ima(log: &[u8], step: usize) -> Vec<Event> {
    let mut file = NamedTempFile::new().unwrap();
    let mut reader = logs::ImaLog::open(file.path()).unwrap().0;
    let mut events = Vec::new();
    for piece in log.chunks(step) {
        file.write_all(piece).unwrap();
        let Ok(new) = reader.read_new() else { break };
        events.extend(new.into_iter().map(event));
    }
    events
}
