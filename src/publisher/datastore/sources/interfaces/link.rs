//! One interface as Linux describes it, and its leaves in `ietf-interfaces`.

use crate::schema::quoted;

pub(super) const LIST: &str = "/ietf-interfaces:interfaces/interface";

pub(super) const ARPHRD_ETHER: u16 = 1;
pub(super) const ARPHRD_LOOPBACK: u16 = 772;
pub(super) const IFF_UP: u32 = 1;

/// Linux's states, in the order of their numbers: the name in sysfs, and the one in YANG.
pub(super) const STATES: [(&str, &str); 7] = [
    ("unknown", "unknown"),
    ("notpresent", "not-present"),
    ("down", "down"),
    ("lowerlayerdown", "lower-layer-down"),
    ("testing", "testing"),
    ("dormant", "dormant"),
    ("up", "up"),
];

#[derive(Default)]
pub(super) struct Link {
    /// Bytes that are not UTF-8 are replaced.
    pub name: String,
    pub index: u32,
    /// One of Linux's `ARPHRD_` numbers.
    pub hardware: u16,
    pub is_up: bool,
    /// An index into [`STATES`].
    pub state: usize,
    /// Empty if it has none.
    pub address: String,
    pub counters: Counters,
}

/// The columns of `/proc/net/dev` that are used.
#[derive(Default)]
pub(super) struct Counters {
    pub received: Direction,
    pub sent: Direction,
    pub multicasts_received: u64,
}

#[derive(Default)]
pub(super) struct Direction {
    pub bytes: u64,
    pub packets: u64,
    pub errors: u64,
    pub drops: u64,
}

/// `None` for a name that a path or XML cannot hold. Such an interface is left out.
pub(super) fn entry_path(name: &str) -> Option<String> {
    if name.contains(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}')) {
        return None;
    }
    Some(format!("{LIST}[name={}]", quoted(name)?))
}

impl Link {
    /// All but the speed and the statistics.
    pub fn leaves(&self) -> Vec<(&'static str, String)> {
        let kind = match self.hardware {
            ARPHRD_LOOPBACK => "softwareLoopback",
            ARPHRD_ETHER => "ethernetCsmacd",
            _ => "other",
        };
        let status = STATES.get(self.state).map_or("unknown", |(_, in_yang)| in_yang);
        let mut leaves = vec![
            ("type", format!("iana-if-type:{kind}")),
            ("enabled", self.is_up.to_string()),
            ("admin-status", if self.is_up { "up" } else { "down" }.to_owned()),
            ("oper-status", status.to_owned()),
            ("if-index", self.index.to_string()),
        ];
        if !self.address.is_empty() {
            leaves.push(("phys-address", self.address.clone()));
        }
        leaves
    }
}

impl Counters {
    /// Linux does not count broadcasts, or multicasts that it sends, so they are among the unicasts.
    pub fn leaves(&self) -> Vec<(&'static str, String)> {
        let Self { received, sent, multicasts_received } = self;
        let counter32 = |count: u64| count & u64::from(u32::MAX);
        let counters = [
            ("statistics/in-octets", received.bytes),
            ("statistics/in-unicast-pkts", received.packets.saturating_sub(*multicasts_received)),
            ("statistics/in-multicast-pkts", *multicasts_received),
            ("statistics/in-discards", counter32(received.drops)),
            ("statistics/in-errors", counter32(received.errors)),
            ("statistics/out-octets", sent.bytes),
            ("statistics/out-unicast-pkts", sent.packets),
            ("statistics/out-discards", counter32(sent.drops)),
            ("statistics/out-errors", counter32(sent.errors)),
        ];
        counters.map(|(leaf, value)| (leaf, value.to_string())).into()
    }
}
