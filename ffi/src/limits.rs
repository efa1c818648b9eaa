//! Limits by name, so that a new one needs no new symbol.

use yang_provenance::Limits;

use crate::call::{Result, invalid};

pub(crate) fn with_limit(limits: Limits, name: &str, value: usize) -> Result<Limits> {
    match name {
        "bytes" => Ok(limits.bytes(value)),
        "depth" => Ok(limits.depth(value)),
        "nodes" => Ok(limits.nodes(value)),
        "name-bytes" => Ok(limits.name_bytes(value)),
        "signatures" => Ok(limits.signatures(value)),
        "countersignatures" => Ok(limits.countersignatures(value)),
        "passes" => Ok(limits.passes(value)),
        _ => Err(invalid(format!("there is no limit named {name:?}"))),
    }
}
