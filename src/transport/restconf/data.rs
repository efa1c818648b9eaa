//! Reads and edits of the datastores (RFC 8040 section 4, RFC 8527).

use hyper::{Method, header};
use jiff::Timestamp;

use super::media_type;
use super::path::{Target, decode, not_found};
use super::resources::{Answer, Call, READS, XMLNS};
use crate::error::printable;
use crate::publisher::{Datastore, Operation, Query, RpcError, Tag, resource};
use crate::schema::{Data, DataNode, Parse};
use crate::transport::request::{read, restate};
use crate::{Encoding, Publisher, Sids};

/// Each encoding is a representation of its own, and so has its own tag (RFC 8040 section 3.4.1.2).
fn entity_tag(config_tag: &str, encoding: Encoding) -> String {
    format!("\"{config_tag}-{encoding}\"")
}

impl Call {
    /// Without a `datastore` this is `/data`, which shows configuration and state together.
    pub(super) fn on_data(
        &self,
        publisher: &Publisher,
        datastore: Option<Datastore>,
        path: &str,
    ) -> Result<Answer, RpcError> {
        let schema = publisher.schema();
        let target = Target::read(schema, path)?;
        let methods = match &target.node {
            Some(node) if node.is_operation => "OPTIONS, POST",
            _ if datastore == Some(Datastore::Operational) || target.is_every_entry => READS,
            Some(node) if !node.is_config => READS,
            Some(_) => "DELETE, GET, HEAD, OPTIONS, PATCH, POST, PUT",
            None => "GET, HEAD, OPTIONS, PATCH, POST, PUT",
        };
        let is_allowed = methods.split(", ").any(|method| method == self.method);
        if self.method == Method::OPTIONS || !is_allowed {
            let patches = [Encoding::Json, Encoding::Xml].map(media_type).join(", ");
            let answer = self.allowing(methods, schema)?;
            let accept_patch = header::HeaderName::from_static("accept-patch");
            return Ok(if methods.contains("PATCH") {
                answer.with(accept_patch, patches)
            } else {
                answer
            });
        }
        match &target.node {
            Some(node) if node.is_operation => self.act(publisher, &target),
            _ if self.is_read() => {
                self.get(publisher, datastore.unwrap_or(Datastore::Operational), &target)
            }
            _ => self.edit(publisher, &target),
        }
    }

    fn query(&self, datastore: Datastore, target: &Target) -> Result<Query, RpcError> {
        let mut query = Query::at(datastore, &target.path);
        let mut seen = Vec::new();
        for parameter in self.query.split('&').filter(|parameter| !parameter.is_empty()) {
            let (name, value) = parameter.split_once('=').unwrap_or((parameter, ""));
            let value = decode(value)?;
            match (name, value.as_str(), value.parse::<u16>()) {
                _ if seen.contains(&name) => {
                    return Err(RpcError::invalid("a parameter is given twice"));
                }
                ("content", "all", _) | ("depth", "unbounded", _) => {}
                ("content", "config" | "nonconfig", _) => query.config = Some(value == "config"),
                ("depth", _, Ok(depth @ 1..)) => {
                    // The datastore itself is the first level.
                    let levels = if target.node.is_none() { depth - 1 } else { depth };
                    query.depth = Some(u32::from(levels));
                }
                _ => {
                    let message =
                        format!("{} is not a usable content or depth", printable(parameter));
                    return Err(RpcError::invalid(message));
                }
            }
            seen.push(name);
        }
        Ok(query)
    }

    fn get(
        &self,
        publisher: &Publisher,
        datastore: Datastore,
        target: &Target,
    ) -> Result<Answer, RpcError> {
        let tag = publisher.config_tag()?;
        let mut data =
            publisher.retrieve(&self.caller, &self.query(datastore, target)?, Timestamp::now())?;
        let encoding = self.encoding;
        let sids = Sids::default();
        let body = if target.node.is_none() {
            let content = data.print(encoding, &sids)?;
            match encoding {
                Encoding::Xml => {
                    [format!("<data{XMLNS}>").as_bytes(), &content, b"</data>"].concat()
                }
                _ => [b"{\"ietf-restconf:data\":", &content[..], b"}"].concat(),
            }
        } else {
            // The target is shown even if it is a default (RFC 8040 section 3.5.4).
            data.keep_printed(|data| data.select(&target.path).unwrap_or_default());
            let found = data.select(&target.path)?;
            let first = *found.first().ok_or_else(|| not_found(&target.path))?;
            if found.iter().any(|node| node.parent() != first.parent()) {
                let message = "this is in several entries of a list without keys; get the list";
                return Err(RpcError::invalid(message));
            }
            let are_several = found.len() > 1;
            if are_several && encoding == Encoding::Xml {
                let message = "XML cannot hold several entries; give the keys, or get the parent";
                return Err(RpcError::invalid(message));
            }
            first.print(encoding, &sids, are_several)?
        };
        let answer =
            Answer::content(encoding, publisher.sign_reply(body, &target.parent_in_schema)?);
        // RFC 8040 sections 3.4.1.2 and 3.5.2: the tag follows the configuration, and no state.
        Ok(answer.with(header::ETAG, entity_tag(&tag, encoding)))
    }

