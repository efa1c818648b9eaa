//! Adds the capability and the provenance modules to what the device says of itself.
//!
//! A reply cannot be amended by itself, since a filter may ask for our nodes by the values of the
//! device's. So for a filter that reaches a [`Root`], the gateway first asks the device for that whole
//! root: a probe. It adds its nodes, applies the filter, and grafts the nodes of its own that were
//! selected into the device's reply to the client's request. A part of the filter that names a
//! namespace which the device lacks is taken out of that request, since devices refuse those.

mod additions;
mod element;
mod graft;
mod retrieval;
mod subtree;
mod xpath;

use std::collections::HashSet;

pub(super) use self::additions::{Offer, Root};
use self::element::{Element, escaped};
use self::retrieval::Retrieval;
use crate::canonical::xml::NETCONF_NAMESPACE;
use crate::canonical::{Encoding, Limits, Node, Tree};
use crate::document::apply;
use crate::transport::netconf::hello::BASES;

/// What is done about one request.
pub(super) enum Treatment {
    Untouched,
    /// It passes untouched, and asks for the session's end.
    Closing,
    Amended(Amendment),
    /// These requests go first, and [`resolve`] is given their replies.
    Probed(Vec<(Root, Vec<u8>)>),
}

pub(super) enum Resolution {
    /// Nothing is left to ask the device.
    Answered(Vec<u8>),
    Forwarded(Vec<u8>, Amendment),
}

/// A change to the device's reply.
pub(super) enum Amendment {
    /// The reply has all of the data, so it gets all of the additions.
    Unfiltered,
    Graft(Vec<Element>),
    /// If the device does not have the module of this name, the gateway's is given.
    Schema(&'static str),
}

/// The errors that do not mean "I have no such thing", and that the client must see.
const REFUSALS: [&str; 4] = ["access-denied", "in-use", "resource-denied", "too-big"];

fn read_request(request: &[u8]) -> Option<Tree<'_>> {
    // A larger request is an edit, or a filter that would cost too much.
    let limits = Limits::default().bytes(1 << 20).depth(64).nodes(20_000);
    Tree::parse(request.trim_ascii_start(), Encoding::Xml, limits).ok()
}

fn read_reply(reply: &[u8]) -> Option<Tree<'_>> {
    let limits = Limits::default().bytes(reply.len());
    let tree = Tree::parse(reply.trim_ascii_start(), Encoding::Xml, limits);
    tree.inspect_err(|error| tracing::warn!(%error, "a message could not be amended")).ok()
}

fn child<'t>(parent: Node<'t>, name: &str) -> Option<Node<'t>> {
    parent.elements().find(|child| child.local_name() == name)
}

fn text_of(parent: Node<'_>, name: &str) -> Option<String> {
    Some(child(parent, name)?.text()?.trim().to_owned())
}

/// A value without its prefix.
fn local(identity: &str) -> &str {
    identity.rsplit(':').next().unwrap_or(identity)
}

fn error_tag(reply: Node<'_>) -> Option<String> {
    text_of(child(reply, "rpc-error")?, "error-tag")
}

fn operation_in<'t>(tree: &'t Tree<'t>) -> Option<Node<'t>> {
    let rpc = tree.root();
    let is_rpc = (rpc.namespace(), rpc.local_name()) == (NETCONF_NAMESPACE, "rpc");
    let has_id = rpc.attributes().any(|attribute| attribute.local_name() == "message-id");
    let mut operations = rpc.elements();
    match (operations.next(), operations.next()) {
        (Some(only), None) if is_rpc && has_id => Some(only),
        _ => None,
    }
}

/// The device's hello, with the modules that it does not list.
pub(super) fn device_hello(hello: &[u8], offer: Offer) -> Vec<u8> {
    with_capabilities(hello, |capabilities| offer.add_capabilities(capabilities))
}

/// The client's hello, which now offers chunked framing. The older framing ends a message at a marker,
/// and data that has the marker could pass for a notification.
pub(super) fn client_hello(hello: &[u8]) -> Vec<u8> {
    with_capabilities(hello, |capabilities| capabilities.add_leaf("capability", BASES[1]))
}

/// What the hello has already is not added again.
fn with_capabilities(hello: &[u8], add: impl FnOnce(&mut Element)) -> Vec<u8> {
    let amended = read_request(hello).and_then(|tree| {
        let mut capabilities = Element::read(child(tree.root(), "capabilities")?);
        add(&mut capabilities);
        let mut edits = Vec::new();
        graft::graft(tree.root(), &Vec::from_iter(capabilities.added_part()), &mut edits);
        Some(apply(tree.source, edits, Vec::new()))
    });
    amended.unwrap_or_else(|| hello.to_vec())
}

