//! Where a caller wants a signature to go.

use std::fmt;
use std::str::FromStr;

use super::Numberer;
use crate::cose::Sender;
use crate::error::{Error, Result, by_name};

/// One of the draft's four ways to enclose a signature.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// A `provenance` leaf in a notification's envelope, over its `contents`.
    Envelope,
    /// A leaf of type `provenance-signature`, over the element that holds it.
    Leaf,
    /// A `provenance` leaf in an RFC 9195 `instance-data-set`, over the whole set.
    InstanceData,
    /// An RFC 7952 annotation, over the node that it annotates.
    Annotation,
}

impl Method {
    /// Every method that this version supports.
    pub const ALL: &[Self] = &[Self::Envelope, Self::Leaf, Self::InstanceData, Self::Annotation];

    /// `envelope`, `leaf`, `instance-data` or `annotation`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Envelope => "envelope",
            Self::Leaf => "leaf",
            Self::InstanceData => "instance-data",
            Self::Annotation => "annotation",
        }
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        by_name("method", Self::ALL, name)
    }
}

/// Which element to sign, and how. The default signs the root if it is an envelope or an
/// `instance-data-set`.
///
/// ```
/// use yang_provenance::{Method, Placement};
///
/// let one_interface = Placement::new(Method::Annotation).at("/interfaces/interface[name='eth0']");
/// let in_a_leaf = Placement::leaf("example-signed:signature").namespace("urn:example:signed");
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Placement {
    pub(super) method: Option<Method>,
    pub(super) path: Option<String>,
    pub(super) leaf: Option<String>,
    pub(super) namespace: Option<String>,
    /// The document must be an envelope already.
    pub(super) is_finished: bool,
    pub(super) numberer: Numberer,
    /// For an annotation that stands in for an envelope.
    pub(super) sender: Option<Sender>,
}

impl Placement {
    /// Signs the root by `method`. [`Method::Leaf`] needs a name, so use [`leaf`](Self::leaf).
    ///
    /// [`Method::Envelope`] first wraps a notification in an envelope, in place of any older header.
    pub fn new(method: Method) -> Self {
        Self { method: Some(method), ..Self::default() }
    }

    pub(crate) fn finished_envelope(numberer: Numberer) -> Self {
        Self { is_finished: true, numberer, ..Self::new(Method::Envelope) }
    }

    /// [`Carrier::Annotation`](super::Carrier::Annotation), on a notification in its plain header.
    pub(crate) fn on_plain_header(sender: Sender, numberer: Numberer) -> Self {
        Self { sender: Some(sender), numberer, ..Self::new(Method::Annotation) }
    }

    /// Signs the root into the leaf `module:name`. In CBOR the name may be a SID.
    pub fn leaf(name: impl Into<String>) -> Self {
        Self { leaf: Some(name.into()), ..Self::new(Method::Leaf) }
    }

    /// Signs the node at `path` instead of the root.
    ///
    /// A step is `name`, `module:name` or a SID, with any of `[key='value']`, `[.='value']` and
    /// `[position]`. The path must select exactly one node.
    #[must_use]
    pub fn at(mut self, path: impl Into<String>) -> Self {
        self.path = Some(path.into());
        self
    }

    /// The XML namespace of the leaf's module. A module of the IETF or IANA needs none.
    #[must_use]
    pub fn namespace(mut self, uri: impl Into<String>) -> Self {
        self.namespace = Some(uri.into());
        self
    }
}
