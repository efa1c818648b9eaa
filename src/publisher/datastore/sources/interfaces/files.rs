//! What `/proc` and `/sys` say of the interfaces. Only names that the kernel gave go into a path.

use std::collections::HashSet;
use std::path::Path;

use super::link::{ARPHRD_LOOPBACK, Counters, Direction, IFF_UP, Link, STATES};
use crate::{Error, Result};

/// The interfaces with these names, or all.
pub(super) fn links(names: Option<&[&str]>) -> Result<Vec<Link>> {
    let names: Option<HashSet<&str>> = names.map(|names| names.iter().copied().collect());
    let table = read("/proc/net/dev")?;
    let mut links = Vec::new();
    // The table starts with two lines of headings. A line's number stands in for a missing index.
    for (number, line) in (1..).zip(table.lines().skip(2)) {
        let Some((name, columns)) = line.trim_start_matches(' ').rsplit_once(':') else { continue };
        if names.as_ref().is_none_or(|names| names.contains(name)) {
            links.push(link(name, number, columns));
        }
    }
    Ok(links)
}

/// In bits a second. Linux knows none for an interface that is down, and gives -1 for some others.
pub(super) fn speed(name: &str) -> Option<u64> {
    let megabits: i32 = attribute(name, "speed")?.parse().ok()?;
    (megabits > 0).then(|| u64::from(megabits.unsigned_abs()) * 1_000_000)
}

/// Counters start with the machine, or with an interface that was made later. Linux keeps only this.
pub(super) fn boot_time() -> Result<String> {
    let seconds = read("/proc/stat")?.lines().find_map(|l| l.strip_prefix("btime ")?.parse().ok());
    Ok(jiff::Timestamp::from_second(seconds.unwrap_or(0)).unwrap_or_default().to_string())
}

fn link(name: &str, number: u32, columns: &str) -> Link {
    let file = |file: &str| attribute(name, file);
    let flags =
        file("flags").and_then(|f| u32::from_str_radix(f.trim_start_matches("0x"), 16).ok());
    let state = file("operstate").unwrap_or_default();
    let usual_hardware = if name == "lo" { ARPHRD_LOOPBACK } else { 0 };
    Link {
        name: name.to_owned(),
        index: file("ifindex").and_then(|index| index.parse().ok()).unwrap_or(number),
        hardware: file("type").and_then(|kind| kind.parse().ok()).unwrap_or(usual_hardware),
        is_up: flags.is_none_or(|flags| flags & IFF_UP != 0),
        state: STATES.iter().position(|(in_sysfs, _)| *in_sysfs == state).unwrap_or(0),
        address: file("address").unwrap_or_default(),
        counters: counters(columns),
    }
}

fn counters(columns: &str) -> Counters {
    let numbers: Vec<u64> = columns.split_whitespace().map_while(|n| n.parse().ok()).collect();
    let column = |at: usize| numbers.get(at).copied().unwrap_or(0);
    let direction = |first: usize| Direction {
        bytes: column(first),
        packets: column(first + 1),
        errors: column(first + 2),
        drops: column(first + 3),
    };
    Counters { received: direction(0), sent: direction(8), multicasts_received: column(7) }
}

fn attribute(name: &str, file: &str) -> Option<String> {
    let text = read(Path::new("/sys/class/net").join(name).join(file)).ok()?;
    Some(text.trim().to_owned())
}

fn read(path: impl AsRef<Path>) -> Result<String> {
    let bytes = std::fs::read(&path).map_err(|error| Error::file(path.as_ref(), error))?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}
