//! What an audit's threads share: the keys, what has been found so far, and whether to stop.

use std::io::{IsTerminal, Write};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Instant, SystemTime};

use yang_provenance::{Auditor, Finding, Ledger, Report};

use super::summary::OtherCounts;
use crate::console::remark;
use crate::reports;
use crate::sync::lock;

pub struct AuditState {
    /// Replaced whole at SIGHUP.
    auditor: Mutex<Arc<Auditor>>,
    ledger: Mutex<Ledger>,
    started: Instant,
    is_stopping: AtomicBool,
    /// It is time for the summary. A thread that reads a pipe may still be at work.
    is_finished: AtomicBool,
    /// The two of [`OtherCounts`].
    skipped: AtomicU64,
    unsent: AtomicU64,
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

impl AuditState {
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

    /// The messages so far, with those that could not be read.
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
        let header = match report.and_then(|report| report.envelope.as_ref()) {
            Some(header) => format!(" ({})", reports::describe(header)),
            None => String::new(),
        };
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

    pub fn other_counts(&self) -> OtherCounts {
        OtherCounts {
            skipped: self.skipped.load(Ordering::Relaxed),
            unsent: self.unsent.load(Ordering::Relaxed),
        }
    }

    pub fn show_progress(&self) {
        let count = self.count();
        let total = self.ledger().total();
        let rate = count as f64 / self.started.elapsed().as_secs_f64();
        let line = format!(
            "{count} messages, {rate:.0} a second, {} not valid, {} missing",
            total.not_valid, total.missing
        );
        _ = write!(std::io::stderr(), "\r\x1b[K{line}");
    }

    /// Leaves the terminal to the summary: no finding is named after this.
    pub fn finish(&self) {
        self.is_finished.store(true, Ordering::Relaxed);
        clear_progress();
    }
}
