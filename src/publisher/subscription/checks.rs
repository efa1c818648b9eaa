//! Refuses terms that the publisher could not keep.

use jiff::Timestamp;

use super::terms::{StreamTarget, Target, Terms};
use super::unreported;
use crate::error::printable;
use crate::publisher::common::{
    Reason, RpcError, SUBSCRIBED_NOTIFICATIONS, Tag, TreeWriter, own_nodes,
};
use crate::publisher::datastore::{Datastore, Question, Reader, Snapshot, Volatile};
use crate::publisher::filter::Filter;
use crate::publisher::shared::Shared;
use crate::schema::Data;

/// For a request. Configuration may outlive its times.
pub(crate) fn check_times(
    terms: &Terms,
    is_rfc_5277: bool,
    now: Timestamp,
) -> Result<(), RpcError> {
    // RFC 5277 section 2.1.1 has other names for the two times, and an error of its own.
    let refuse = |leaf: &str, element: &str, why: &str| {
        if is_rfc_5277 {
            RpcError::new(Tag::BadElement, format!("{element} {why}")).with("bad-element", element)
        } else {
            RpcError::invalid(format!("{leaf} {why}"))
        }
    };
    let replay_start = terms.stream().and_then(|stream| stream.replay_start_time);
    if replay_start.is_some_and(|start| start >= now) {
        return Err(refuse("replay-start-time", "startTime", "must be in the past"));
    }
    if terms.end().is_some_and(|stop| stop <= replay_start.unwrap_or(now)) {
        return Err(refuse("stop-time", "stopTime", "must be later than the start"));
    }
    Ok(())
}

/// The checks that need neither the time nor the sources' data, and so also suit configuration.
pub(crate) fn check_terms(terms: &Terms, shared: &Shared, running: &Data) -> Result<(), RpcError> {
    check_period(terms, shared)?;
    check_safe_to_show(terms, shared)?;
    if let Some(stream) = terms.stream() {
        check_stream(stream, shared)?;
    }
    check_xpath_evaluates(terms, running)
}

fn check_period(terms: &Terms, shared: &Shared) -> Result<(), RpcError> {
    let shortest = shared.limits.shortest_centiseconds();
    if let Target::Periodic(periodic) = &terms.target
        && periodic.period < shortest
    {
        let message = format!("the shortest period is {shortest} centiseconds");
        let refusal = RpcError::because(Reason::PeriodUnsupported, message);
        return Err(refusal.with("period-hint", shortest));
    }
    Ok(())
}

/// Other clients are shown these terms in `/subscriptions`, so they are tried there.
fn check_safe_to_show(terms: &Terms, shared: &Shared) -> Result<(), RpcError> {
    let path = "subscriptions/subscription[id='0']";
    let mut entry = TreeWriter::new(&shared.schema, SUBSCRIBED_NOTIFICATIONS, path);
    terms.write(&mut entry)?;
    shared.printer.check_safe_to_show(&entry.finish())
}

fn check_stream(target: &StreamTarget, shared: &Shared) -> Result<(), RpcError> {
    if !shared.stream_names.contains(&target.name) {
        let message = format!("no stream is named \"{}\"", printable(&target.name));
        return Err(RpcError::because(Reason::StreamUnavailable, message));
    }
    if target.replay_start_time.is_some() && shared.limits.replay_events == 0 {
        return Err(RpcError::because(Reason::ReplayUnsupported, "this publisher keeps no events"));
    }
    Ok(())
}

/// Any tree will do to find out whether libyang can evaluate an expression.
fn check_xpath_evaluates(terms: &Terms, tree: &Data) -> Result<(), RpcError> {
    let filter = terms.filter();
    if !matches!(filter, Filter::XPath(_)) {
        return Ok(());
    }
    if terms.datastore().is_some() {
        filter.apply(tree).map_err(RpcError::bad_filter)?;
    } else {
        filter.passes(tree).map_err(RpcError::bad_filter)?;
    }
    Ok(())
}

/// Tries the first update of a subscription to a datastore on the present data.
///
/// An on-change subscription without `sync-on-start` has no first update, and its first look may have to
/// wait. So what it selects now is returned, as the baseline that its changes count from.
pub(crate) fn check_first_update(
    terms: &Terms,
    reader: Reader<'_>,
    snapshot: &mut Snapshot<'_>,
    shared: &Shared,
) -> Result<Option<Data>, RpcError> {
    let Some(datastore) = terms.datastore() else { return Ok(None) };
    let question = Question {
        datastore,
        filter: terms.filter(),
        wanted: terms.selection.wanted(&shared.schema),
        reader,
        volatile: Volatile::Included,
    };
    // If a source fails, that is no fault of the filter's.
    snapshot.check_readable(question)?;
    let selected = snapshot.select(question).map_err(RpcError::bad_filter)?.data;
    let Target::OnChange(on_change) = &terms.target else {
        let size = shared.printer.size_of(&selected, terms.encoding)?;
        check_size(size, Reason::UpdateTooBig, shared)?;
        return Ok(None);
    };
    let reported = snapshot.select(Question { volatile: Volatile::LeftOut, ..question })?.data;
    if (reported.root().is_none() && selected.root().is_some())
        || unreported::wants_only_volatile(question.wanted, shared)
    {
        return Err(unreported::refusal());
    }
    let size = shared.printer.size_of(&reported, terms.encoding)?;
    if on_change.sync_on_start {
        check_size(size, Reason::SyncTooBig, shared)?;
        return Ok(None);
    }
    // The subscription's own entry, which is yet to be made, is no change.
    if datastore == Datastore::Operational && question.wanted.includes(own_nodes::SUBSCRIPTIONS) {
        return Ok(None);
    }
    Ok(Some(reported.copy()?))
}

fn check_size(size: usize, reason: Reason, shared: &Shared) -> Result<(), RpcError> {
    let limit = shared.limits.notification_bytes;
    if size > limit {
        let message = "the selection is larger than one notification may be";
        return Err(RpcError::because(reason, message)
            .with("kilobytes-estimate", size.div_ceil(1024))
            .with("kilobytes-limit", limit / 1024));
    }
    Ok(())
}
