//! From an `rpc` message to its `rpc-reply` (RFC 6241 section 4).

use jiff::Timestamp;

use crate::canonical::Node;
use crate::document::{IETF_PREFIX, RFC_5277};
use crate::error::printable;
use crate::publisher::{Caller, Ending, Reply, RpcError, Tag};
use crate::schema::Schema;
use crate::transport::NETCONF_NAMESPACE;
use crate::transport::reply::{
    ErrorElement, attribute, error_xml, leaf, leaves_xml, to_xml, xmlns,
};
use crate::transport::request::{declarations, parse_operation, read, restate};
use crate::{Encoding, Publisher, Sids};

const YANG: &str = "urn:ietf:params:xml:ns:yang:1";

pub(super) struct Answer {
    pub reply: Vec<u8>,
    /// The client asked to close the session.
    pub is_last: bool,
}

fn wrap(attributes: &str, body: &[u8]) -> Vec<u8> {
    let start = format!("<rpc-reply xmlns=\"{NETCONF_NAMESPACE}\"{attributes}>");
    [start.as_bytes(), body, b"</rpc-reply>"].concat()
}

pub(super) fn refusal(schema: &Schema, attributes: &str, error: &RpcError) -> Vec<u8> {
    let body =
        format!("<rpc-error>{}</rpc-error>", error_xml(schema, error, ErrorElement::Netconf));
    wrap(attributes, body.as_bytes())
}

pub(super) fn answer(publisher: &Publisher, caller: &Caller, request: &[u8]) -> Answer {
    let refuse =
        |attributes: &str, error: RpcError| refusal(publisher.schema(), attributes, &error);
    let tree = match read(request.trim_ascii_start(), Encoding::Xml) {
        Ok(tree) => tree,
        Err(error) => return Answer { reply: refuse("", error), is_last: false },
    };
    let attributes = echoed_attributes(tree.root());
    let operation = match operation_in(tree.root()) {
        Ok(operation) => operation,
        Err(error) => return Answer { reply: refuse(&attributes, error), is_last: false },
    };
    let is_last = is(operation, NETCONF_NAMESPACE, "close-session");
    if is_last && let Some(id) = caller.session() {
        // The lock is free by the time that the client reads the reply.
        publisher.end_session(id, Ending::Closed, Timestamp::now());
        return Answer { reply: wrap(&attributes, b"<ok/>"), is_last };
    }
    let reply = match perform(publisher, caller, operation) {
        Ok(body) => wrap(&attributes, &body),
        Err(error) => refuse(&attributes, error),
    };
    Answer { reply, is_last }
}

/// A reply has all the attributes of its request (RFC 6241 section 4.2), and so needs their prefixes.
fn echoed_attributes(rpc: Node<'_>) -> String {
    let prefixes = rpc.declarations().filter(|declaration| !declaration.prefix().is_empty());
    prefixes
        .chain(rpc.attributes())
        .map(|node| attribute(node.qualified_name(), &node.text().unwrap_or_default()))
        .collect()
}

fn is(element: Node<'_>, namespace: &str, name: &str) -> bool {
    (element.namespace(), element.local_name()) == (namespace, name)
}

fn unknown(element: Node<'_>, why: &str) -> RpcError {
    RpcError::new(Tag::UnknownElement, why).with("bad-element", printable(element.local_name()))
}

