//! What an audit prints at its end: the table and its footnotes, or the same in JSON.

use serde_json::{Map, Value, json};
use yang_provenance::{Gap, Ledger, Tally};

/// The counts that belong to no publisher.
#[derive(Clone, Copy)]
pub struct OtherCounts {
    /// What is no message of a publisher, and no fault either.
    pub skipped: u64,
    /// Messages that were too large for the topic that they should have gone to.
    pub unsent: u64,
}

impl OtherCounts {
    pub fn named(self) -> [(&'static str, u64); 2] {
        [("skipped", self.skipped), ("unsent", self.unsent)]
    }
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

pub fn to_json(ledger: &Ledger, others: OtherCounts) -> Value {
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
    for (name, count) in others.named() {
        all[name] = count.into();
    }
    all
}

pub fn to_text(ledger: &Ledger, others: OtherCounts) -> String {
    to_table(ledger) + &footnotes(ledger, others)
}

/// The lines under the table.
fn footnotes(ledger: &Ledger, OtherCounts { skipped, unsent }: OtherCounts) -> String {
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
