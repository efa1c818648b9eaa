//! What an audit has found so far, and how it is shown.

use std::io::{IsTerminal, Write};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Instant, SystemTime};

use serde_json::{Map, Value, json};
use yang_provenance::{Auditor, Finding, Gap, Ledger, Report, Tally};

use crate::failure::Result;
use crate::{lock, remark, say, verify};

pub struct Book {
    auditor: Mutex<Arc<Auditor>>,
    ledger: Mutex<Ledger>,
    started: Instant,
    is_stopping: AtomicBool,
    /// The table has been written. A thread that reads a pipe may still be at work.
    is_finished: AtomicBool,
    /// What is no message of a publisher, and no fault either.
    skipped: AtomicU64,
    /// Messages that were too large for the topic that they should have gone to.
    unsent: AtomicU64,
}

pub fn columns(tally: &Tally) -> [(&'static str, u64); 12] {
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
        ("backdated", tally.backdated),
        ("unreadable", tally.unreadable),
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
        Self {
            auditor: Mutex::new(Arc::new(auditor)),
            ledger: Mutex::new(ledger),
            started: Instant::now(),
            is_stopping: AtomicBool::new(false),
            is_finished: AtomicBool::new(false),
            skipped: AtomicU64::new(0),
            unsent: AtomicU64::new(0),
        }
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
        total.valid + total.not_valid + total.unreadable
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
        let mut ledger = self.ledger();
        let finding = match ledger.record(report, arrival, source) {
            Some(Finding::Replay) => Some("a replay".to_owned()),
            Some(Finding::Backdated) => {
                Some("its time goes back: an old message, or a clock that was set back".to_owned())
            }
            _ => reason(outcome),
        };
        let gap = ledger.last_gap().map(|gap| format!("numbers before it are missing: {gap}"));
        drop(ledger);
        if finding.is_none() && gap.is_none() {
            return;
        }
        let header = report.and_then(|report| report.envelope.as_ref());
        let header =
            header.map(|header| format!(" ({})", verify::describe(header))).unwrap_or_default();
        let place = place();
        for finding in finding.into_iter().chain(gap) {
            self.tell(format!("{place}{header}: {finding}"));
        }
    }

    /// Counts something that arrived and never became a message.
    pub fn record_unreadable(&self, place: &str, cause: &yang_provenance::Error) {
        self.ledger().record_unreadable();
        self.tell(format!("{place}: {cause}"));
    }

    pub fn record_skipped(&self) {
        self.skipped.fetch_add(1, Ordering::Relaxed);
    }

    #[cfg(feature = "kafka")]
    pub fn record_unsent(&self, place: &str, topic: &str) {
        self.unsent.fetch_add(1, Ordering::Relaxed);
        self.tell(format!("{place}: too large for the topic {topic}"));
    }

    fn tell(&self, finding: String) {
        if !self.is_finished.load(Ordering::Relaxed) {
            clear_progress();
            remark(finding);
        }
    }

    /// The counts that belong to no publisher.
    pub fn others(&self) -> [(&'static str, u64); 2] {
        [("skipped", &self.skipped), ("unsent", &self.unsent)]
            .map(|(name, count)| (name, count.load(Ordering::Relaxed)))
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

    /// Writes the table, unless an error came before any message. Says whether all was well.
    pub fn finish(&self, as_json: bool, ended_well: bool) -> Result<bool> {
        self.is_finished.store(true, Ordering::Relaxed);
        clear_progress();
        let is_empty = self.count() == 0;
        let (ledger, others @ [_, (_, unsent)]) = (self.ledger(), self.others());
        match as_json {
            _ if is_empty && !ended_well => {}
            true => say(to_json(&ledger, others))?,
            false => say(to_table(&ledger) + &footnotes(&ledger, others))?,
        }
        Ok(ledger.total().is_clean() && unsent == 0)
    }
}

fn to_json(ledger: &Ledger, others: [(&str, u64); 2]) -> Value {
    let counts = |tally: &Tally| {
        Map::from_iter(columns(tally).map(|(name, count)| (name.to_owned(), count.into())))
    };
    let publishers: Map<_, _> =
        ledger.publishers().map(|(name, tally)| (name.to_owned(), counts(tally).into())).collect();
    let gap = |gap: Gap| {
        json!({
            "publisher": gap.publisher,
            "publisher-id": gap.publisher_id,
            "subscription": gap.subscription,
            "first": gap.first,
            "last": gap.last,
        })
    };
    let gaps: Vec<Value> = ledger.gaps().map(gap).collect();
    let mut all = json!({"publishers": publishers, "total": counts(&ledger.total()), "gaps": gaps});
    for (name, count) in others {
        all[name] = count.into();
    }
    all
}

/// The lines under the table.
fn footnotes(ledger: &Ledger, [(_, skipped), (_, unsent)]: [(&str, u64); 2]) -> String {
    let mut lines = String::new();
    if skipped > 0 {
        lines +=
            &format!("\nRecords that were skipped, since they carried no notification: {skipped}");
    }
    if unsent > 0 {
        lines += &format!("\n{unsent} messages were too large to send on.");
    }
    for gap in ledger.gaps() {
        lines += &format!("\nMissing: {gap}");
    }
    lines
}

fn to_table(ledger: &Ledger) -> String {
    let total = ledger.total();
    let width = ledger
        .publishers()
        .map(|(name, _)| name.chars().count())
        .fold("publisher".len(), usize::max);
    let widths = columns(&total).map(|(title, count)| title.len().max(count.to_string().len()));
    let line = |name: &str, cells: [String; 12]| {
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