    /// Applies the request's conditions to the answer, if that is to a read that has succeeded
    /// (RFC 9110 section 13.2).
    pub(super) fn check_read(&self, mut answer: Answer) -> Result<Answer, RpcError> {
        if !self.is_read() || answer.status != 200 {
            return Ok(answer);
        }
        let tags = answer.headers.iter().filter(|(name, _)| name == header::ETAG);
        let current: Vec<String> = tags.map(|(_, tag)| tag.clone()).collect();
        let exists = true;
        if !self.conditions.if_match_holds(exists, &current) {
            let refusal = RpcError::new(Tag::OperationFailed, "If-Match has no current entity tag");
            return Err(refusal.status(412));
        }
        if !self.conditions.if_none_match_holds(exists, &current) {
            answer.headers.retain(|(name, _)| name == header::ETAG);
            return Ok(Answer { headers: answer.headers, ..Answer::empty(304) });
        }
        Ok(answer)
    }

    fn edit(&self, publisher: &Publisher, target: &Target) -> Result<Answer, RpcError> {
        self.caller.require_admin()?;
        let apply = |edit: &Data, default, marked: &dyn Fn(DataNode<'_>) -> Option<Operation>| {
            let accepts = |running: &Data, tag: &str| {
                // As for a GET, a default and a container without `presence` exist.
                let exists = target.node.is_none() || running.find(&target.path).is_some();
                let current = [Encoding::Json, Encoding::Xml].map(|form| entity_tag(tag, form));
                self.conditions.if_match_holds(exists, &current)
                    && self.conditions.if_none_match_holds(exists, &current)
            };
            publisher.edit(&self.caller, edit, default, marked, &accepts, Timestamp::now())
        };
        if target.node.is_none() && self.method != Method::POST {
            let default =
                if self.method == Method::PUT { Operation::Replace } else { Operation::Merge };
            apply(&self.whole_datastore(publisher)?, default, &|_| None)?;
            return Ok(Answer::empty(204));
        }
        let parent = if self.method == Method::POST { &target.path } else { &target.parent };
        let edit = match self.method {
            Method::DELETE => {
                let query = Query::at(Datastore::Running, &target.path);
                publisher.retrieve(&self.caller, &query, Timestamp::now())?
            }
            _ => self.body_below(publisher, parent)?,
        };
        let siblings = edit.find(parent).map_or(edit.root(), |parent| parent.children().next());
        let mut given =
            siblings.into_iter().flat_map(DataNode::onward).filter(|node| !node.is_key());
        let is_target = |node| self.method == Method::POST || edit.find(&target.path) == Some(node);
        let node = match (given.next(), given.next()) {
            (Some(node), None) if is_target(node) => node,
            (None, _) if self.method == Method::DELETE => return Err(not_found(&target.path)),
            _ => {
                return Err(RpcError::invalid("the body must hold the one resource that is meant"));
            }
        };
        let marked = |other: DataNode<'_>| match self.method {
            // What is patched has to exist, which is what the default operation checks.
            Method::PATCH if node.value().is_none() => {
                (other.parent() == Some(node)).then_some(Operation::Merge)
            }
            _ if other != node => None,
            Method::PATCH => Some(Operation::Merge),
            Method::POST => Some(Operation::Create),
            Method::PUT => Some(Operation::Replace),
            _ => Some(Operation::Delete),
        };
        let old = apply(&edit, Operation::None, &marked)?;
        let is_new = old.counterpart(node).is_none_or(DataNode::is_implicit);
        Ok(match self.method {
            Method::POST => Answer::empty(201)
                .with(header::LOCATION, format!("/restconf/data{}", resource(node))),
            Method::PUT if is_new => Answer::empty(201),
            _ => Answer::empty(204),
        })
    }

    fn required_body(&self) -> Result<(Encoding, &[u8]), RpcError> {
        let missing = || RpcError::new(Tag::MalformedMessage, "this request needs a body");
        self.body.as_ref().map(|(encoding, body)| (*encoding, &body[..])).ok_or_else(missing)
    }

    /// The body, under the nodes of the path `parent`.
    fn body_below(&self, publisher: &Publisher, parent: &str) -> Result<Data, RpcError> {
        let schema = publisher.schema();
        let (encoding, body) = self.required_body()?;
        let tree = read(body, encoding)?;
        let text = match encoding {
            Encoding::Xml => restate(schema, tree.root(), tree.root().local_name()),
            _ => tree.root().raw_value().to_vec(),
        };
        let mut edit = Data::new(schema);
        let parsed = match parent {
            "" => Data::parse(schema, &text, encoding, Parse::Config),
            _ => {
                let below =
                    edit.set(parent, "").and_then(|()| edit.parse_into(parent, &text, encoding));
                below.map(|()| edit)
            }
        };
        parsed.map_err(|fault| RpcError::from_input(&fault))
    }

    fn whole_datastore(&self, publisher: &Publisher) -> Result<Data, RpcError> {
        let schema = publisher.schema();
        let (encoding, body) = self.required_body()?;
        let tree = read(body, encoding)?;
        let root = tree.root();
        let misnamed =
            || RpcError::new(Tag::MalformedMessage, "the body must be ietf-restconf:data");
        let text = if encoding == Encoding::Xml {
            // The datastore has two top-level nodes, and each takes a copy of the declarations.
            if root.local_name() != "data" || root.elements().count() > 8 {
                return Err(misnamed());
            }
            root.elements().flat_map(|top| restate(schema, top, top.local_name())).collect()
        } else {
            match root.member("ietf-restconf:data") {
                Some(data) if root.len() == 1 => data.raw_value().to_vec(),
                _ => return Err(misnamed()),
            }
        };
        Data::parse(schema, &text, encoding, Parse::Config)
            .map_err(|fault| RpcError::from_input(&fault))
    }
}
