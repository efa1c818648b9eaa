//! The gateway's counters as text.

use yang_provenance::GatewayCounters;

fn named(counters: &GatewayCounters) -> [(&'static str, u64); 15] {
    [
        ("signed", counters.signed),
        ("passed-on", counters.passed_on),
        ("unknown-sender", counters.unknown_sender),
        ("wrong-name", counters.wrong_name),
        ("unreadable", counters.unreadable),
        ("unsignable", counters.unsignable),
        ("key-failed", counters.key_failed),
        ("overflowed", counters.overflowed),
        ("dropped-by-kernel", counters.dropped_by_kernel),
        ("unsent", counters.unsent),
        ("unkept", counters.unkept),
        ("sessions", counters.sessions),
        ("sessions-lost", counters.sessions_lost),
        ("logins-refused", counters.logins_refused),
        ("upstream-failures", counters.upstream_failures),
    ]
}

/// In Prometheus's text format.
pub fn text(counters: &GatewayCounters) -> String {
    let mut text = String::new();
    for (name, count) in named(counters) {
        let name = format!("yangprov_gateway_{}_total", name.replace('-', "_"));
        text += &format!("# TYPE {name} counter\n{name} {count}\n");
    }
    text
}

/// One line, without the counters that are zero.
pub fn summary(counters: &GatewayCounters) -> String {
    let shown = named(counters).into_iter().filter(|(name, count)| *count > 0 || *name == "signed");
    shown.map(|(name, count)| format!("{count} {name}")).collect::<Vec<_>>().join(", ")
}
