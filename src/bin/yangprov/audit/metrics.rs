//! The audit's totals in Prometheus's text format.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};

use super::book::{Book, columns};
use crate::failure::Result;
use crate::lock;

/// The highest value that each counter has had. The audit may take a finding back, and Prometheus
/// would read a counter that falls as one that has started again.
type Peaks = Mutex<HashMap<&'static str, u64>>;

fn text(book: &Book, peaks: &Peaks) -> String {
    let (ledger, mut peaks) = (book.ledger(), lock(peaks));
    let metric = |(name, mut count): (&'static str, u64)| {
        let (suffix, kind) = if ["missing", "backdated", "publishers"].contains(&name) {
            ("", "gauge")
        } else {
            let peak = peaks.entry(name).or_default();
            count = count.max(*peak);
            *peak = count;
            ("_total", "counter")
        };
        let name = format!("yangprov_audit_{}{suffix}", name.replace('-', "_"));
        format!("# TYPE {name} {kind}\n{name} {count}\n")
    };
    let publishers = ("publishers", ledger.publishers().count() as u64);
    columns(&ledger.total())
        .into_iter()
        .chain(book.others())
        .chain([publishers])
        .map(metric)
        .collect()
}

pub async fn serve(address: SocketAddr, book: Arc<Book>) -> Result<()> {
    let peaks = Peaks::default();
    let address = crate::metrics::serve(address, move || text(&book, &peaks)).await?;
    crate::remark(format!("metrics are at http://{address}/metrics"));
    Ok(())
}
