//! Takes an operation that a transport has parsed, and gives it to the part that runs it.

use super::Publisher;
use super::common::{Reply, RpcError, SUBSCRIBED_NOTIFICATIONS, Tag, YANG_PUSH, number_in};
use super::datastore::{Datastore, Operation, Query, Reader, Round};
use super::filter::Filter;
use super::operational::{Needs, served_modules};
use super::subscription::dynamic::{self, Request};
use super::subscription::{Terms, checks, configured};
use crate::error::printable;
use crate::schema::{Data, DataNode, Fault, Schema};

/// The operations that RESTCONF offers too.
pub(super) const ON_BOTH_PROTOCOLS: [&str; 6] = [
    "ietf-subscribed-notifications:establish-subscription",
    "ietf-subscribed-notifications:modify-subscription",
    "ietf-subscribed-notifications:delete-subscription",
    "ietf-subscribed-notifications:kill-subscription",
    "ietf-yang-push:resync-subscription",
    "ietf-netconf-monitoring:get-schema",
];

pub(super) fn unsupported() -> RpcError {
    RpcError::new(Tag::OperationNotSupported, "this server does not have that operation")
}

/// Validates an operation's input, and adds its defaults.
pub(super) fn validate(operation: &mut Data, running: &Data) -> Result<(), Fault> {
    const MODIFY: &str = "/ietf-subscribed-notifications:modify-subscription";
    let is_target =
        |node: DataNode<'_>| node.name() == "datastore" || node.name().starts_with("stream-");
    if operation.find(MODIFY).is_none_or(|input| input.children().any(is_target)) {
        return operation.validate_input(running);
    }
    // The modules make `modify-subscription` repeat its target, which cannot change. The examples of
    // RFC 8640 and RFC 8650 leave it out, so a stand-in satisfies libyang.
    let stand_in = format!("{MODIFY}/{YANG_PUSH}:datastore");
    operation.set(&stand_in, Datastore::Operational.identity())?;
    operation.validate_input(running)?;
    operation.remove(|operation| operation.find(&stand_in).into_iter().collect());
    Ok(())
}

/// The input of `request` has been validated against `running`, a copy of that datastore.
pub(super) fn run(
    publisher: &Publisher,
    request: &Request<'_>,
    running: &Data,
) -> Result<Reply, RpcError> {
    let input = request.input;
    match (input.module().unwrap_or_default(), input.name()) {
        (SUBSCRIBED_NOTIFICATIONS | YANG_PUSH, _) => on_subscription(publisher, request, running),
        ("ietf-netconf-monitoring", "get-schema") => get_schema(publisher.schema(), input),
        ("ietf-netconf" | "ietf-netconf-nmda", "get" | "get-config" | "get-data") => {
            publisher.retrieve(request.caller, &read_query(input)?, request.now).map(Reply::Data)
        }
        ("ietf-netconf" | "ietf-netconf-nmda", "edit-config" | "edit-data" | "copy-config") => {
            edit(publisher, request)
        }
        ("ietf-netconf", "lock" | "unlock" | "kill-session") => on_session(publisher, request),
        (module, name) => match publisher.producer() {
            Some(producer) if producer.operations().contains(&&*format!("{module}:{name}")) => {
                producer.invoke(input)
            }
            _ => Err(unsupported()),
        },
    }
}

fn on_subscription(
    publisher: &Publisher,
    request: &Request<'_>,
    running: &Data,
) -> Result<Reply, RpcError> {
    let name = request.input.name();
    let on_datastore = request.input.child("datastore").is_some();
    let with_hints = |error: RpcError| error.with_hints_for(name, on_datastore);
    match name {
        "establish-subscription" => establish(publisher, request, running).map_err(with_hints),
        "modify-subscription" => modify(publisher, request, running),
        "delete-subscription" => dynamic::delete(publisher.engine().subscriptions(), request),
        "kill-subscription" => dynamic::kill(publisher.engine().subscriptions(), request),
        "resync-subscription" => dynamic::resync(publisher.engine().subscriptions(), request),
        // The only action is a receiver's `reset`.
        _ => configured::reset(publisher.engine().subscriptions(), request),
    }
}

fn establish(
    publisher: &Publisher,
    request: &Request<'_>,
    running: &Data,
) -> Result<Reply, RpcError> {
    let terms = dynamic::requested_terms(request, running)?;
    // Before any source is read for it. The last step checks this again.
    dynamic::check_room(publisher.engine().subscriptions(), request, &terms)?;
    let baseline = check(publisher, request, &terms, running)?;
    publisher.engine().establish(request, terms, baseline, publisher.producer())
}

