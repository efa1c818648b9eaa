//! Configured subscriptions that can run, but not to any good.
//!
//! An edit that makes or changes one is refused. One that the publisher starts with is run all the same,
//! with a warning, because a collector may depend on it.

use std::net::IpAddr;

use super::read::{ConfigReader, ConfiguredReceiver, subscriptions_in};
use crate::error::printable;
use crate::publisher::common::{Reason, RpcError};
use crate::publisher::filter::Filter;
use crate::publisher::shared::Shared;
use crate::publisher::subscription::terms::{Target, Terms};
use crate::publisher::subscription::unreported;
use crate::schema::Data;

/// Refuses what is new in `candidate` and could not run, or should not. `interfaces` has the names
/// that a new `source-interface` may have.
pub(crate) fn check_edit(
    reader: &ConfigReader<'_>,
    candidate: &Data,
    interfaces: &[String],
) -> Result<(), RpcError> {
    let running = reader.running.data();
    let all = reader.check_candidate(candidate)?;
    check_interfaces(candidate, running, interfaces)?;
    let old = reader.read_valid(running);
    for receiver in all.iter().filter(|receiver| !old.contains(receiver)) {
        check(receiver, &all, reader.subscriptions.shared())?;
    }
    Ok(())
}

pub(crate) fn warn_of_objections(reader: &ConfigReader<'_>) {
    let all = reader.read_valid(reader.running.data());
    for receiver in &all {
        if let Err(error) = check(receiver, &all, reader.subscriptions.shared()) {
            tracing::warn!(
                id = receiver.id,
                error = error.message,
                "a configured subscription runs, but should be corrected"
            );
        }
    }
}

fn check_interfaces(candidate: &Data, running: &Data, names: &[String]) -> Result<(), RpcError> {
    for leaf in subscriptions_in(candidate).filter_map(|entry| entry.child("source-interface")) {
        let name = leaf.value().unwrap_or_default();
        let is_unchanged = running.counterpart(leaf).is_some_and(|old| old.same_as(leaf));
        if !is_unchanged && !names.iter().any(|known| known == name) {
            let message = format!("no interface is named \"{}\"", printable(name));
            return Err(RpcError::dangling(Some(leaf.path()), message));
        }
    }
    Ok(())
}

fn check(
    receiver: &ConfiguredReceiver,
    all: &[ConfiguredReceiver],
    shared: &Shared,
) -> Result<(), RpcError> {
    if never_reports(&receiver.terms, shared) {
        return Err(unreported::refusal());
    }
    let target = &receiver.instance.target;
    if let ((Some(from), _), Ok(to)) = (target.local, target.host.parse::<IpAddr>())
        && from.is_ipv4() != to.is_ipv4()
    {
        return Err(RpcError::invalid(format!("nothing can be sent from {from} to {to}")));
    }
    // draft-ietf-netconf-udp-notif section 3.3. Two instances with one address are one collector.
    let has_other_encoding = |other: &&ConfiguredReceiver| {
        other.terms.encoding != receiver.terms.encoding
            && other.instance.target.port == target.port
            && other.instance.target.host.eq_ignore_ascii_case(&target.host)
    };
    if let Some(other) = all.iter().find(has_other_encoding) {
        let message = format!(
            "a receiver takes one encoding, and subscription {} sends {} to \"{}\"",
            other.id,
            other.terms.encoding,
            printable(&other.instance.name)
        );
        return Err(RpcError::because(Reason::EncodingUnsupported, message));
    }
    Ok(())
}

fn never_reports(terms: &Terms, shared: &Shared) -> bool {
    match (&terms.target, terms.filter()) {
        (Target::OnChange(_), Filter::XPath(expression)) => {
            unreported::selects_only_volatile(expression, shared)
        }
        (Target::OnChange(_), _) => {
            unreported::wants_only_volatile(terms.selection.wanted(&shared.schema), shared)
        }
        _ => false,
    }
}
