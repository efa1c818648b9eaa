//! Why a request was refused, in the terms that NETCONF and RESTCONF share.

use std::fmt::Display;

use super::notice::{SN, YP};
use crate::Error;
use crate::error::printable;
use crate::schema::Fault;

/// The error tags of RFC 6241 appendix A that this publisher uses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tag {
    AccessDenied,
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

#[derive(Clone, Debug)]
pub(crate) struct RpcError(Box<Details>);

#[derive(Clone, Debug)]
pub(crate) struct Details {
    pub tag: Tag,
    /// `rpc`, `protocol` or `application`.
    pub layer: &'static str,
    pub status: u16,
    pub message: String,
    pub app_tag: Option<String>,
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
            Tag::AccessDenied | Tag::InUse | Tag::LockDenied | Tag::OperationNotSupported => {
                "protocol"
            }
            _ => "application",
        };
        let (status, message) = (tag.parts().1, message.to_string());
        let (app_tag, info, container) = Default::default();
        Self(Box::new(Details { tag, layer, status, message, app_tag, info, container }))
    }

    pub fn invalid(message: impl Display) -> Self {
        Self::new(Tag::InvalidValue, message)
    }

    /// An error identity of RFC 8639 or RFC 8641, as RFC 8640 section 7 and RFC 8650 section 3.3 map it.
    pub(super) fn because(identity: &str, message: impl Display) -> Self {
        let (module, tag) = match identity {
            "insufficient-resources" => (SN, Tag::ResourceDenied),
            "replay-unsupported" => (SN, Tag::OperationNotSupported),
            "on-change-unsupported" | "on-change-sync-unsupported" => {
                (YP, Tag::OperationNotSupported)
            }
            "update-too-big" | "sync-too-big" => (YP, Tag::TooBig),
            "datastore-not-subscribable" | "no-such-subscription-resync" | "period-unsupported" => {
                (YP, Tag::InvalidValue)
            }
            "revision-unsupported" | "version-unsupported" => {
                (super::versions::YPR, Tag::InvalidValue)
            }
            _ => (SN, Tag::InvalidValue),
        };
        let mut error = Self::new(tag, message).app_tag(format!("{module}:{identity}"));
        error.0.layer = "application";
        if identity.starts_with("no-such-subscription") { error.status(404) } else { error }
    }

    pub(super) fn bad_filter(why: impl Display) -> Self {
        Self::because("filter-unsupported", format!("the filter cannot be used: {why}"))
            .with("filter-failure-hint", why)
    }

    pub fn app_tag(mut self, tag: impl Into<String>) -> Self {
        self.0.app_tag = Some(tag.into());
        self
    }

    pub fn status(mut self, status: u16) -> Self {
        self.0.status = status;
        self
    }

    pub fn with(mut self, leaf: &'static str, value: impl Display) -> Self {
        self.0.info.push((leaf, value.to_string()));
        self
    }

    /// Puts any hints into the structure that belongs to `operation` and its kind of target.
    pub(super) fn hinting(mut self, operation: &str, on_datastore: bool) -> Self {
        let (module, target) = if on_datastore { (YP, "datastore") } else { (SN, "stream") };
        if self.app_tag.is_some() && !self.info.is_empty() {
            self.0.container = Some((module, format!("{operation}-{target}-error-info")));
        }
        self
    }

    /// libyang refused what a client sent. It has no error codes for these cases, only messages.
    pub fn from_input(fault: &Fault) -> Self {
        let says = |part: &str| fault.message.contains(part);
        let at = |leaf: &str| fault.path.as_deref().is_some_and(|path| path.ends_with(leaf));
        let name = printable(fault.message.split('"').nth(1).unwrap_or_default());
        let error = if at("xpath-filter") && !at("nmda:get-data/xpath-filter") {
            let operation = if fault.path.iter().any(|p| p.contains("modify-")) {
                "modify"
            } else {
                "establish"
            };
            Self::bad_filter(printable(&fault.message))
                .hinting(&format!("{operation}-subscription"), at("datastore-xpath-filter"))
        } else if at("/encoding") && says("identityref") {
            Self::because("encoding-unsupported", fault)
        } else if at("ietf-yang-push:datastore") && says("identityref") {
            Self::because("datastore-not-subscribable", fault)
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