fn only_child(parent: Node<'_>) -> Result<Node<'_>, RpcError> {
    let mut children = parent.elements();
    match (children.next(), children.next()) {
        (Some(only), None) => Ok(only),
        (_, Some(second)) => Err(unknown(second, "a request holds one operation")),
        _ => Err(RpcError::new(Tag::MissingElement, "the request holds no operation")
            .with("bad-element", parent.local_name())),
    }
}

fn operation_in(rpc: Node<'_>) -> Result<Node<'_>, RpcError> {
    if !is(rpc, NETCONF_NAMESPACE, "rpc") {
        return Err(unknown(rpc, "a request is an rpc element in NETCONF's namespace"));
    }
    if !rpc.attributes().any(|attribute| attribute.qualified_name() == "message-id") {
        let missing = RpcError::new(Tag::MissingAttribute, "an rpc needs a message-id");
        return Err(missing.with("bad-attribute", "message-id").with("bad-element", "rpc"));
    }
    only_child(rpc)
}

fn perform(publisher: &Publisher, caller: &Caller, element: Node<'_>) -> Result<Vec<u8>, RpcError> {
    let schema = publisher.schema();
    let is_legacy = is(element, RFC_5277, "create-subscription");
    let text = if is_legacy {
        as_establish_subscription(schema, element)?
    } else if is(element, YANG, "action") {
        only_child(element)?.standalone()
    } else {
        let mut modules = schema.modules().iter().filter(|module| module.is_implemented);
        let module = modules.find(|module| module.namespace == element.namespace());
        let name = element.local_name();
        let node = module.and_then(|module| schema.node(&format!("/{}:{name}", module.name)));
        if !node.is_some_and(|node| node.is_operation) {
            let message = format!("this server has no operation {}", printable(name));
            return Err(RpcError::new(Tag::OperationNotSupported, message));
        }
        check_lock_target(element)?;
        restate(schema, element, name)
    };
    let operation = parse_operation(schema, &text, Encoding::Xml)?;
    let module = operation.root().and_then(|root| root.module()).unwrap_or_default().to_owned();
    Ok(match publisher.invoke(caller, operation, is_legacy, Timestamp::now())? {
        Reply::Ok => b"<ok/>".to_vec(),
        Reply::Leaves(leaves) => leaves_xml(schema, &module, &leaves).into_bytes(),
        Reply::Tree(name, value) => to_xml(&format!("{module}:{name}"), &value).into_bytes(),
        Reply::Data(data) => {
            let start = format!("<data{}>", xmlns(schema, &module));
            let content = data.print(Encoding::Xml, &Sids::default())?;
            publisher.sign_reply([start.as_bytes(), &content, b"</data>"].concat(), "")?
        }
    })
}

/// The schema lacks the datastores that the server does not have, so libyang would call them unknown.
fn check_lock_target(operation: Node<'_>) -> Result<(), RpcError> {
    let is_lock = ["lock", "unlock"].iter().any(|name| is(operation, NETCONF_NAMESPACE, name));
    let mut targets = operation.elements().flat_map(Node::elements);
    if is_lock && targets.any(|target| !matches!(target.local_name(), "running" | "datastore")) {
        return Err(RpcError::invalid("only the running datastore can be locked"));
    }
    Ok(())
}

/// RFC 5277 has no YANG module, so its one operation is put in the terms of its successor.
fn as_establish_subscription(schema: &Schema, request: Node<'_>) -> Result<Vec<u8>, RpcError> {
    const NAMES: [&str; 4] = ["stream", "filter", "startTime", "stopTime"];
    if let Some(odd) = request.elements().find(|child| !NAMES.contains(&child.local_name())) {
        return Err(unknown(odd, "create-subscription has no such parameter"));
    }
    let [stream, filter, start, stop] =
        NAMES.map(|name| request.elements().find(|child| child.local_name() == name));
    if stop.is_some() && start.is_none() {
        let missing = RpcError::new(Tag::MissingElement, "stopTime needs a startTime");
        return Err(missing.with("bad-element", "startTime"));
    }
    // A prefix that no request is likely to use, so that a filter's own stay as they are.
    let prefix = "rfc8639-form";
    let copy = |name: &str, node: Option<Node<'_>>| {
        Some(leaf(&format!("{prefix}:{name}"), "", node?.text()?.trim()))
    };
    let mut input =
        copy("stream", stream).unwrap_or_else(|| leaf(&format!("{prefix}:stream"), "", "NETCONF"));
    input.extend(copy("replay-start-time", start).into_iter().chain(copy("stop-time", stop)));
    if let Some(filter) = filter {
        let get =
            |name| filter.attributes().find(|attribute| attribute.local_name() == name)?.text();
        let scope = declarations(schema, filter);
        input += &if get("type").is_some_and(|kind| kind == "xpath") {
            let select = get("select").unwrap_or_default();
            leaf(&format!("{prefix}:stream-xpath-filter"), &scope, &select)
        } else {
            let name = "stream-subtree-filter";
            let content = String::from_utf8_lossy(filter.raw_value());
            format!("<{prefix}:{name}{scope}>{content}</{prefix}:{name}>")
        };
    }
    let name = "establish-subscription";
    let module = "ietf-subscribed-notifications";
    let start = format!("<{prefix}:{name} xmlns:{prefix}=\"{IETF_PREFIX}{module}\">");
    Ok(format!("{start}{input}</{prefix}:{name}>").into_bytes())
}
