//! The audit's totals in Prometheus's text format.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};

use super::state::AuditState;
use super::summary::columns;
use crate::console::remark;
use crate::failure::Result;
use crate::sync::lock;

/// The totals that may fall. All others are counters.
const GAUGES: [&str; 3] = ["missing", "backdated", "publishers"];

/// The highest value that each counter has had. The audit may take a finding back, and Prometheus
/// would read a counter that falls as one that has started again.
type Peaks = Mutex<HashMap<&'static str, u64>>;

fn text(state: &AuditState, peaks: &Peaks) -> String {
    let ledger = state.ledger();
    let mut peaks = lock(peaks);
    let mut totals = columns(&ledger.total()).to_vec();
    totals.extend(state.other_counts().named());
    totals.push(("publishers", ledger.publishers().count() as u64));

    let mut text = String::new();
    for (name, count) in totals {
        let metric = format!("yangprov_audit_{}", name.replace('-', "_"));
        if GAUGES.contains(&name) {
            text += &format!("# TYPE {metric} gauge\n{metric} {count}\n");
        } else {
            let peak = peaks.entry(name).or_default();
            *peak = count.max(*peak);
            text += &format!("# TYPE {metric}_total counter\n{metric}_total {peak}\n");
        }
    }
    text
}

pub async fn serve(address: SocketAddr, state: Arc<AuditState>) -> Result<()> {
    let peaks = Peaks::default();
    let address = crate::metrics::serve(address, move || text(&state, &peaks)).await?;
    remark(format!("metrics are at http://{address}/metrics"));
    Ok(())
}
