//! Where a caller wants a signature to go.

use super::notification::Numberer;
use crate::cose::Sender;
use crate::document::model::Method;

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

    /// The envelope method, on a document that must not be wrapped in a further envelope.
    pub(crate) fn finished_envelope(numberer: Numberer) -> Self {
        Self { is_finished: true, numberer, ..Self::new(Method::Envelope) }
    }

    /// [`Carrier::Annotation`](crate::Carrier::Annotation), on a notification in its plain header.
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
