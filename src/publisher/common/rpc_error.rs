//! Why a request was refused, in the terms that NETCONF and RESTCONF share.

use std::fmt::Display;

use super::names::{SUBSCRIBED_NOTIFICATIONS, YANG_PUSH};
use super::reason::Reason;
use crate::Error;
use crate::error::printable;
use crate::schema::Fault;

/// The error tags of RFC 6241 appendix A that this publisher uses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tag {
    AccessDenied,
    BadElement,
    DataExists,
    DataMissing,
    InUse,
    InvalidValue,
    LockDenied,
    MalformedMessage,
    MissingAttribute,
    MissingElement,
    OperationFailed,
    OperationNotSupported,
    ResourceDenied,
    TooBig,
    UnknownElement,
    UnknownNamespace,
}

impl Tag {
    /// The tag's name, and its HTTP status (RFC 8040 section 7).
    pub fn parts(self) -> (&'static str, u16) {
        match self {
            Self::AccessDenied => ("access-denied", 403),
            Self::BadElement => ("bad-element", 400),
            Self::DataExists => ("data-exists", 409),
            Self::DataMissing => ("data-missing", 409),
            Self::InUse => ("in-use", 409),
            Self::InvalidValue => ("invalid-value", 400),
            Self::LockDenied => ("lock-denied", 409),
            Self::MalformedMessage => ("malformed-message", 400),
            Self::MissingAttribute => ("missing-attribute", 400),
            Self::MissingElement => ("missing-element", 400),
            Self::OperationFailed => ("operation-failed", 500),
            Self::OperationNotSupported => ("operation-not-supported", 501),
            Self::ResourceDenied => ("resource-denied", 409),
            Self::TooBig => ("too-big", 400),
            Self::UnknownElement => ("unknown-element", 400),
            Self::UnknownNamespace => ("unknown-namespace", 400),
        }
    }
}

/// An `rpc-error`. It is boxed to keep every `Result` small.
#[derive(Clone, Debug)]
pub(crate) struct RpcError(Box<Details>);

