//! Takes an operation that a transport has parsed, and runs it.

use jiff::Timestamp;

use super::engine::Engine;
use super::filter::Filter;
use super::subscribe::Request;
use super::terms::number_in;
use super::{Caller, Datastore, Ending, Operation, Producer, Publisher, Query, RpcError, Tag};
use crate::error::printable;
use crate::schema::{Data, DataNode};

/// An operation's output.
pub(crate) enum Reply {
    Ok,
    /// Leaves, each named as JSON would in the operation's module.
    Leaves(Vec<(&'static str, String)>),
    /// One member of the output, as RFC 7951 has it.
    #[cfg_attr(not(feature = "tpm"), allow(dead_code))]
    Tree(&'static str, serde_json::Value),
    /// The content of `data`.
    Data(Data),
}

impl Publisher {
    /// The operations that work on both protocols.
    pub(crate) fn operations(&self) -> Vec<&'static str> {
        let own = [
            "ietf-subscribed-notifications:establish-subscription",
            "ietf-subscribed-notifications:modify-subscription",
            "ietf-subscribed-notifications:delete-subscription",
            "ietf-subscribed-notifications:kill-subscription",
            "ietf-yang-push:resync-subscription",
            "ietf-netconf-monitoring:get-schema",
        ];
        [&own, self.producer().map(Producer::operations).unwrap_or_default()].concat()
    }

    /// Runs an RPC or action. `is_legacy` marks an `establish-subscription` that came as RFC 5277's
    /// `create-subscription`. This may block on a source or on the disk.
    pub(crate) fn invoke(
        &self,
        caller: &Caller,
        mut operation: Data,
        is_legacy: bool,
        now: Timestamp,
    ) -> Result<Reply, RpcError> {
        let unsupported = || {
            RpcError::new(Tag::OperationNotSupported, "this server does not have that operation")
        };
        operation
            .validate_input(&self.engine().config.running)
            .map_err(|fault| RpcError::from_input(&fault))?;
        let (setting, input) = (&self.0.setting, operation.root().ok_or_else(unsupported)?);
        let on_datastore = input.child("datastore").is_some();
        let request = || {
            let sourced = if on_datastore { setting.read_sources() } else { Ok(operation.empty()) };
            Request { setting, caller, input, sourced, now }
        };
        let name = input.name();
        let hinted = |error: RpcError| error.hinting(name, on_datastore);
        match (input.module().unwrap_or_default(), name) {
            ("ietf-subscribed-notifications" | "ietf-yang-push", _) => {
                let request = request();
                match name {
                    "establish-subscription" => {
                        self.engine().establish(request, is_legacy).map_err(hinted)
                    }
                    "modify-subscription" => self.engine().modify(request).map_err(hinted),
                    "delete-subscription" => self.engine().delete(&request),
                    "kill-subscription" => self.engine().kill(&request),
                    "resync-subscription" => self.engine().resync(&request),
                    // The only action is a receiver's `reset`.
                    _ => self.engine().reset(&request),
                }
            }
            ("ietf-netconf-monitoring", "get-schema") => self.get_schema(input),
            ("ietf-netconf" | "ietf-netconf-nmda", "get" | "get-config" | "get-data") => {
                self.retrieve(caller, &query(input)?, now).map(Reply::Data)
            }
            ("ietf-netconf" | "ietf-netconf-nmda", "edit-config" | "edit-data" | "copy-config") => {
                if input.get("datastore").is_some_and(|own| own != Datastore::Running.identity()) {
                    return Err(RpcError::invalid("only the running datastore can be edited"));
                }
                let source = input.child("source");
                let content = source
                    .unwrap_or(input)
                    .child("config")
                    .map(|config| operation.content_of(config));
                let edit = content
                    .ok_or_else(|| RpcError::invalid("the source must be a config element"))??;
                let default = input.get("default-operation").and_then(Operation::named);
                let default = default.or(source.map(|_| Operation::Replace));
                let marked =
                    |node: DataNode<'_>| node.annotation("operation").and_then(Operation::named);
                self.edit(
                    caller,
                    &edit,
                    default.unwrap_or(Operation::Merge),
                    &marked,
                    &|_| true,
                    now,
                )
                .map(|_| Reply::Ok)
            }
            ("ietf-netconf", "lock" | "unlock" | "kill-session") => {
                caller.require_admin()?;
                let request = request();
                self.engine().manage_sessions(&request).map(|()| Reply::Ok)
            }
            (module, _) => {
                let has_it = |own: &&dyn Producer| {
                    own.operations().contains(&format!("{module}:{name}").as_str())
                };
                self.producer().filter(has_it).ok_or_else(unsupported)?.invoke(input)
            }
        }
    }

    /// RFC 6022 section 3.1.
    fn get_schema(&self, input: DataNode<'_>) -> Result<Reply, RpcError> {
        if input.get("format").is_some_and(|format| format != "ietf-netconf-monitoring:yang") {
            return Err(RpcError::invalid("the only format is yang"));
        }
        let (name, version) = (input.get("identifier").unwrap_or_default(), input.get("version"));
        let modules = self.schema().modules().iter();
        let mut found =
            modules.filter(|m| m.name == name && version.is_none_or(|v| v == m.revision));
        match (found.next(), found.next()) {
            (Some(module), None) => Ok(Reply::Leaves(vec![("data", module.text.clone())])),
            (None, _) => Err(RpcError::invalid(format!(
                "there is no such schema as \"{}\"",
                printable(name)
            ))),
            _ => Err(RpcError::new(Tag::OperationFailed, "several revisions match")
                .app_tag("data-not-unique")),
        }
    }
}

fn query(input: DataNode<'_>) -> Result<Query, RpcError> {
    let datastore = match (input.name(), input.get("datastore")) {
        ("get-config", _) => Some(Datastore::Running),
        (_, identity) => identity.map_or(Some(Datastore::Operational), Datastore::named),
    };
    Ok(Query {
        datastore: datastore
            .ok_or_else(|| RpcError::invalid("the datastores are running and operational"))?,
        filter: Filter::among(input)?.unwrap_or_default(),
        config: input.get("config-filter").map(|wanted| wanted == "true"),
        depth: number_in(input, "max-depth"),
    })
}

impl Engine {
    /// `lock`, `unlock` and `kill-session` (RFC 6241 sections 7.5, 7.6 and 7.9).
    fn manage_sessions(&mut self, request: &Request<'_>) -> Result<(), RpcError> {
        let own = request.caller.session().unwrap_or(0);
        match (request.input.name(), self.config.locked_by) {
            ("lock", None) => self.config.locked_by = Some(own),
            ("lock", Some(holder)) => {
                return Err(RpcError::new(Tag::LockDenied, "the datastore is locked")
                    .with("session-id", holder));
            }
            ("unlock", Some(holder)) if holder == own => self.config.locked_by = None,
            ("unlock", _) => {
                return Err(RpcError::new(Tag::OperationFailed, "this session holds no lock"));
            }
            _ => {
                let id = number_in(request.input, "session-id")
                    .filter(|id| *id != own && self.sessions.contains_key(id));
                let id = id.ok_or_else(|| RpcError::invalid("no other session has this id"))?;
                self.end_session(request.setting, id, Ending::KilledBy(own), request.now);
            }
        }
        Ok(())
    }
}