pub(super) fn treatment_of(request: &[u8]) -> Treatment {
    let tree = read_request(request);
    let Some(operation) = tree.as_ref().and_then(operation_in) else { return Treatment::Untouched };
    if operation.local_name() == "close-session" {
        return Treatment::Closing;
    }
    if let Some(module) = schema_wanted(operation) {
        return Treatment::Amended(Amendment::Schema(module));
    }
    let Some(retrieval) = Retrieval::read(operation) else { return Treatment::Untouched };
    if retrieval.wants_all() {
        return Treatment::Amended(Amendment::Unfiltered);
    }
    let reached = Root::ALL.into_iter().filter(|root| retrieval.reaches(*root));
    let probes: Vec<_> = reached.map(|root| (root, retrieval.probe(root))).collect();
    if probes.is_empty() { Treatment::Untouched } else { Treatment::Probed(probes) }
}

/// The module of ours that `operation` asks for, if it is a `get-schema` (RFC 6022 section 3.1).
fn schema_wanted(operation: Node<'_>) -> Option<&'static str> {
    if (operation.namespace(), operation.local_name())
        != (Root::Monitoring.namespace(), "get-schema")
    {
        return None;
    }
    let module = Offer::default().module(&text_of(operation, "identifier")?)?;
    let is_version = |version: String| version.is_empty() || version == module.revision;
    let fits = text_of(operation, "version").is_none_or(is_version)
        && text_of(operation, "format").is_none_or(|format| local(&format) == "yang");
    fits.then_some(module.name)
}

/// What becomes of a request whose probes have these `answers`. With `None` it passes untouched.
pub(super) fn resolve(
    request: &[u8],
    answers: &[(Root, Vec<u8>)],
    offer: Offer,
) -> Option<Resolution> {
    let tree = read_request(request)?;
    let retrieval = Retrieval::read(operation_in(&tree)?)?;
    let mut amended = Vec::new();
    for (root, answer) in answers {
        let answer = read_reply(answer)?;
        if error_tag(answer.root()).is_some() && !says_it_lacks(answer.root(), *root) {
            continue;
        }
        amended
            .extend(offer.amended(*root, child(answer.root(), "data")).map(|whole| (*root, whole)));
    }
    let mut selected = Vec::new();
    let mut taken_out = HashSet::new();
    for (root, whole) in &amended {
        selected.extend(retrieval.select(*root, whole, &mut taken_out));
    }
    match retrieval.without(&taken_out) {
        Some(rest) => Some(Resolution::Forwarded(rest, Amendment::Graft(selected))),
        None => {
            let content: String = selected.iter().map(Element::to_xml).collect();
            Some(Resolution::Answered(reply_like(tree.root(), retrieval.namespace(), &content)))
        }
    }
}

/// Whether an error means that the device has no `root`, and not that the request is at fault.
fn says_it_lacks(reply: Node<'_>, root: Root) -> bool {
    let Some(error) = child(reply, "rpc-error") else { return false };
    let Some(tag) = error_tag(reply) else { return false };
    let info = child(error, "error-info");
    let culprits = ["bad-element", "bad-namespace"].map(|name| text_of(info?, name));
    if culprits.iter().all(Option::is_none) {
        return matches!(tag.as_str(), "unknown-element" | "unknown-namespace");
    }
    let is_root = |culprit: &String| local(culprit) == root.name() || culprit == root.namespace();
    culprits.iter().flatten().any(is_root) && !REFUSALS.contains(&tag.as_str())
}

/// A reply with the attributes of `like`, an `rpc` or another reply (RFC 6241 section 4.2).
fn reply_like(like: Node<'_>, data_namespace: &str, content: &str) -> Vec<u8> {
    let mut reply = format!("<rpc-reply xmlns=\"{NETCONF_NAMESPACE}\"");
    let prefixes = like.declarations().filter(|declaration| !declaration.prefix().is_empty());
    for echoed in prefixes.chain(like.attributes()) {
        let value = escaped(&echoed.text().unwrap_or_default());
        reply += &format!(" {}=\"{value}\"", echoed.qualified_name());
    }
    format!("{reply}><data xmlns=\"{data_namespace}\">{content}</data></rpc-reply>").into_bytes()
}

impl Amendment {
    /// `None` if the reply stays as it is.
    pub fn apply(self, reply: &[u8], offer: Offer) -> Option<Vec<u8>> {
        let tree = read_reply(reply)?;
        let data = child(tree.root(), "data");
        let selected = match self {
            Self::Schema(name) => {
                // The gateway's module stands in only for one that the device says it lacks.
                let tag = error_tag(tree.root())?;
                if REFUSALS.contains(&tag.as_str()) {
                    return None;
                }
                let text = element::escaped_text(&offer.module(name)?.text);
                return Some(reply_like(tree.root(), Root::Monitoring.namespace(), &text));
            }
            Self::Graft(selected) => selected,
            Self::Unfiltered => {
                let amended = Root::ALL.into_iter().filter_map(|root| offer.amended(root, data));
                amended.filter_map(|whole| whole.added_part()).collect()
            }
        };
        let mut edits = Vec::new();
        graft::graft(data?, &selected, &mut edits);
        (!edits.is_empty()).then(|| apply(tree.source, edits, Vec::new()))
    }
}

#[cfg(test)]
mod tests;