#[derive(Clone, Debug)]
pub(crate) struct Details {
    pub tag: Tag,
    /// `rpc`, `protocol` or `application`.
    pub layer: &'static str,
    /// The HTTP status, for RESTCONF.
    pub status: u16,
    pub message: String,
    pub app_tag: Option<String>,
    /// The node at fault, as RFC 7951 writes an instance-identifier.
    pub path: Option<String>,
    /// The leaves of `error-info`, and the module and name of the container that they are in.
    pub info: Vec<(&'static str, String)>,
    pub container: Option<(&'static str, String)>,
}

impl std::ops::Deref for RpcError {
    type Target = Details;

    fn deref(&self) -> &Details {
        &self.0
    }
}

impl RpcError {
    pub fn new(tag: Tag, message: impl Display) -> Self {
        let layer = match tag {
            Tag::MalformedMessage | Tag::MissingAttribute => "rpc",
            Tag::AccessDenied
            | Tag::BadElement
            | Tag::InUse
            | Tag::LockDenied
            | Tag::OperationNotSupported => "protocol",
            _ => "application",
        };
        let (_, status) = tag.parts();
        Self(Box::new(Details {
            tag,
            layer,
            status,
            message: message.to_string(),
            app_tag: None,
            path: None,
            info: Vec::new(),
            container: None,
        }))
    }

    pub fn invalid(message: impl Display) -> Self {
        Self::new(Tag::InvalidValue, message)
    }

    /// An error identity of RFC 8639 or RFC 8641, as RFC 8640 section 7 and RFC 8650 section 3.3 map it.
    pub fn because(reason: Reason, message: impl Display) -> Self {
        let tag = match reason {
            Reason::InsufficientResources => Tag::ResourceDenied,
            Reason::ReplayUnsupported
            | Reason::OnChangeUnsupported
            | Reason::OnChangeSyncUnsupported => Tag::OperationNotSupported,
            Reason::UpdateTooBig | Reason::SyncTooBig => Tag::TooBig,
            _ => Tag::InvalidValue,
        };
        let mut error = Self::new(tag, message).app_tag(reason.identity());
        error.0.layer = "application";
        if matches!(reason, Reason::NoSuchSubscription | Reason::NoSuchSubscriptionResync) {
            error.0.status = 404;
        }
        error
    }

    pub fn bad_filter(why: impl Display) -> Self {
        Self::because(Reason::FilterUnsupported, format!("the filter cannot be used: {why}"))
            .with("filter-failure-hint", why)
    }

    /// The leaf at `path` refers to something that does not exist (RFC 7950 section 15.5).
    pub fn dangling(path: Option<String>, message: impl Display) -> Self {
        Self::new(Tag::DataMissing, message).app_tag("instance-required").at(path)
    }

    fn at(mut self, path: Option<String>) -> Self {
        self.0.path = path;
        self
    }

    pub fn app_tag(mut self, tag: impl Into<String>) -> Self {
        self.0.app_tag = Some(tag.into());
        self
    }

    pub fn status(mut self, status: u16) -> Self {
        self.0.status = status;
        self
    }

    /// Adds a leaf to `error-info`.
    pub fn with(mut self, leaf: &'static str, value: impl Display) -> Self {
        self.0.info.push((leaf, value.to_string()));
        self
    }

    /// Puts any hints into the structure that belongs to `operation` and its kind of target.
    pub fn with_hints_for(mut self, operation: &str, on_datastore: bool) -> Self {
        let (module, target) = if on_datastore {
            (YANG_PUSH, "datastore")
        } else {
            (SUBSCRIBED_NOTIFICATIONS, "stream")
        };
        if self.app_tag.is_some() && !self.info.is_empty() {
            self.0.container = Some((module, format!("{operation}-{target}-error-info")));
        }
        self
    }

    /// libyang refused what a client sent. It has no error codes for these cases, only messages.
    pub fn from_input(fault: &Fault) -> Self {
        let says = |part: &str| fault.message.contains(part);
        let at = |leaf: &str| fault.path.as_deref().is_some_and(|path| path.ends_with(leaf));
        let name = name_in(fault);
        let error = if fault.app_tag.as_deref() == Some("instance-required") {
            Self::dangling(fault.path.clone(), fault)
        } else if at("xpath-filter") && !at("nmda:get-data/xpath-filter") {
            let is_modify = fault.path.as_deref().is_some_and(|path| path.contains("modify-"));
            let operation =
                if is_modify { "modify-subscription" } else { "establish-subscription" };
            Self::bad_filter(printable(&fault.message))
                .with_hints_for(operation, at("datastore-xpath-filter"))
        } else if at("/encoding") && says("identityref") {
            Self::because(Reason::EncodingUnsupported, fault)
        } else if at("ietf-yang-push:datastore") && says("identityref") {
            Self::because(Reason::DatastoreNotSubscribable, fault)
        } else if says("No module with namespace") || says("No module named") {
            Self::new(Tag::UnknownNamespace, fault).with("bad-namespace", name)
        } else if says("not found as a child") || says("not found in the") {
            Self::new(Tag::UnknownElement, fault).with("bad-element", name)
        } else if says("Mandatory") || says("missing its key") {
            Self::new(Tag::MissingElement, fault).with("bad-element", name)
        } else {
            Self::invalid(fault)
        };
        match &fault.app_tag {
            Some(tag) if error.app_tag.is_none() => error.app_tag(tag),
            _ => error,
        }
    }

    /// An edit would leave the configuration invalid (RFC 7950 section 15).
    pub fn from_constraint(fault: &Fault) -> Self {
        let error = match fault.app_tag.as_deref() {
            None | Some("instance-required") => Self::from_input(fault),
            Some(tag @ "missing-choice") => Self::new(Tag::DataMissing, fault)
                .app_tag(tag)
                .with("yang:missing-choice", name_in(fault)),
            // `unique`, `min-elements`, `max-elements` or `must`. The tag's other status blames the server.
            Some(tag) => Self::new(Tag::OperationFailed, fault).app_tag(tag).status(412),
        };
        error.at(fault.path.clone())
    }
}

/// libyang's messages quote the name of what is wrong first.
fn name_in(fault: &Fault) -> String {
    printable(fault.message.split('"').nth(1).unwrap_or_default()).to_string()
}

impl From<Error> for RpcError {
    fn from(error: Error) -> Self {
        Self::new(Tag::OperationFailed, error)
    }
}

impl From<Fault> for RpcError {
    fn from(fault: Fault) -> Self {
        Self::new(Tag::OperationFailed, fault)
    }
}
