//! This machine's network interfaces as `ietf-interfaces` (RFC 8343), read from Linux.

use std::path::Path;

use super::source::DataSource;
use crate::schema::{load_module, quoted};
use crate::yang::context::Context;
use crate::yang::data::DataTree;
use crate::{Error, ErrorKind, Profile, Result};

const LIST: &str = "/ietf-interfaces:interfaces/interface";

/// A [`DataSource`] with the interfaces and counters of the Linux machine that it runs on.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Interfaces;

impl DataSource for Interfaces {
    fn load_modules(&self, context: &mut Context) -> Result<()> {
        load_module(context, "ietf-interfaces", &["if-mib"], Profile::default())?;
        load_module(context, "iana-if-type", &[], Profile::default())
    }

    fn read(&self, tree: &mut DataTree<'_>) -> Result<()> {
        let table = read("/proc/net/dev")?;
        let booted = boot_time()?;
        // The table starts with two lines of headings.
        for (position, line) in table.lines().skip(2).enumerate() {
            let Some((name, counters)) = line.trim_start().rsplit_once(':') else { continue };
            let Some(key) = quoted(name) else { continue };
            if name.contains(char::is_control) {
                continue;
            }
            let mut set = |leaf: &str, value: &str| match tree.new_path(
                &format!("{LIST}[name={key}]/{leaf}"),
                Some(value),
                false,
            ) {
                Ok(_) => Ok(()),
                Err(error) => Err(Error::new(ErrorKind::Schema, error)),
            };
            for (leaf, value) in details(name, position) {
                set(leaf, &value)?;
            }
            for (leaf, value) in statistics(counters) {
                set(&format!("statistics/{leaf}"), &value)?;
            }
            set("statistics/discontinuity-time", &booted)?;
        }
        Ok(())
    }

    fn volatile(&self) -> Vec<String> {
        vec![format!("{LIST}/statistics")]
    }
}

fn read(path: impl AsRef<Path>) -> Result<String> {
    let bytes = std::fs::read(&path).map_err(|error| Error::file(path.as_ref(), error))?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

/// Counters start with the machine, or with an interface that was made later. Linux keeps only this.
fn boot_time() -> Result<String> {
    let seconds = read("/proc/stat")?.lines().find_map(|l| l.strip_prefix("btime ")?.parse().ok());
    Ok(jiff::Timestamp::from_second(seconds.unwrap_or(0)).unwrap_or_default().to_string())
}

/// Linux does not count broadcasts, or multicasts that it sends, so they are among the unicasts.
fn statistics(line: &str) -> Vec<(&'static str, String)> {
    let numbers: Vec<u64> = line.split_whitespace().map_while(|n| n.parse().ok()).collect();
    let column = |at: usize| numbers.get(at).copied().unwrap_or(0);
    let counter32 = |at: usize| column(at) & u64::from(u32::MAX);
    let counters = [
        ("in-octets", column(0)),
        ("in-unicast-pkts", column(1).saturating_sub(column(7))),
        ("in-multicast-pkts", column(7)),
        ("in-discards", counter32(3)),
        ("in-errors", counter32(2)),
        ("out-octets", column(8)),
        ("out-unicast-pkts", column(9)),
        ("out-discards", counter32(11)),
        ("out-errors", counter32(10)),
    ];
    counters.map(|(leaf, value)| (leaf, value.to_string())).into()
}

/// The leaves of an interface, from sysfs. `position` stands in for an index that is not there.
fn details(name: &str, position: usize) -> Vec<(&'static str, String)> {
    let folder = Path::new("/sys/class/net").join(name);
    let file = |file: &str| read(folder.join(file)).ok().map(|text| text.trim().to_owned());
    // The numbers are Linux's `ARPHRD_LOOPBACK` and `ARPHRD_ETHER`.
    let kind = match (file("type").as_deref(), name) {
        (Some("772"), _) | (None, "lo") => "softwareLoopback",
        (Some("1"), _) => "ethernetCsmacd",
        _ => "other",
    };
    let flags =
        file("flags").and_then(|f| u32::from_str_radix(f.trim_start_matches("0x"), 16).ok());
    let is_up = flags.is_none_or(|flags| flags & 1 != 0);
    let status = match file("operstate").as_deref() {
        Some(same @ ("up" | "down" | "testing" | "dormant")) => same.to_owned(),
        Some("notpresent") => "not-present".to_owned(),
        Some("lowerlayerdown") => "lower-layer-down".to_owned(),
        _ => "unknown".to_owned(),
    };
    let mut leaves = vec![
        ("type", format!("iana-if-type:{kind}")),
        ("enabled", is_up.to_string()),
        ("admin-status", if is_up { "up" } else { "down" }.to_owned()),
        ("oper-status", status),
        ("if-index", file("ifindex").unwrap_or_else(|| (position + 1).to_string())),
    ];
    if let Some(address) = file("address")
        && !address.is_empty()
    {
        leaves.push(("phys-address", address));
    }
    // Linux gives -1 where it does not know the speed.
    if let Some(megabits) = file("speed").and_then(|speed| speed.parse::<i32>().ok())
        && megabits > 0
    {
        leaves.push(("speed", (i64::from(megabits) * 1_000_000).to_string()));
    }
    leaves
}