fn modify(publisher: &Publisher, request: &Request<'_>, running: &Data) -> Result<Reply, RpcError> {
    let old = dynamic::terms_to_modify(publisher.engine().subscriptions(), request)?;
    let attempt = || {
        let terms = old.modified(request.input, running)?;
        let baseline = check(publisher, request, &terms, running)?;
        publisher.engine().modify(request, terms, baseline)
    };
    attempt()
        .map_err(|error| error.with_hints_for("modify-subscription", old.datastore().is_some()))
}

/// Checks terms, and tries them on the data. A source or the filter may be slow, so the lock is not held.
/// Returns the baseline of [`checks::check_first_update`].
fn check(
    publisher: &Publisher,
    request: &Request<'_>,
    terms: &Terms,
    running: &Data,
) -> Result<Option<Data>, RpcError> {
    let shared = publisher.shared();
    checks::check_times(terms, request.is_rfc_5277, request.now)?;
    checks::check_terms(terms, shared, running)?;
    let Some(datastore) = terms.datastore() else { return Ok(None) };
    let needs = Needs::of(datastore, terms.selection.wanted(&shared.schema));
    let own_state = publisher.engine().own_state(needs, request.now);
    let mut snapshot = shared.snapshot(&own_state, Round::default());
    checks::check_first_update(terms, Reader::User(&request.caller.user), &mut snapshot, shared)
}

fn on_session(publisher: &Publisher, request: &Request<'_>) -> Result<Reply, RpcError> {
    request.caller.require_admin()?;
    // RFC 8526 section 3.2.
    let datastore = request.input.child("target").and_then(|target| target.get("datastore"));
    if datastore.is_some_and(|identity| identity != Datastore::Running.identity()) {
        return Err(RpcError::invalid("only the running datastore can be locked"));
    }
    let session = request.caller.session().unwrap_or(0);
    let mut engine = publisher.engine();
    match request.input.name() {
        "lock" => engine.running().lock(session, request.now)?,
        "unlock" => engine.running().unlock(session)?,
        _ => engine.kill_session(request)?,
    }
    Ok(Reply::Ok)
}

/// The parameters of `get`, `get-config` or `get-data`.
fn read_query(input: DataNode<'_>) -> Result<Query, RpcError> {
    let datastore = match (input.name(), input.get("datastore")) {
        ("get-config", _) => Datastore::Running,
        (_, None) => Datastore::Operational,
        (_, Some(identity)) => Datastore::named(identity)
            .ok_or_else(|| RpcError::invalid("the datastores are running and operational"))?,
    };
    Ok(Query {
        datastore,
        filter: Filter::read(input)?.unwrap_or_default(),
        config: input.get("config-filter").map(|wanted| wanted == "true"),
        depth: number_in(input, "max-depth"),
    })
}

/// `edit-config`, `edit-data` or `copy-config`.
fn edit(publisher: &Publisher, request: &Request<'_>) -> Result<Reply, RpcError> {
    let input = request.input;
    if input.get("datastore").is_some_and(|identity| identity != Datastore::Running.identity()) {
        return Err(RpcError::invalid("only the running datastore can be edited"));
    }
    // Only `copy-config` has a source, and it replaces everything.
    let source = input.child("source");
    let Some(config) = source.unwrap_or(input).child("config") else {
        return Err(RpcError::invalid("the source must be a config element"));
    };
    let content = Data::new(publisher.schema()).content_of(config)?;
    let default_operation = match input.get("default-operation").and_then(Operation::named) {
        Some(operation) => operation,
        None if source.is_some() => Operation::Replace,
        None => Operation::Merge,
    };
    let operation_of = |node: DataNode<'_>| node.annotation("operation").and_then(Operation::named);
    let accepts_any_tag = |_: &Data, _: &str| true;
    publisher.edit(
        request.caller,
        &content,
        default_operation,
        &operation_of,
        &accepts_any_tag,
        request.now,
    )?;
    Ok(Reply::Ok)
}

/// RFC 6022 section 3.1.
fn get_schema(schema: &Schema, input: DataNode<'_>) -> Result<Reply, RpcError> {
    if input.get("format").is_some_and(|format| format != "ietf-netconf-monitoring:yang") {
        return Err(RpcError::invalid("the only format is yang"));
    }
    let name = input.get("identifier").unwrap_or_default();
    let version = input.get("version");
    let mut matching = served_modules(schema).filter(|module| {
        module.name == name && version.is_none_or(|version| version == module.revision)
    });
    let Some(module) = matching.next() else {
        let message = format!("there is no such schema as \"{}\"", printable(name));
        return Err(RpcError::invalid(message));
    };
    if matching.next().is_some() {
        let refusal = RpcError::new(Tag::OperationFailed, "several revisions match");
        return Err(refusal.app_tag("data-not-unique"));
    }
    Ok(Reply::Leaves(vec![("data", module.text.clone())]))
}
