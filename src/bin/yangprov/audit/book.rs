//! What an audit has found so far, and how it is shown.

use std::io::{IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Instant, SystemTime};

use serde_json::{Map, Value, json};
use yang_provenance::{Auditor, Finding, Ledger, Report, Tally};

use crate::failure::Result;
use crate::{lock, remark, say, verify};

pub struct Book {
    auditor: Mutex<Arc<Auditor>>,
    ledger: Mutex<Ledger>,
    started: Instant,
    is_stopping: AtomicBool,
}

pub fn columns(tally: &Tally) -> [(&'static str, u64); 10] {
    [
        ("valid", tally.valid),
        ("not-valid", tally.not_valid),
        ("missing", tally.missing),
        ("replays", tally.replays),
        ("reordered", tally.reordered),
        ("stale", tally.stale),
        ("wraps", tally.wraps),
        ("restarts", tally.restarts),
        ("unbound", tally.unbound),
        ("unfollowed", tally.unfollowed),
    ]
}

/// Why a message is not valid, if it is not.
pub fn reason(outcome: &yang_provenance::Result<Report>) -> Option<String> {
    match outcome {
        Ok(report) if report.is_valid() => None,
        Ok(report) => {
            Some(format!("{}: {}", report.verdict, report.reason.as_deref().unwrap_or_default()))
        }
        Err(error) => Some(format!("error: {error}")),
    }
}

fn clear_progress() {
    if std::io::stderr().is_terminal() {
        _ = write!(std::io::stderr(), "\r\x1b[K");
    }
}

impl Book {
    pub fn new(auditor: Auditor, ledger: Ledger) -> Self {
        let (auditor, ledger) = (Arc::new(auditor).into(), ledger.into());
        Self { auditor, ledger, started: Instant::now(), is_stopping: false.into() }
    }

    pub fn auditor(&self) -> Arc<Auditor> {
        Arc::clone(&lock(&self.auditor))
    }

    pub fn set_auditor(&self, auditor: Auditor) {
        *lock(&self.auditor) = Arc::new(auditor);
    }

    pub fn ledger(&self) -> MutexGuard<'_, Ledger> {
        lock(&self.ledger)
    }

    pub fn count(&self) -> u64 {
        let total = self.ledger().total();
        total.valid + total.not_valid
    }

    pub fn stop(&self) {
        self.is_stopping.store(true, Ordering::Relaxed);
    }

    pub fn is_stopping(&self) -> bool {
        self.is_stopping.load(Ordering::Relaxed)
    }

    /// Counts a message, and names it on standard error if it may make the audit fail.
    pub fn record(
        &self,
        place: impl FnOnce() -> String,
        outcome: &yang_provenance::Result<Report>,
        arrival: Option<SystemTime>,
        source: u32,
    ) {
        let report = outcome.as_ref().ok();
        let finding = match self.ledger().record(report, arrival, source) {
            Some(Finding::Gap) => Some("numbers before it are missing".to_owned()),
            Some(Finding::Replay) => Some("a replay".to_owned()),
            _ => reason(outcome),
        };
        if let Some(finding) = finding.filter(|_| !self.is_stopping()) {
            let header = report.and_then(|report| report.envelope.as_ref());
            let header =
                header.map(|header| format!(" ({})", verify::describe(header))).unwrap_or_default();
            clear_progress();
            remark(format!("{}{header}: {finding}", place()));
        }
    }

    pub fn show_progress(&self) {
        let (count, total) = (self.count(), self.ledger().total());
        let rate = count as f64 / self.started.elapsed().as_secs_f64();
        let line = format!(
            "{count} messages, {rate:.0} a second, {} not valid, {} missing",
            total.not_valid, total.missing
        );
        _ = write!(std::io::stderr(), "\r\x1b[K{line}");
    }

    /// Writes the table, unless an error came before any message.
    pub fn finish(&self, as_json: bool, ended_well: bool) -> Result<Tally> {
        clear_progress();
        let is_empty = self.count() == 0;
        let ledger = self.ledger();
        match as_json {
            _ if is_empty && !ended_well => {}
            true => say(to_json(&ledger))?,
            false => say(to_table(&ledger))?,
        }
        Ok(ledger.total())
    }
}

fn to_json(ledger: &Ledger) -> Value {
    let counts = |tally: &Tally| {
        Map::from_iter(columns(tally).map(|(name, count)| (name.to_owned(), count.into())))
    };
    let publishers: Map<_, _> =
        ledger.publishers().map(|(name, tally)| (name.to_owned(), counts(tally).into())).collect();
    json!({"publishers": publishers, "total": counts(&ledger.total())})
}

fn to_table(ledger: &Ledger) -> String {
    let total = ledger.total();
    let width = ledger
        .publishers()
        .map(|(name, _)| name.chars().count())
        .fold("publisher".len(), usize::max);
    let widths = columns(&total).map(|(title, count)| title.len().max(count.to_string().len()));
    let line = |name: &str, cells: [String; 10]| {
        let cells: String =
            cells.iter().zip(widths).map(|(cell, width)| format!("  {cell:>width$}")).collect();
        format!("{name:width$}{cells}\n")
    };
    let mut table = line("publisher", columns(&total).map(|(title, _)| title.to_owned()));
    for (name, tally) in ledger.publishers().chain([("total", &total)]) {
        table += &line(name, columns(tally).map(|(_, count)| count.to_string()));
    }
    table += &match total.unbound {
        0 if total.valid == 0 => "No message was valid.".to_owned(),
        0 => "Every valid message has its header bound.".to_owned(),
        count => format!(
            "{count} valid messages are not bound, so their hostnames, times and numbers are unsigned."
        ),
    };
    table
}
